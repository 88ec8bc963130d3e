"""From the files that a user names to one dataset for each group of chains, in order."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

from momp.errors import InputError
from momp.files import Blob
from momp.recordings.captures import with_timed_drops
from momp.recordings.datasets import Dataset, PlanarChannel
from momp.recordings.datatypes import Datatype
from momp.recordings.metadata import Metadata
from momp.recordings.raw import check_raw
from momp.recordings.setups import SetupSource, load_setup, stored_setup
from momp.recordings.sources import Source, find_sigmf
from momp.training.setup import Setup

FilePath: TypeAlias = str | os.PathLike[str]

LAYOUTS = ("interleaved", "by-chain", "by-sweep")


@dataclass(frozen=True)
class Reading:
    """What the user says about the files. The attributes are arguments of `open_recording`."""

    datatype: Datatype | None
    override_datatype: bool
    layout: str | None
    if_frequency_hz: float | None
    has_chain_order: bool


class Storage:
    """A recording's files. Those unpacked from an archive last as long as this object."""

    def __init__(self, path: FilePath | Sequence[FilePath], checksum: bool) -> None:
        self._paths = _paths(path)
        found = [find_sigmf(each) for each in self._paths]
        self.sources = [Source(each, checksum) for each in found if each]
        self.headers: list[tuple[Blob, Blob] | None] = []
        if not self.sources:  # SigMF need not wait for that import.
            from momp.recordings.file_meta import find_headers

            self.headers = list(map(find_headers, self._paths))
        for form, kinds in (("SigMF", found), ("from a File Meta Sink", self.headers)):
            if any(kinds) and not all(kinds):
                odd = self._paths[kinds.index(None)]
                raise InputError(f"{odd}: is not {form}, as the other chains are.")
        self.name = self.sources[0].name if self.sources else str(self._paths[0])

    @property
    def is_raw(self) -> bool:
        """Whether the files hold samples and nothing else."""
        return not (self.sources or any(self.headers))

    def check(self, setup: SetupSource, datatype: Datatype | None) -> None:
        """Refuse raw files that lack a description, or that are something else."""
        if self.is_raw:
            check_raw(self._paths, setup, datatype)

    def setup(self, given: SetupSource, max_cfo_hz: float | None) -> Setup:
        """Return the setup that was given, or else the stored one, with any new `max_cfo_hz`."""
        if given is None and not self.sources:
            raise InputError(f"{self.name}: holds no setup. Give one with --setup.")
        changes = {} if max_cfo_hz is None else {"max_cfo_hz": max_cfo_hz}
        return load_setup(stored_setup(self.sources) if given is None else given, changes)

    def datasets(self, setup: Setup, reading: Reading) -> list[Dataset]:
        """Return the data files, checked against the setup."""
        files = self._described(setup, reading.datatype)
        if reading.layout and files[1:]:
            raise InputError(f"{self.name}: --layout is for one file that holds every chain.")
        datasets = [Dataset(blob, _corrected(each, setup, reading)) for blob, each in files]
        for dataset in datasets:
            dataset.metadata.check_tuning(setup, reading.if_frequency_hz)
        _check_channels(self.name, [each.metadata for each in datasets], setup)
        if reading.layout in ("by-chain", "by-sweep") and datasets[0].samples:
            datasets = _planar(datasets[0], reading.layout, setup)
        for dataset in datasets:
            if not (dataset.samples or dataset.is_cut):
                raise InputError(f"{dataset.blob.name}: holds no samples.")
        return datasets if reading.has_chain_order else _in_stated_order(datasets)

    def _described(self, setup: Setup, datatype: Datatype | None) -> list[tuple[Blob, Metadata]]:
        if self.sources:
            members = [(source, member) for source in self.sources for member in source.members]
            return [(source.data(member), member.metadata) for source, member in members]
        if pairs := list(filter(None, self.headers)):
            from momp.recordings.file_meta import read_headers

            return [(data, read_headers(head, data, setup.sweep_samples)) for head, data in pairs]
        assert datatype is not None
        channels = 1 if self._paths[1:] else setup.ap.rf_chains
        blobs = map(Blob.of_file, self._paths)
        return [(blob, Metadata(blob.name, datatype, channels)) for blob in blobs]


def _corrected(metadata: Metadata, setup: Setup, reading: Reading) -> Metadata:
    """Return the metadata with what the user knows better, and with the drops that times show."""
    if reading.datatype and reading.datatype.name != metadata.datatype.name:
        if not reading.override_datatype:
            raise InputError(
                f"{metadata.name}: {metadata.key('datatype')} is {metadata.datatype.name}, not "
                f"{reading.datatype.name}. Leave the datatype out or, if the metadata is wrong, "
                "add --override-datatype."
            )
        metadata = replace(metadata, datatype=reading.datatype)
    if reading.layout and metadata.channels == 1:
        metadata = metadata.regrouped(setup, is_interleaved=reading.layout != "by-chain")
    if metadata.counts_drops:
        return metadata
    return replace(metadata, captures=with_timed_drops(metadata.captures, setup.sample_rate_hz))


def _planar(whole: Dataset, layout: str, setup: Setup) -> list[Dataset]:
    if any(capture.header_bytes for capture in whole.metadata.captures[1:]):
        raise InputError(f"{whole.blob.name}: has headers among its samples, so it is interleaved.")
    block = whole.samples if layout == "by-chain" else setup.sweep_samples
    return [PlanarChannel(whole, chain, block) for chain in range(setup.ap.rf_chains)]


def _check_channels(name: str, files: list[Metadata], setup: Setup) -> None:
    channels = sum(metadata.channels for metadata in files)
    if channels == setup.ap.rf_chains:
        return
    holds = f"{files[0].key('channels')} is {channels}"
    if files[1:]:
        holds = f"the {len(files)} files have {channels} channels in all"
    raise InputError(
        f"{name}: {holds}, but the setup's ap.rf_chains is {setup.ap.rf_chains}. Give one channel "
        "for each chain; where each has its own file, name their collection or use --per-chain."
        + " If they are interleaved in this one, add --layout interleaved."
        * (channels == 1)
    )


def _in_stated_order(datasets: list[Dataset]) -> list[Dataset]:
    """Sort the files by the `spatial` extension's index of their first channel, if they have it."""
    indices = {each.metadata.channel_index for each in datasets}
    if len({each.blob for each in datasets}) == 1 or indices == {None}:
        return datasets
    ordered = sorted(datasets, key=lambda each: each.metadata.channel_index or 0)
    for before, after in pairwise(each.metadata for each in ordered):
        first, second = before.channel_index, after.channel_index
        if first is None or second is None or first + before.channels > second:
            raise InputError(
                f"{after.name}: spatial:channel_index is {second}, and {first} in {before.name}, "
                "so the chains' order is unclear. Correct it, or give --chain-order."
            )
    return ordered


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
