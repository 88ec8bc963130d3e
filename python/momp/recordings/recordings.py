"""`open_recording`: the sweeps in a recording of any form."""

import logging
import operator
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias, overload

from momp.errors import InputError
from momp.fields import Fields
from momp.numerics import Real
from momp.recordings.datasets import Dataset
from momp.recordings.datatypes import Datatype, parse_datatype
from momp.recordings.marks import Survey
from momp.recordings.metadata import Metadata
from momp.recordings.raw import raw_blobs
from momp.recordings.setups import SetupSource, load_setup, stored_setup
from momp.recordings.sources import Source, find_sigmf
from momp.recordings.stored_sweep import StoredSweep
from momp.recordings.timeline import Timeline, marks_by_chain
from momp.results import Sweep
from momp.training.setup import Setup

FilePath: TypeAlias = str | os.PathLike[str]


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
        files = [dataset.metadata for dataset in datasets]
        marks = [[] for _ in datasets] if by_hand else marks_by_chain(files)
        self._timelines = [
            Timeline(dataset, setup, own, offset, period)
            for dataset, own in zip(datasets, marks, strict=True)
        ]
        self._surveys = [Survey(dataset.metadata.marks) for dataset in datasets]

    def __len__(self) -> int:
        return max(map(len, self._timelines))

    @overload
    def __getitem__(self, number: int) -> Sweep: ...

    @overload
    def __getitem__(self, number: slice) -> list[Sweep]: ...

    def __getitem__(self, number: int | slice) -> Sweep | list[Sweep]:
        if isinstance(number, slice):
            return [self[each] for each in range(len(self))[number]]
        return self._stored(number).read()

    def __iter__(self) -> Iterator[Sweep]:
        return (self[number] for number in range(len(self)))

    def surveyed_position(self, number: int) -> Real | None:
        """Return where the UE stood for a sweep, [x, y, z], if an annotation says."""
        number = self._checked(number)
        for survey, timeline in zip(self._surveys, self._timelines, strict=True):
            position = survey.position(timeline.slot(number).start)
            if position is not None:
                return position
        return None

    def surveyed_axes(self, number: int) -> Real | None:
        """Return the UE's x and y axes for a sweep, as two rows, if an annotation says."""
        number = self._checked(number)
        for survey, timeline in zip(self._surveys, self._timelines, strict=True):
            axes = survey.axes(timeline.slot(number).start)
            if axes is not None:
                return axes
        return None

    def _checked(self, number: int) -> int:
        if not -len(self) <= operator.index(number) < len(self):
            raise IndexError(f"{self.name}: has no sweep {number}; its last is {len(self) - 1}.")
        return operator.index(number) % len(self)

    def _stored(self, number: int) -> StoredSweep:
        number = self._checked(number)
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
            time=self._timelines[0].time(slots[0]),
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
    blobs = [] if sources else raw_blobs(paths, setup, stated)
    members = [(source, member) for source in sources for member in source.members]
    link = stored_setup(sources) if setup is None else load_setup(setup)
    if max_cfo_hz is not None:
        link = load_setup(link, {"max_cfo_hz": max_cfo_hz})
    if stated and blobs:
        channels = link.ap.rf_chains if len(blobs) == 1 else 1
        datasets = [Dataset(blob, Metadata(blob.name, stated, channels)) for blob in blobs]
        _check_agreement(blobs[0].name, [each.metadata for each in datasets], link, stated)
    else:
        _check_agreement(sources[0].name, [each.metadata for _, each in members], link, stated)
        datasets = [Dataset(source.data(member), member.metadata) for source, member in members]
    for dataset in datasets:
        if not (dataset.samples or dataset.is_cut):
            raise InputError(f"{dataset.blob.name}: holds no samples.")
    options = {"offset": offset, "period": period, "chain_order": chain_order, "swap_iq": swap_iq}
    return Recording(sources, datasets, link, Fields(options, str(paths[0])))


def _paths(path: FilePath | Sequence[FilePath]) -> list[Path]:
    given: Any = path if isinstance(path, list | tuple) else [path]
    if not given or not all(isinstance(each, str | os.PathLike) and each != "" for each in given):
        raise InputError("A recording is named by a path, or a list of one path for each chain.")
    paths = [Path(each) for each in given]
    if len(set(paths)) < len(paths):
        raise InputError(f"{max(paths, key=paths.count)}: is named for two chains. Name it once.")
    names = list(map(str, paths))
    if names == sorted(names) != sorted(names, key=_by_number):
        logging.getLogger("momp").warning(
            "The chains are in alphabetical order, as * lists them, so 10 comes before 2. "
            "Unless that is meant, name them in the chains' order."
        )
    return paths


def _by_number(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


def _check_agreement(
    name: str, files: list[Metadata], setup: Setup, datatype: Datatype | None
) -> None:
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
            f"{name}: {holds if files[1:] else f'core:num_channels is {channels}'}, but "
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
