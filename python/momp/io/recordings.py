"""`open_recording`: the sweeps in a recording of any form."""

import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from momp.errors import InputError
from momp.fields import Fields
from momp.io import damage
from momp.io.datasets import Dataset, Extent
from momp.io.datatypes import Datatype, parse_datatype
from momp.io.files import Blob
from momp.io.metadata import Mark, Metadata
from momp.io.setups import SetupSource, load_setup, stored_setup
from momp.io.sources import DATA, META, Source, find_sigmf
from momp.io.timeline import Timeline
from momp.io.times import Time
from momp.numerics import Complex, Real
from momp.results import Sweep
from momp.training.setup import Setup

FilePath: TypeAlias = str | os.PathLike[str]

# Beyond these peaks a sweep's weaker values underflow complex64, or its sums overflow.
_FLOAT32_RANGE = (1e-30, 1e30)


@dataclass(frozen=True)
class StoredSweep:
    """A sweep that has not been read yet. It is small, so a worker can be sent it to read."""

    extents: tuple[Extent, ...]
    chain_order: tuple[int, ...] | None
    swap_iq: bool
    length: int
    number: int
    sample: int
    damage: str | None
    time: Time | None

    def read(self) -> Sweep:
        """Read the samples."""
        groups = [extent.read() for extent in self.extents]
        count = min(map(len, groups))
        samples = np.hstack([group[:count] for group in groups]) if groups[1:] else groups[0]
        reason = self.damage or (damage.CUT_SHORT if count < self.length else None)
        if samples.dtype != np.complex64:
            reason = reason or _range_damage(samples)
            with np.errstate(over="ignore", invalid="ignore"):
                samples = samples.astype(np.complex64)
        if self.chain_order:
            samples = samples.take(self.chain_order, axis=1)
        if self.swap_iq:
            samples.real, samples.imag = samples.imag, samples.real.copy()
        return Sweep(samples, self.number, self.sample, reason, self.time)


class Recording:
    """A sequence of sweeps, each read from disk when it is asked for. See `open_recording`.

    name: the file's, for messages.
    setup: the link's.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        datasets: Sequence[Dataset],
        setup: Setup,
        options: Fields,
    ) -> None:
        self.name = sources[0].name if sources else datasets[0].blob.name
        self.setup = setup
        self._sources = sources  # Files unpacked from an archive last as long as its source.
        self._datasets = datasets
        self._chain_order = _chain_order(options, setup.ap.rf_chains)
        self._swap_iq = bool(options.value("swap_iq", False))
        offset = options.integer("offset", 0, default=0)
        period = options.integer("period", setup.sweep_samples, default=setup.sweep_samples)
        by_hand = "offset" in options or "period" in options
        marks = [[] for _ in datasets] if by_hand else _sweep_marks(datasets)
        self._timelines = [
            Timeline(dataset, setup, own, offset, period)
            for dataset, own in zip(datasets, marks, strict=True)
        ]

    def __len__(self) -> int:
        return max(map(len, self._timelines))

    def __getitem__(self, number: int) -> Sweep:
        return self._stored(number).read()

    def __iter__(self) -> Iterator[Sweep]:
        return (self[number] for number in range(len(self)))

    def surveyed_position(self, number: int) -> Real | None:
        """Return where the UE stood for a sweep, [x, y, z], if an annotation says."""
        number = range(len(self))[number]
        for dataset, timeline in zip(self._datasets, self._timelines, strict=True):
            mark = _survey_at(dataset.metadata.marks, timeline.slot(number).start)
            if mark:
                return mark.fields.vector("momp:ue_position")
        return None

    def _stored(self, number: int) -> StoredSweep:
        number = range(len(self))[number]
        slots = [timeline.slot(number) for timeline in self._timelines]
        return StoredSweep(
            extents=tuple(
                dataset.extent(slot.start, slot.count)
                for dataset, slot in zip(self._datasets, slots, strict=True)
            ),
            chain_order=self._chain_order,
            swap_iq=self._swap_iq,
            length=self.setup.sweep_samples,
            number=number,
            sample=slots[0].start + self._datasets[0].metadata.first_index,
            damage=next((slot.damage for slot in slots if slot.damage), None),
            time=self._timelines[0].time(slots[0].start),
        )


def stored_sweeps(recording: Recording) -> Iterator[StoredSweep]:
    """Yield a recording's sweeps without reading them. Keep the recording until they are read."""
    return map(recording._stored, range(len(recording)))


