"""Where the metadata puts each sweep of a data file, when it began, and whether it is whole."""

import itertools
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from momp.errors import InputError
from momp.recordings import damage
from momp.recordings.captures import breaks, holding
from momp.recordings.datasets import Dataset
from momp.recordings.marks import Mark, stated_length, sweep_marks
from momp.recordings.metadata import Metadata
from momp.recordings.times import Time, later
from momp.sync.stream import MAX_LOST_SWEEPS as MAX_LOST_SWEEPS
from momp.training.setup import Setup


@dataclass(frozen=True)
class Slot:
    """A sweep's place: `count` samples from `start` in the file.

    has_start: false where the sweep's first sample was dropped, so that `start` is a later one.
    is_final: false where the samples may yet show that the sweep lies a little to one side.
    doubt: as in `Sweep`.
    """

    start: int
    count: int
    damage: str | None = None
    has_start: bool = True
    is_final: bool = False
    doubt: str | None = None


@dataclass(frozen=True)
class _Run:
    """A slot that comes `repeats` times, `step` samples apart."""

    slot: Slot
    repeats: int = 1
    step: int = 0


class Timeline:
    """The sweeps in one data file: at its `marks`, or else from `offset`, one every `period`.

    gaps: each sample that follows a break in the stream, and how many were lost there; None where
        the radio began afresh.
    """

    def __init__(
        self, dataset: Dataset, setup: Setup, marks: Sequence[Mark], offset: int, period: int
    ) -> None:
        self._dataset, self._marks = dataset, marks
        self._length = setup.sweep_samples
        self._sample_rate_hz = setup.sample_rate_hz
        captures = dataset.metadata.captures
        self._timed = [capture for capture in captures if capture.time is not None]
        end, jumps = dataset.samples + dataset.is_cut, breaks(captures)
        # Stretches that each hold whole sweeps were triggered one by one; nothing was lost.
        stops = [*(place for place, _ in jumps if place > offset), end]
        are_bursts = not marks and all((stop - offset) % period == 0 for stop in stops)
        self.gaps = [(place, None if jump < 0 or are_bursts else jump) for place, jump in jumps]
        if marks:
            self._check_origin(marks)
            self._check_lengths(marks)
        self._runs = [] if marks else list(self._periodic(offset, period, end))
        self._firsts = [0, *itertools.accumulate(run.repeats for run in self._runs)]

    def __len__(self) -> int:
        return len(self._marks) or self._firsts[-1]

    def slot(self, number: int) -> Slot:
        """Return a sweep's place. A sweep past the last is one that the file is too short for."""
        if number >= len(self):
            return _lost(self._dataset.samples, 0, damage.CUT_SHORT)
        if self._marks:
            slot = self._marked(number)
        else:
            index = bisect_right(self._firsts, number) - 1
            run = self._runs[index]
            slot = replace(
                run.slot, start=run.slot.start + (number - self._firsts[index]) * run.step
            )
        return replace(slot, damage=slot.damage or self._damage_at(slot.start))

    def time(self, slot: Slot) -> Time | None:
        """Return when a sweep began, counting on from the last stated time before it."""
        if not (self._timed and slot.has_start):
            return None
        sample = slot.start
        anchor, captures = (
            self._timed[holding(self._timed, sample)],
            self._dataset.metadata.captures,
        )
        stretch = captures[holding(captures, sample)]
        elapsed = sample + stretch.lead - anchor.stream_index
        assert anchor.time is not None
        # A count that went backwards was reset, and tells nothing of the time between.
        is_continuous = elapsed >= sample - anchor.start >= 0 or stretch.lead == anchor.lead
        return later(anchor.time, elapsed / self._sample_rate_hz) if is_continuous else None

    def _damage_at(self, start: int) -> str | None:
        last = start + self._length - 1
        if start < 0:
            return damage.NO_START
        following = bisect_right(self.gaps, start, key=lambda gap: gap[0])
        if following < len(self.gaps) and self.gaps[following][0] <= last:
            return damage.DROPPED
        return damage.CUT_SHORT if last >= self._dataset.samples else None

    def _marked(self, number: int) -> Slot:
        mark, count, reason = self._marks[number], self._length, self._marks[number].damage
        for following in self._marks[number + 1 : number + 2]:
            if following.start - mark.start < count:
                count, reason = following.start - mark.start, reason or damage.DROPPED
        stated = stated_length(mark)
        is_wrong = stated is not None and stated != self._length
        if stated is not None and is_wrong:
            count = min(count, stated)
            reason = reason or self._damage_at(mark.start) or damage.WRONG_LENGTH
        return Slot(mark.start, count, reason, is_final=is_wrong or bool(mark.damage))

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
        if any(stated_length(mark) in (None, self._length) for mark in marks):
            return
        for mark in marks:
            is_short = (mark.count or 0) < self._length
            if not (is_short and (mark.damage or self._damage_at(mark.start) == damage.DROPPED)):
                raise InputError(
                    f"{self._dataset.metadata.name}: core:sample_count of the mark at sample "
                    f"{mark.start:,} is {mark.count}, but the setup's sweep has {self._length} "
                    "samples. Check the setup's codebooks and pilot."
                )

    def _periodic(self, offset: int, period: int, end: int) -> Iterator[_Run]:
        """Lay sweeps out on the radio's own count, so that they realign after a drop."""
        if offset >= end:
            raise InputError(
                f"{self._dataset.blob.name}: has {self._dataset.samples:,} samples, so there is "
                f"no sweep at offset {offset:,}."
            )
        stretches = [(offset, 0), *(gap for gap in self.gaps if gap[0] > offset)]
        stops = [*(start for start, _ in stretches[1:]), end]
        due = offset
        for (start, lost), stop in zip(stretches, stops, strict=True):
            due = start if lost is None else due - lost
            if due < start:
                yield from self._swallowed(due, start, stop, period)
                due = start + (due - start) % period
            if repeats := len(range(due, stop, period)):
                yield _Run(Slot(due, self._length), repeats, period)
                due += repeats * period

    def _swallowed(self, due: int, resumes: int, stop: int, period: int) -> Iterator[_Run]:
        """Yield the sweeps that began during a drop, the first of them at `due`."""
        begun = -((due - resumes) // period)
        rest = due + (begun - 1) * period + self._length - resumes
        lost = begun - (rest > 0)
        if 0 < lost <= MAX_LOST_SWEEPS:
            yield _Run(_lost(resumes, 0, damage.DROPPED), lost)
        if rest > 0:
            yield _Run(_lost(resumes, min(rest, stop - resumes), damage.DROPPED))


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
        if lent and not marks and breaks(metadata.captures) not in ([], breaks(lender.captures)):
            raise InputError(
                f"{metadata.name}: dropped other samples than {lender.name}, so that file's "
                "sweep marks do not fit it. Give it marks of its own."
            )
    return [marks or lent for marks in own]


def _lost(start: int, count: int, reason: str) -> Slot:
    """Return the slot of a sweep whose first sample is not in the file."""
    return Slot(start, count, reason, has_start=False, is_final=True)
