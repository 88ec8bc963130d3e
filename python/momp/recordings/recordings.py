"""`open_recording`: the sweeps in a recording of any form."""

import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import overload

from momp.errors import InputError
from momp.fields import Fields
from momp.numerics import Real
from momp.recordings.datasets import Dataset
from momp.recordings.datatypes import parse_datatype
from momp.recordings.finder import Finder
from momp.recordings.marks import Mark, Survey
from momp.recordings.setups import SetupSource
from momp.recordings.storage import LAYOUTS, Reading, Storage
from momp.recordings.storage import FilePath as FilePath
from momp.recordings.stored_sweep import StoredSweep
from momp.results import Sweep
from momp.training.setup import Setup


class Recording:
    """A sequence of sweeps, each read from disk when it is asked for. See `open_recording`.

    Where sweeps have to be searched for, its length is known only after a pass through the file,
    and may be 0.

    name: the file's, for messages.
    setup: the link's.
    """

    def __init__(
        self, storage: Storage, datasets: Sequence[Dataset], setup: Setup, options: Fields
    ) -> None:
        self.name = storage.name
        self.setup = setup
        self._storage = storage  # Files unpacked from an archive last as long as this.
        self._finder = Finder(datasets, setup, options)
        self._surveys = [
            Survey(each.metadata.marks, setup.sweep_samples, each.capture_end) for each in datasets
        ]

    def __len__(self) -> int:
        return len(self._finder)

    @overload
    def __getitem__(self, number: int) -> Sweep: ...

    @overload
    def __getitem__(self, number: slice) -> list[Sweep]: ...

    def __getitem__(self, number: int | slice) -> Sweep | list[Sweep]:
        if isinstance(number, slice):
            return [self[each] for each in range(len(self))[number]]
        return self._finder.stored(self._checked(number)).read()

    def __iter__(self) -> Iterator[Sweep]:
        return (stored.read() for stored in stored_sweeps(self))

    def surveyed_position(self, number: int) -> Real | None:
        """Return where the UE stood for a sweep, [x, y, z], if an annotation says."""
        pose = self._pose(number)
        return None if pose is None else pose[0]

    def surveyed_axes(self, number: int) -> Real | None:
        """Return the UE's x and y axes for a sweep, as two rows, if an annotation says."""
        pose = self._pose(number)
        return None if pose is None or len(pose) == 1 else pose[1:]

    def _pose(self, number: int) -> Real | None:
        mark = next(filter(None, self._surveyed_marks(self._checked(number))), None)
        return None if mark is None else mark.read_pose()

    def _surveyed_marks(self, number: int) -> Iterator[Mark | None]:
        slots = self._finder.slots(number)
        return (each.find(slot.start) for each, slot in zip(self._surveys, slots, strict=True))

    def _checked(self, number: int) -> int:
        index = operator.index(number)
        index += len(self) if index < 0 else 0
        if index < 0 or not self._finder.has(index):
            last = f"its last is {len(self) - 1}" if len(self) else "none was found"
            raise IndexError(f"{self.name}: has no sweep {number}; {last}.")
        return index


def stored_sweeps(recording: Recording) -> Iterator[StoredSweep]:
    """Yield a recording's sweeps without reading them. Keep the recording until they are read."""
    for number in itertools.takewhile(recording._finder.has, itertools.count()):
        yield recording._finder.stored(number)


def unclaimed_poses(recording: Recording) -> list[Real]:
    """Return the poses of surveyed bursts that the search missed, each as in `Mark.read_pose`."""
    found = (recording._surveyed_marks(number) for number in range(len(recording)))
    claimed = {mark.start for marks in found for mark in marks if mark}
    by_start = {mark.start: mark for survey in recording._surveys for mark in survey}
    missed = sorted(by_start.keys() - claimed) if recording.setup.timing == "burst" else []
    return [by_start[start].read_pose() for start in missed]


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
    layout: str | None = None,
    if_frequency_hz: float | None = None,
    override_datatype: bool = False,
) -> Recording:
    """Open a recording. It holds no file open, so there is nothing to close.

    path: a SigMF recording (its metadata, data or stem), collection or archive; a file from GNU
        Radio's File Meta Sink; a file of raw samples; or a list of files, one for each RF chain.
    setup: anything that `load_setup` takes. It replaces the recording's own, if there is one.
    datatype: of raw samples, such as "cf32_le" or "ci16_le".
    offset, period: the first sweep's first sample, and the samples from one sweep's start to the
        next. Either replaces the recording's marks. By default sweeps run back to back from 0.
    chain_order: for each of the setup's chains in turn, the recorded channel that holds it.
    swap_iq: whether Q was stored before I, or the samples are conjugated.
    checksum: whether to verify any SHA-512 sums, which takes one pass through the file.
    max_cfo_hz: replaces that key of the setup.
    layout: how one file holds the chains, whatever its metadata says: "interleaved", "by-chain"
        (one whole chain after another) or "by-sweep" (likewise, within each sweep).
    if_frequency_hz: the frequency that the metadata gives, where a converter lies before the SDR.
    override_datatype: whether `datatype` prevails over the metadata's.
    """
    storage = Storage(path, checksum)
    given = {"offset": offset, "period": period, "chain_order": chain_order, "swap_iq": swap_iq}
    options = Fields(given | {"layout": layout, "if_frequency_hz": if_frequency_hz}, storage.name)
    if override_datatype and datatype is None:
        raise InputError("--override-datatype goes with --datatype. Add that, or leave it out.")
    place = f"{storage.name}: the datatype"
    reading = Reading(
        datatype=None if datatype is None else parse_datatype(datatype, place),
        override_datatype=override_datatype,
        layout=None if layout is None else options.choice("layout", LAYOUTS),
        if_frequency_hz=options.number("if_frequency_hz", 0.0, 1e13, default=0.0) or None,
        has_chain_order=chain_order is not None,
    )
    storage.check(setup, reading.datatype)
    link = storage.setup(setup, max_cfo_hz)
    return Recording(storage, storage.datasets(link, reading), link, options)
