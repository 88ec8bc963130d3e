"""Sweeps that may lie anywhere in a stream.

An energy detector passes over the idle stream. Where it fires, the loud parts are matched with the
pilots, and `search` places the sweep that holds the strongest of them. Each stretch between gaps is
searched on its own.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator

from momp.results import Sweep
from momp.sync import reasons
from momp.sync.aligner import Aligner, Verdict, half_window
from momp.sync.arrivals import find_strongest
from momp.sync.detection import EnergyDetector, looks_like_sweep
from momp.sync.history import History
from momp.sync.levels import Stretch
from momp.sync.matcher import matcher_for
from momp.sync.search import Start, StartFinder
from momp.training.setup import Setup

# Echoes ring on for up to this many frames after a sweep, and must not pass for another.
RINGING_FRAMES = 4


class BurstFinder:
    """Gives each sweep that shows in the samples. A mark is taken if they bear it out."""

    def __init__(self, setup: Setup, history: History, offset: int) -> None:
        self._setup, self._history, self._length = setup, history, setup.sweep_samples
        self._detector, self._aligner = EnergyDetector(setup), Aligner(setup)
        self._find_start, self._leeway = StartFinder(setup), half_window(setup)
        self._margin = self._length + RINGING_FRAMES * setup.frame_samples
        self._ringing = min(RINGING_FRAMES * setup.frame_samples, self._length // 4)
        self._marks: deque[int] = deque()
        self._cursor = offset  # All before it has been searched.
        self._taken = -self._margin  # The end of the last sweep since the last gap.
        self._is_broken_off = False  # Whether a sweep ran into the gap just passed.

    @property
    def needed(self) -> int:
        """The first place that may still be looked at."""
        return self._cursor - self._margin

    def mark(self, sample: int, damage: str | None) -> None:
        """Note a mark."""
        if not damage:
            self._marks.append(sample)

    def gap(self, lost: int | None) -> None:
        """Nothing is counted across a gap, so its length does not matter."""

    def sweeps(self) -> Iterator[Sweep]:
        """Yield the sweeps that the samples so far settle."""
        history = self._history
        while self._cursor < history.end:
            _, stop = history.unbroken(self._cursor, history.end, self._cursor)
            is_closed = history.has_ended or stop in history.gaps
            # A search needs this much, so there is no hurry to look for one in less.
            span = self._detector.block + self._length
            if is_closed or stop >= self._cursor + span + self._margin:
                self._pass_over_quiet(stop)
            while self._marks and self._marks[0] < self.needed:
                self._marks.popleft()
            last = self._cursor + span
            if not is_closed and stop < last + self._margin:
                return
            if self._cursor < stop:
                low, high = history.unbroken(self.needed, last + self._margin, self._cursor)
                yield from self._search(low, high, self._cursor, min(last, high))
            if is_closed and self._cursor >= stop:
                self._is_broken_off = self._taken > stop + self._leeway
                self._cursor, self._taken = stop, stop - self._margin

    def _pass_over_quiet(self, stop: int) -> None:
        """Move the cursor over whole quiet blocks, up to a loud one."""
        block = self._detector.block
        # Few at first, so that a long chunk is not measured again after each of its sweeps.
        most = self._length // block + 1
        while count := min((stop - self._cursor) // block, most):
            samples = self._history.read(self._cursor, self._cursor + count * block)
            quiet = self._detector.quiet_blocks(samples)
            self._cursor += quiet * block
            if quiet < count:
                return
            most *= 4

    def _search(self, low: int, high: int, first: int, last: int) -> Iterator[Sweep]:
        """Yield the sweeps with a pilot from `first` to `last`, in the samples `low` to `high`."""
        setup, length = self._setup, self._length
        free = self._taken - 2 * self._leeway
        low = max(low, free)
        stretch = Stretch(setup, self._history.read(low, high), low)
        # The span ends within a sweep of the first loud cell, so that it holds little of the next.
        first = stretch.first_above(first, first + self._detector.block, self._detector.threshold)
        follows_on = first <= self._taken + self._ringing + setup.frame_samples
        last = min(last, (self._taken if follows_on else first) + length - stretch.cell)
        if sweep := self._marked(max(low, first - length + 1), min(first, high - length)):
            yield sweep
            self._taken = sweep.sample + length
            self._cursor = self._taken + self._ringing
            return
        start = None
        if arrival := find_strongest(matcher_for(setup), stretch, first, last):
            place = round(arrival.place) - setup.pilot.lead
            allowed = range(max(place - length, free), place + 1)
            start = self._find_start(stretch, arrival, allowed, clear_from=first)
        if not (arrival and start and looks_like_sweep(setup, stretch, arrival, start.place)):
            self._cursor = max(last, first + stretch.cell)
            return
        # A louder sweep hides an earlier one, if there is room for that.
        if start.earliest - setup.frame_samples > first and start.earliest - low >= length / 2:
            before = start.earliest - self._leeway
            yield from self._search(low, start.earliest + self._leeway, first, before)
        sweep, began_before = self._cut(start, first), start.earliest < low
        # A gap within a sweep leaves two pieces, and the first has told of it.
        if not (self._is_broken_off and sweep.damage and began_before):
            yield sweep
        self._is_broken_off = False
        self._taken = (start.latest if sweep.damage else start.earliest) + length
        if sweep.damage and began_before:  # Where such a piece ends is only a guess.
            self._taken = low
        after = math.ceil(arrival.place) + stretch.cell
        self._cursor = max(start.latest + length + self._ringing, after)

    def _marked(self, earliest: int, latest: int) -> Sweep | None:
        """Return the sweep at a mark between two places, if its samples bear the mark out."""
        for mark in itertools.takewhile(lambda mark: mark <= latest, self._marks):
            samples = self._history.read(mark, mark + self._length)
            if mark >= earliest and self._aligner.check(samples) is Verdict.RIGHT:
                return self._history.sweep(mark, mark + self._length)
        return None

    def _cut(self, start: Start, inside: int) -> Sweep:
        """Return the sweep at a start, within the stretch between gaps that holds a place."""
        history, length = self._history, self._length
        low, high = history.unbroken(history.first, history.end, inside)
        for place in (start.earliest, start.latest):
            overhang = max(low - place, place + length - high)
            if overhang > self._leeway or (overhang > 0 and high - low < length):
                damage = history.damage(place, place + length)
                return history.sweep(max(place, low), min(place + length, high), damage)
        place = min(max(start.place, low), high - length)
        doubt = None if start.is_sure else reasons.FRAME_UNKNOWN
        return history.sweep(place, place + length, doubt=doubt)