def open_recording(
    path: FilePath | Sequence[FilePath],
    setup: SetupSource = None,
    *,
    datatype: str | None = None,
    offset: int | None = None,
    period: int | None = None,
    chain_order: Sequence[int] | None = None,
    swap_iq: bool = False,
    checksum: bool = True,
    max_cfo_hz: float | None = None,
) -> Recording:
    """Open a recording. It holds no file open, so there is nothing to close.

    path: a SigMF recording (its metadata, data or stem), collection or archive; a file of raw
        interleaved samples; or a list of files, one for each RF chain.
    setup: anything that `load_setup` takes. It replaces the recording's own, if there is one.
    datatype: of raw samples, such as "cf32_le" or "ci16_le".
    offset, period: the first sweep's first sample, and the samples from one sweep's start to the
        next. Either replaces the recording's marks. By default sweeps run back to back from 0.
    chain_order: for each of the setup's chains in turn, the recorded channel that holds it.
    swap_iq: whether Q was stored before I.
    checksum: whether to verify any SHA-512 sums, which takes one pass through the file.
    max_cfo_hz: replaces that key of the setup.
    """
    paths = _paths(path)
    stated = None if datatype is None else parse_datatype(datatype, f"{paths[0]}: the datatype")
    found = [find_sigmf(each) for each in paths]
    sources = [Source(each, checksum) for each in found if each]
    if sources and len(sources) < len(paths):
        raise InputError(f"{paths[found.index(None)]}: is not SigMF, as the other chains are.")
    blobs = [] if sources else _raw_blobs(paths, setup, stated)
    members = [(source, member) for source in sources for member in source.members]
    link = stored_setup(sources) if setup is None else load_setup(setup)
    if max_cfo_hz is not None:
        link = load_setup(link, {"max_cfo_hz": max_cfo_hz})
    if stated and blobs:
        channels = link.ap.rf_chains if len(blobs) == 1 else 1
        datasets = [Dataset(blob, Metadata(blob.name, stated, channels)) for blob in blobs]
        _check_agreement([dataset.metadata for dataset in datasets], link, stated)
    else:
        _check_agreement([member.metadata for _, member in members], link, stated)
        datasets = [Dataset(source.data(member), member.metadata) for source, member in members]
    for dataset in datasets:
        if not (dataset.samples or dataset.is_cut):
            raise InputError(f"{dataset.blob.name}: holds no samples.")
    options = {"offset": offset, "period": period, "chain_order": chain_order, "swap_iq": swap_iq}
    return Recording(sources, datasets, link, Fields(options, str(paths[0])))


def _paths(path: FilePath | Sequence[FilePath]) -> list[Path]:
    given = path if isinstance(path, list | tuple) else [path]
    if not given or not all(isinstance(each, str | os.PathLike) and each != "" for each in given):
        raise InputError("A recording is named by a path, or a list of one path for each chain.")
    paths = [Path(each) for each in given]
    if len(set(paths)) < len(paths):
        raise InputError(f"{max(paths, key=paths.count)}: is named for two chains. Name it once.")
    return paths


def _raw_blobs(paths: list[Path], setup: SetupSource, datatype: Datatype | None) -> list[Blob]:
    blobs = [Blob.of_file(path) for path in paths]
    missing = [flag for flag, given in (("--setup", setup), ("--datatype", datatype)) if not given]
    if missing:
        raise InputError(
            f"{paths[0]}: has no {paths[0].name.removesuffix(DATA)}{META} beside it. If it holds "
            f"raw samples, give {' and '.join(missing)}"
            + ("." if datatype else " (cf32_le from GNU Radio's file sink, ci16_le from UHD).")
        )
    return blobs


def _check_agreement(files: list[Metadata], setup: Setup, datatype: Datatype | None) -> None:
    for metadata in files:
        metadata.check_tuning(setup)
        if datatype and datatype.name != metadata.datatype.name:
            raise InputError(
                f"{metadata.name}: core:datatype is {metadata.datatype.name}, not "
                f"{datatype.name}. Leave the datatype out, or correct the metadata."
            )
    channels = sum(metadata.channels for metadata in files)
    if channels != setup.ap.rf_chains:
        holds = f"the {len(files)} files have {channels} channels in all"
        raise InputError(
            f"{files[0].name}: {holds if files[1:] else f'core:num_channels is {channels}'}, but "
            f"the setup's ap.rf_chains is {setup.ap.rf_chains}. Give one channel for each chain; "
            "where each has its own file, name their collection or use --per-chain."
        )


def _chain_order(options: Fields, chains: int) -> tuple[int, ...] | None:
    if "chain_order" not in options:
        return None
    expected = f"the numbers 0 to {chains - 1}, each once"
    order = options.array("chain_order", (chains,), expected)
    if sorted(order) != list(range(chains)):
        raise options.wrong("chain_order", expected)
    return tuple(map(int, order))


def _sweep_marks(datasets: Sequence[Dataset]) -> list[list[Mark]]:
    """Return each file's sweep marks, without repeats. A file with none takes another's."""
    own = [
        list({mark.start: mark for mark in dataset.metadata.marks if mark.is_sweep}.values())
        for dataset in datasets
    ]
    longest = max(own, key=len)
    for dataset, marks in zip(datasets, own, strict=True):
        if marks and len(marks) != len(longest):
            raise InputError(
                f"{dataset.metadata.name}: marks {len(marks)} sweeps, but another chain's file "
                f"marks {len(longest)}. Mark the same sweeps in each, or in just one."
            )
    return [marks or longest for marks in own]


def _survey_at(marks: Sequence[Mark], start: int) -> Mark | None:
    """Return the mark with a position that starts at a sweep, or else the last that spans it."""
    for index in reversed(range(bisect_right(marks, start, key=lambda mark: mark.start))):
        mark = marks[index]
        spans = not mark.is_sweep and (mark.count is None or start < mark.start + mark.count)
        if "momp:ue_position" in mark.fields and (mark.start == start or spans):
            return mark
    return None


def _range_damage(samples: Complex) -> str | None:
    peak = np.abs(samples.view(float)).max(initial=0.0)
    low, high = _FLOAT32_RANGE
    return damage.OUT_OF_RANGE if 0 < peak < low or high < peak < np.inf else None
