"""Where each sweep lies in a data file, when it was captured, and whether it is whole."""

import itertools
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from momp.errors import InputError
from momp.recordings import damage
from momp.recordings.datasets import Dataset
from momp.recordings.marks import Mark, sweep_marks
from momp.recordings.metadata import Capture, Metadata
from momp.recordings.times import Time, later
from momp.training.setup import Setup

# Each sweep that a drop swallows whole gets a result. A gap of more sweeps than this is a pause
# in the recording, and gets none.
MAX_LOST_SWEEPS = 100


@dataclass(frozen=True)
class Slot:
    """A sweep's place: `count` samples from `start` in the file.

    has_start: false where the sweep's first sample was dropped, so that `start` is a later one.
    """

    start: int
    count: int
    damage: str | None = None
    has_start: bool = True


@dataclass(frozen=True)
class _Run:
    """A slot that comes `repeats` times, `step` samples apart."""

    slot: Slot
    repeats: int = 1
    step: int = 0


class Timeline:
    """The sweeps in one data file: at its `marks`, or else from `offset`, one every `period`."""

    def __init__(
        self, dataset: Dataset, setup: Setup, marks: Sequence[Mark], offset: int, period: int
    ) -> None:
        self._dataset = dataset
        self._length = setup.sweep_samples
        self._sample_rate_hz = setup.sample_rate_hz
        captures = dataset.metadata.captures
        self._timed = [capture for capture in captures if capture.time is not None]
        self._stretches = [captures[0], *dataset.metadata.breaks()]
        self._runs = list(self._marked(marks) if marks else self._periodic(offset, period))
        self._firsts = [0, *itertools.accumulate(run.repeats for run in self._runs)]

    def __len__(self) -> int:
        return self._firsts[-1]

    def slot(self, number: int) -> Slot:
        """Return a sweep's place. A sweep past the last is one that the file is too short for."""
        if number >= len(self):
            return Slot(self._dataset.samples, 0, damage.CUT_SHORT, has_start=False)
        index = bisect_right(self._firsts, number) - 1
        run = self._runs[index]
        start = run.slot.start + (number - self._firsts[index]) * run.step
        return replace(run.slot, start=start, damage=run.slot.damage or self._damage_at(start))

    def time(self, slot: Slot) -> Time | None:
        """Return when a sweep began, counting on from the last stated time before it."""
        if not (self._timed and slot.has_start):
            return None
        sample = slot.start
        anchor = self._timed[_holding(self._timed, sample)]
        stretch = self._stretches[_holding(self._stretches, sample)]
        elapsed = sample + stretch.lead - anchor.stream_index
        assert anchor.time is not None
        # A count that went backwards was reset, and tells nothing of the time between.
        is_continuous = elapsed >= sample - anchor.start >= 0 or stretch.lead == anchor.lead
        return later(anchor.time, elapsed / self._sample_rate_hz) if is_continuous else None

    def _damage_at(self, start: int) -> str | None:
        last = start + self._length - 1
        if start < 0:
            return damage.NO_START
        if _holding(self._stretches, start) != _holding(self._stretches, last):
            return damage.DROPPED
        return damage.CUT_SHORT if last >= self._dataset.samples else None

    def _marked(self, marks: Sequence[Mark]) -> Iterator[_Run]:
        self._check_origin(marks)
        self._check_lengths(marks)
        for mark, following in itertools.zip_longest(marks, marks[1:]):
            count, reason = self._length, mark.damage
            if following is not None and following.start - mark.start < count:
                count, reason = following.start - mark.start, reason or damage.DROPPED
            stated = _stated_length(mark)
            if stated is not None and stated != self._length:
                count = min(count, stated)
                reason = reason or self._damage_at(mark.start) or damage.WRONG_LENGTH
            yield _Run(Slot(mark.start, count, reason))

    def _check_origin(self, marks: Sequence[Mark]) -> None:
        """Refuse marks that would fit the file whether or not they count from core:offset."""
        metadata = self._dataset.metadata
        end_from_zero = marks[-1].start + metadata.first_index + self._length
        if metadata.counts_both_ways and end_from_zero <= self._dataset.samples:
            raise InputError(
                f"{metadata.name}: the first capture starts below core:offset, so it is unclear "
                "where the sweep marks count from. Count both from core:offset, or remove that."
            )

    def _check_lengths(self, marks: Sequence[Mark]) -> None:
        """Refuse marks of which none has the setup's length, unless damage explains it."""
        if any(_stated_length(mark) in (None, self._length) for mark in marks):
            return
        for mark in marks:
            is_short = (mark.count or 0) < self._length
            if not (is_short and (mark.damage or self._damage_at(mark.start) == damage.DROPPED)):
                raise mark.fields.error(
                    "core:sample_count",
                    f"is {mark.count}, but the setup's sweep has {self._length} samples. "
                    "Check the setup's codebooks and pilot.",
                )

    def _periodic(self, offset: int, period: int) -> Iterator[_Run]:
        """Lay sweeps out on the radio's own count, so that they realign after a drop."""
        end = self._dataset.samples + self._dataset.is_cut
        if offset >= end:
            raise InputError(
                f"{self._dataset.blob.name}: has {self._dataset.samples:,} samples, so there is "
                f"no sweep at offset {offset:,}."
            )
        stretches = [each for each in self._stretches if each.start < end]
        stretches = stretches[_holding(stretches, offset) :]
        stops = [*(each.start for each in stretches[1:]), end]
        # Stretches that each hold whole sweeps were triggered one by one; nothing was lost.
        are_bursts = all((stop - offset) % period == 0 for stop in stops)
        lead, due = stretches[0].lead, offset
        for stretch, stop in zip(stretches, stops, strict=True):
            gap, lead = stretch.lead - lead, stretch.lead
            if gap:
                due = stretch.start if gap < 0 or are_bursts else due - gap
            if due < stretch.start:
                yield from self._swallowed(due, stretch.start, stop, period)
                due = stretch.start + (due - stretch.start) % period
            if repeats := len(range(due, stop, period)):
                yield _Run(Slot(due, self._length), repeats, period)
                due += repeats * period

    def _swallowed(self, due: int, resumes: int, stop: int, period: int) -> Iterator[_Run]:
        """Yield the sweeps that began during a drop, the first of them at `due`."""
        begun = -((due - resumes) // period)
        rest = due + (begun - 1) * period + self._length - resumes
        lost = begun - (rest > 0)
        if 0 < lost <= MAX_LOST_SWEEPS:
            yield _Run(Slot(resumes, 0, damage.DROPPED, has_start=False), lost)
        if rest > 0:
            yield _Run(Slot(resumes, min(rest, stop - resumes), damage.DROPPED, has_start=False))


def marks_by_chain(files: Sequence[Metadata]) -> list[list[Mark]]:
    """Return the sweep marks of each chain's file. A file with none borrows another's."""
    own = [sweep_marks(metadata.marks) for metadata in files]
    lender, lent = max(zip(files, own, strict=True), key=lambda pair: len(pair[1]))
    for metadata, marks in zip(files, own, strict=True):
        if marks and len(marks) != len(lent):
            raise InputError(
                f"{metadata.name}: marks {len(marks)} sweeps, but {lender.name} marks "
                f"{len(lent)}. Mark the same sweeps in each, or in just one."
            )
        if lent and not marks and _drops(metadata) not in ([], _drops(lender)):
            raise InputError(
                f"{metadata.name}: dropped other samples than {lender.name}, so that file's "
                "sweep marks do not fit it. Give it marks of its own."
            )
    return [marks or lent for marks in own]


def _drops(metadata: Metadata) -> list[tuple[int, int]]:
    return [(each.start, each.lead - metadata.captures[0].lead) for each in metadata.breaks()]


def _holding(captures: Sequence[Capture], sample: int) -> int:
    """Return the index of the last capture that starts by `sample`, or else 0."""
    return max(bisect_right(captures, sample, key=lambda capture: capture.start) - 1, 0)


def _stated_length(mark: Mark) -> int | None:
    """Return a mark's length. A mark on one sample, or none, says only where the sweep starts."""
    return mark.count if mark.damage or (mark.count or 0) > 1 else None
