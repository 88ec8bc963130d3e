"""Sweeps that may lie anywhere in a stream.

An energy detector passes over the idle stream. Where it fires, the loud parts are matched with the
pilots, and the sweep that holds the strongest of them is placed by `search`.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from momp.numerics import power
from momp.results import Sweep
from momp.sync import reasons
from momp.sync.aligner import Aligner, Verdict, matcher_for, slack
from momp.sync.arrivals import DECISIVE, Arrival
from momp.sync.history import History
from momp.sync.levels import Stretch, cell_samples, in_safe_range
from momp.sync.search import QUIET_FRAMES, Start, StartFinder
from momp.training.setup import Setup

# The detector compares a pilot's length of energy with the mean over a block of this many cells,
# or of this many frames if that is more. It fires this many standard deviations above it.
BLOCK_CELLS, BLOCK_FRAMES, SIGMAS = 128, 4, 5.0
# Echoes ring on for up to this many frames after a sweep, and must not pass for another.
RINGING_FRAMES = 4
# A sweep shows in at least this many frames, and is this many times louder in its pilots than
# between them. A burst of a tone matches an all-ones pilot, but has no such gaps.
LEAST_FRAMES, CONTRAST = 3, 3.0


class BurstFinder:
    """Gives each sweep that shows in the samples. A mark is taken if they bear it out."""

    def __init__(self, setup: Setup, history: History, offset: int) -> None:
        self._setup, self._history, self._length = setup, history, setup.sweep_samples
        self._matcher, self._find_start = matcher_for(setup), StartFinder(setup)
        self._aligner = Aligner(setup)
        self._cell = cell = cell_samples(setup)
        self._block = cell * max(BLOCK_CELLS, -(-BLOCK_FRAMES * setup.frame_samples // cell))
        # A chi-squared variable's cube root is nearly normal (Wilson and Hilferty, 1931).
        self._threshold = (1 + SIGMAS / (3 * math.sqrt(2 * cell))) ** 3
        self._margin = self._length + (QUIET_FRAMES + 2) * setup.frame_samples
        self._window = setup.pilot.tail // 2 + slack(setup)
        self._ringing = min(RINGING_FRAMES * setup.frame_samples, self._length // 4)
        self._marks: deque[int] = deque()
        self._cursor = offset  # All before it has been searched.
        self._taken: int | None = None  # The end of the last sweep, if no gap has come since.
        self._is_broken_off = False  # Whether the last sweep ran into the gap just passed.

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
            while self._marks and self._marks[0] < self.needed:
                self._marks.popleft()
            _, stop = history.unbroken(self._cursor, history.end, self._cursor)
            is_closed = history.has_ended or stop in history.gaps
            if not self._advance(stop, is_closed):
                if not is_closed:
                    return
                self._is_broken_off = (self._taken or 0) > stop
                self._cursor, self._taken = stop, None
                continue
            end = self._cursor + self._block + self._length
            if stop < end + self._margin and not is_closed:
                return
            low, high = history.unbroken(self.needed, end + self._margin, self._cursor)
            yield from self._search(low, high, self._cursor, min(end, high))
            if self._cursor >= stop:
                self._is_broken_off = (self._taken or 0) > stop
                self._cursor, self._taken = stop, None if is_closed else self._taken

    def _advance(self, stop: int, is_closed: bool) -> bool:
        """Move the cursor over quiet blocks, and tell whether it stopped at a loud one."""
        count = (stop - self._cursor) // self._block
        # A few sweeps at a time, so that a long chunk is not measured again after each of its own.
        step = 4 * (self._length // self._block + 2)
        while count:
            blocks = min(count, step)
            samples = self._history.read(self._cursor, self._cursor + blocks * self._block)
            energy = in_safe_range(samples, self._cell)[1]
            energy = np.ascontiguousarray(energy.T).reshape(-1, blocks, self._block // self._cell)
            loudest = (energy[..., 1:] + energy[..., :-1]).max(axis=2)
            is_loud = (loudest > 2 * self._threshold * energy.mean(axis=2)).any(axis=0)
            self._cursor += self._block * (int(is_loud.argmax()) if is_loud.any() else blocks)
            if is_loud.any():
                return True
            count, step = count - blocks, 2 * step
        return is_closed and self._cursor < stop

    def _search(self, low: int, high: int, first: int, last: int) -> Iterator[Sweep]:
        """Yield the sweeps, in the samples from `low` to `high`, with a pilot in a span of them."""
        setup, length = self._setup, self._length
        earliest = -math.inf if self._taken is None else self._taken - 2 * self._window
        low = int(max(low, earliest))
        stretch = Stretch(setup, self._history.read(low, high), low)
        # The span ends within a sweep of the first loud cell, so that it holds little of the next.
        first = stretch.first_above(first, first + self._block, self._threshold)
        follows_on = first <= earliest + self._ringing + setup.frame_samples
        last = min(last, (low if follows_on else first) + length - self._cell)
        for mark in itertools.takewhile(lambda mark: mark <= first, self._marks):
            if max(low, first - length + 1) <= mark <= high - length:
                sweep = self._history.sweep(mark, mark + length)
                if self._aligner.check(sweep.samples) is Verdict.RIGHT:
                    yield sweep
                    self._taken, self._cursor = mark + length, mark + length + self._ringing
                    return
        arrival = self._matcher.strongest(stretch, first, last)
        start = None
        if arrival:
            # The strongest path may be an echo that arrives after the sweep's end.
            pilot = round(arrival.place) - setup.pilot.lead
            allowed = range(int(max(pilot - length, earliest)), pilot + 1)
            if allowed:
                start = self._find_start(stretch, arrival, allowed, None, first)
        if not (arrival and start and self._looks_like_sweep(stretch, arrival, start.place)):
            self._cursor = max(last, first + self._cell)
            return
        # A louder sweep hides an earlier one, which there may be room for.
        earliest, latest = start.rivals
        if earliest - setup.frame_samples > first and earliest - low >= length / 2:
            yield from self._search(low, earliest + self._window, first, earliest - self._window)
        sweep = self._cut(stretch, start)
        if not (self._is_broken_off and sweep.damage and earliest < low):
            yield sweep
        self._is_broken_off = False
        self._taken = (latest if sweep.damage and earliest >= low else earliest) + length
        self._cursor = max(latest + length + self._ringing, math.ceil(arrival.place) + self._cell)

    def _cut(self, stretch: Stretch, start: Start) -> Sweep:
        history, length = self._history, self._length
        low, high = history.unbroken(history.first, history.end, (stretch.first + stretch.end) // 2)
        for place in start.rivals:
            if (
                not low - self._window <= place <= high - length + self._window
                or high - low < length
            ):
                damage = history.damage(place, place + length)
                return history.sweep(max(place, low), min(place + length, high), damage)
        place = min(max(start.place, low), high - length)
        doubt = None if start.is_sure else reasons.FRAME_UNKNOWN
        return history.sweep(place, place + length, doubt=doubt)

    def _looks_like_sweep(self, stretch: Stretch, arrival: Arrival, start: int) -> bool:
        setup = self._setup
        frames = stretch.cut(start, self._length).reshape(
            -1, setup.frame_samples, setup.ap.rf_chains
        )
        offset = setup.pilot.lead + setup.pilot.tail // 2
        gains = self._matcher.gains(frames, offset, arrival.carrier)
        heard = power(frames).sum(axis=1) / stretch.noise - setup.frame_samples
        is_loud = (power(gains).max(axis=(2, 3)) > DECISIVE) | (
            heard > SIGMAS * len(frames[0]) ** 0.5
        )
        if is_loud.any(axis=1).sum() < min(LEAST_FRAMES, len(frames)):
            return False
        width = min(self._cell, (setup.pilot.lead + setup.pilot.tail) // 2)
        if width < self._cell / 2:
            return True
        profile = power(frames.swapaxes(1, 2)[is_loud]).sum(axis=0)
        smooth = np.convolve(np.r_[profile, profile[: width - 1]], np.ones(width), "valid")
        return bool(smooth.max() > CONTRAST * smooth.min())
