"""Sweeps whose starts are roughly known: from marks, or from the start of the sweep before."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from momp.frontend.drift import MAX_DRIFT
from momp.results import Sweep
from momp.sync import reasons
from momp.sync.aligner import Aligner, half_window
from momp.sync.correction import Correction, Corrector, reach
from momp.sync.history import History
from momp.training.setup import Setup

# A start that has not been seen for long is sought no more than this many sweeps away.
MAX_WALK_SWEEPS = 8
# Each sweep that a gap swallows whole gets a result. A gap of more sweeps than this is a pause
# in the recording, and gets none.
MAX_LOST_SWEEPS = 100


class MarkFollower:
    """Gives one sweep for each mark; until the first mark, one for each period."""

    def __init__(
        self, setup: Setup, history: History, offset: int, period: int, is_marked: bool
    ) -> None:
        self._setup, self._history, self._length = setup, history, setup.sweep_samples
        self._due, self._period, self._is_marked = offset, period, is_marked
        self._correct, self._reach = Corrector(setup, history), reach(setup)
        self._marks: deque[tuple[int, str | None]] = deque()
        self._losses: deque[tuple[int, int | None]] = deque()
        self._unseen = 0  # Samples for which the clocks have drifted since a start was last seen.
        self._has_begun = self._has_moved = False

    @property
    def needed(self) -> int:
        """The first place that may still be looked at."""
        hints = [self._marks[0][0]] if self._marks else []
        hints += [] if self._is_marked else [self._due - self._walk]
        return min(hints, default=self._history.end) - self._reach

    def mark(self, sample: int, damage: str | None) -> None:
        """Note a mark."""
        self._marks.append((sample, damage))

    def gap(self, lost: int | None) -> None:
        """Note a gap before the next sample."""
        if not self._is_marked:
            self._losses.append((self._history.end, lost))

    def sweeps(self) -> Iterator[Sweep]:
        """Yield the sweeps that the samples so far settle."""
        while not self._is_marked:
            yield from self._swallowed()
            if self._marks and (mark := self._marks[0][0]) < self._due + self._length:
                if not self._history.has(mark):
                    return
                self._is_marked = True
                # Whatever came before the very first sweep's mark was no sweep after all.
                if self._has_begun and mark > self._due + half_window(self._setup):
                    yield self._history.sweep(self._due, mark, reasons.DROPPED)
            elif sweep := self._next_periodic():
                yield sweep
            else:
                return
        while sweep := self._next_marked():
            yield sweep

    @property
    def _walk(self) -> int:
        """How far the clocks' drift may have carried the start that is due."""
        most = min(self._period // 2, MAX_WALK_SWEEPS * self._length)
        return min(math.ceil(MAX_DRIFT * self._unseen), most)

    def _swallowed(self) -> Iterator[Sweep]:
        """Count lost samples as though they had come, and yield the sweeps that began in them."""
        while self._losses and self._losses[0][0] <= self._due:
            place, lost = self._losses.popleft()
            self._due = place if lost is None else self._due - lost
            begun = max(-((self._due - place) // self._period), 0)
            self._due += begun * self._period
            self._unseen += begun * self._period
            runs_on = int(begun > 0 and self._due - self._period + self._length > place)
            for _ in range(begun if begun - runs_on <= MAX_LOST_SWEEPS else runs_on):
                yield self._history.sweep(place, place, reasons.DROPPED)

    def _next_periodic(self) -> Sweep | None:
        hint, history = self._due, self._history
        # What a moved start leaves over at the end of the input is not a sweep.
        leftover = 2 * half_window(self._setup) * self._has_moved
        if history.has_ended and history.end - hint <= leftover:
            return None
        correction = self._correct(hint, self._walk, self._period)
        if correction is None:
            return None
        sweep = self._cut(hint, correction)
        self._unseen = self._period + (0 if correction.is_seen else self._unseen)
        self._due, self._has_begun = sweep.sample + self._period, True
        self._has_moved |= sweep.sample != hint
        return sweep

    def _next_marked(self) -> Sweep | None:
        if not self._marks or not self._history.has(self._marks[0][0] + self._length):
            return None
        hint, damage = self._marks[0]
        stop = hint + self._length
        following = min(self._marks[1][0], stop) if len(self._marks) > 1 else stop
        own = Correction(hint) if damage else self._correct(hint)
        if own is None:
            return None
        if not damage and following < stop:
            # Marks that overlap mean dropped samples, unless the second proves wrong. That the
            # first does is no proof: a drop early in a sweep makes the rest of it come early too.
            after = self._correct(following)
            if after is None:
                return None
            overlap = own.start + self._length - after.start
            if after.start == following or overlap > 2 * half_window(self._setup):
                damage = reasons.DROPPED
        self._marks.popleft()
        return self._history.sweep(hint, following, damage) if damage else self._cut(hint, own)

    def _cut(self, hint: int, correction: Correction) -> Sweep:
        history, start = self._history, correction.start
        if damage := history.damage(start, start + self._length):
            return history.sweep(hint, hint + self._length, damage)
        sweep = history.sweep(start, start + self._length, doubt=correction.doubt)
        if self._setup.timing == "free":
            return Aligner(self._setup)(replace(sweep, is_aligned=False))
        return sweep
