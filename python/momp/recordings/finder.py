"""Decides where each sweep of a recording is read from.

Where the metadata puts each sweep near its place, the sweep is read with a margin and synchronized
on its own. Any sweep can then be read at once, and by any worker. Otherwise the file is scanned:
for bursts, and where a start may walk further with every sweep.
"""

from bisect import bisect_right
from collections.abc import Sequence
from operator import itemgetter

from momp.errors import InputError
from momp.fields import Fields
from momp.numerics import Complex
from momp.recordings.captures import breaks
from momp.recordings.datasets import Dataset
from momp.recordings.marks import Mark
from momp.recordings.scan import Scan
from momp.recordings.stored_sweep import Hints, SharedSetup, Span, StoredSweep
from momp.recordings.timeline import Slot, Timeline, marks_by_chain
from momp.sync.stream import Synchronizer, reach
from momp.training.setup import Setup


class Finder:
    """The sweeps in some data files. `options` are arguments of `open_recording`."""

    def __init__(self, datasets: Sequence[Dataset], setup: Setup, options: Fields) -> None:
        self._datasets, self._link = datasets, SharedSetup(setup)
        self._chain_order = _chain_order(options, setup.ap.rf_chains)
        self._swap_iq = bool(options.value("swap_iq", False))
        self._length, self._margin = setup.sweep_samples, reach(setup)
        offset = options.integer("offset", 0, default=0)
        period = options.integer("period", self._length, default=self._length)
        by_hand = "offset" in options or "period" in options
        files = [dataset.metadata for dataset in datasets]
        marks = [[] for _ in datasets] if by_hand else marks_by_chain(files)
        self._timelines = [
            Timeline(dataset, setup, own, offset, period)
            for dataset, own in zip(datasets, marks, strict=True)
        ]
        self._count = max(map(len, self._timelines))
        self._scan: Scan | None = None
        # With one oscillator and nothing between them, sweeps cannot walk.
        may_walk = setup.timing == "marked" and not marks[0] and (by_hand or setup.max_cfo_hz)
        are_in_step = all(breaks(each.captures) == breaks(files[0].captures) for each in files)
        if setup.timing == "burst" and not are_in_step:
            raise InputError(
                f"{files[0].name}: the chains' files dropped different samples, so they cannot be "
                'searched as one stream. Mark the sweeps in each, and set timing = "marked".'
            )
        if setup.timing == "burst" or (may_walk and are_in_step):
            self._scan = self._start_scan(marks[0], offset, period)

    def __len__(self) -> int:
        return self._count if self._scan is None else len(self._scan)

    def has(self, number: int) -> bool:
        """Tell whether there is a sweep of this number."""
        return number < self._count if self._scan is None else self._scan.has(number)

    def slots(self, number: int) -> list[Slot]:
        """Return a sweep's place in each data file."""
        if self._scan is None:
            return [timeline.slot(number) for timeline in self._timelines]
        return [self._scan.slot(number)] * len(self._datasets)

    def stored(self, number: int) -> StoredSweep:
        """Return a sweep that is ready to be read."""
        slots = self.slots(number)
        first, stop, hints = 0, min(slot.count for slot in slots), None
        if not any(slot.is_final for slot in slots):
            first, stop, hints = self._surroundings(number, slots)
        return StoredSweep(
            span=self._span([slot.start for slot in slots], first, stop),
            link=self._link,
            hints=hints,
            number=number,
            sample=slots[0].start + self._datasets[0].metadata.first_index,
            count=min(slot.count for slot in slots),
            damage=next((slot.damage for slot in slots if slot.damage), None),
            doubt=slots[0].doubt,
            time=self._timelines[0].time(slots[0]),
        )

    def _surroundings(self, number: int, slots: list[Slot]) -> tuple[int, int, Hints]:
        """Return what to read, counted from the sweep's start, and what is known about it."""
        marks = [0]
        if slots[0].count < self._length and self.has(number + 1):
            marks.append(self._timelines[0].slot(number + 1).start - slots[0].start)
        first = -min(self._margin, *(slot.start for slot in slots))
        stop = marks[-1] + self._length + self._margin
        gaps: dict[int, int | None] = {}
        for timeline, slot in zip(self._timelines, slots, strict=True):
            ends = (slot.start + first, slot.start + stop - 1)
            low, high = (bisect_right(timeline.gaps, end, key=itemgetter(0)) for end in ends)
            gaps |= {place - slot.start - first: lost for place, lost in timeline.gaps[low:high]}
        return first, stop, Hints(tuple(mark - first for mark in marks), (*sorted(gaps.items()),))

    def _span(self, origins: Sequence[int], first: int, stop: int) -> Span:
        pairs = zip(self._datasets, origins, strict=True)
        extents = tuple(each.extent(origin + first, origin + stop) for each, origin in pairs)
        return Span(extents, self._chain_order, self._swap_iq)

    def _start_scan(self, marks: Sequence[Mark], offset: int, period: int) -> Scan:
        def read(first: int, stop: int) -> Complex:
            return self._span([0] * len(self._datasets), first, stop).read()[0]

        setup = self._link.setup
        end = min(dataset.samples for dataset in self._datasets)
        gaps = [gap for gap in self._timelines[0].gaps if offset < gap[0] < end]
        synchronizer = Synchronizer(setup, offset=offset, period=period, wait_for_mark=bool(marks))
        return Scan(synchronizer, read, (end, setup.ap.rf_chains), marks, gaps)


def _chain_order(options: Fields, chains: int) -> tuple[int, ...] | None:
    if "chain_order" not in options:
        return None
    expected = f"the numbers 0 to {chains - 1}, each once"
    order = options.array("chain_order", (chains,), expected)
    if sorted(order) != list(range(chains)):
        raise options.wrong("chain_order", expected)
    return tuple(map(int, order))
