"""Sweeps whose starts are roughly known: from marks, or from the start of the sweep before."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from momp.frontend.drift import MAX_DRIFT
from momp.results import Sweep
from momp.sync import reasons
from momp.sync.aligner import Aligner, Verdict, matcher_for, slack
from momp.sync.history import History
from momp.sync.levels import Stretch
from momp.sync.search import QUIET_FRAMES, StartFinder
from momp.training.setup import Setup

# A mark may be out by this many frames, either way.
MARK_ERROR_FRAMES = 1.5
# A start that has not been seen for long is sought no more than this many sweeps away.
MAX_WALK_SWEEPS = 8
# Each sweep that a gap swallows whole gets a result. A gap of more sweeps than this is a pause
# in the recording, and gets none.
MAX_LOST_SWEEPS = 100


def reach(setup: Setup) -> int:
    """Return how many samples on either side of a marked sweep are looked at."""
    return _tolerance(setup) + (QUIET_FRAMES + 1) * setup.frame_samples


def _tolerance(setup: Setup) -> int:
    """Return how far from a mark the middle of its first path's window may be."""
    error = math.ceil(MARK_ERROR_FRAMES * setup.frame_samples)
    return error + setup.pilot.tail + slack(setup)


@dataclass(frozen=True)
class _Aligned:
    """Where a sweep turned out to start, and whether that rests on its pilots."""

    start: int
    doubt: str | None = None
    is_seen: bool = True


class MarkFollower:
    """Gives one sweep for each mark; until the first mark, one for each period."""

    def __init__(
        self, setup: Setup, history: History, offset: int, period: int, is_marked: bool
    ) -> None:
        self._setup, self._history, self._length = setup, history, setup.sweep_samples
        self._due, self._period, self._is_marked = offset, period, is_marked
        self._aligner, self._find_start = Aligner(setup), StartFinder(setup)
        self._marks: deque[tuple[int, str | None]] = deque()
        self._losses: deque[tuple[int, int | None]] = deque()
        self._unseen = 0  # Samples for which the clocks have drifted since a start was last seen.
        self._has_begun = False
        self._verdicts: dict[int, Verdict] = {}  # Of the sweeps that wait for more samples.

    @property
    def needed(self) -> int:
        """The first place that may still be looked at."""
        if self._is_marked:
            hint = self._marks[0][0] if self._marks else self._history.end
            return hint - reach(self._setup)
        due = min([self._due, *(place for place, _ in self._marks)][:2])
        return due - reach(self._setup) - self._walk

    def mark(self, sample: int, damage: str | None) -> None:
        """Note a mark."""
        self._marks.append((sample, damage))

    def gap(self, lost: int | None) -> None:
        """Note a gap before the next sample."""
        if not self._is_marked:
            self._losses.append((self._history.end, lost))

    def sweeps(self) -> Iterator[Sweep]:
        """Yield the sweeps that the samples so far settle."""
        while True:
            if not self._is_marked:
                yield from self._swallowed()
            if not self._is_marked and self._marks and self._marks[0][0] < self._due + self._length:
                mark = self._marks[0][0]
                if not self._history.has(mark):
                    return
                self._is_marked = True
                if self._has_begun and mark > self._due:
                    yield self._history.sweep(self._due, mark, reasons.DROPPED)
            sweep = self._next_marked() if self._is_marked else self._next_periodic()
            if sweep is None:
                return
            self._verdicts.clear()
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
            rest = self._due - self._period + self._length if begun else place
            wholly_lost = begun - (rest > place)
            for _ in range(wholly_lost if wholly_lost <= MAX_LOST_SWEEPS else 0):
                yield self._history.sweep(place, place, reasons.DROPPED)
            if rest > place:
                yield self._history.sweep(place, place, reasons.DROPPED)

    def _next_periodic(self) -> Sweep | None:
        hint, history = self._due, self._history
        if history.has_ended and hint >= history.end:
            return None
        aligned = self._align(hint, self._walk)
        if aligned is None:
            return None
        # What a walking start leaves over at the end of the input is not a sweep.
        if self._has_begun and history.has_ended and history.end - hint <= self._leftover:
            return None
        sweep = self._cut(hint, aligned)
        is_followed = aligned.is_seen and not sweep.damage and sweep.doubt != reasons.MISALIGNED
        self._unseen = self._period + (0 if is_followed else self._unseen)
        self._leftover = self._setup.pilot.tail if sweep.sample != hint else self._leftover
        self._due, self._has_begun = sweep.sample + self._period, True
        return sweep

    _leftover = 0

    def _next_marked(self) -> Sweep | None:
        if not self._marks or not self._history.has(self._marks[0][0] + self._length):
            return None
        hint, damage = self._marks[0]
        following = self._marks[1][0] if len(self._marks) > 1 else hint + self._length
        stop = min(following, hint + self._length)
        aligned = _Aligned(hint) if damage else self._align(hint)
        if aligned is None:
            return None
        if not damage and stop < hint + self._length:
            # Marks that overlap are a sign of dropped samples, unless one of them proves wrong.
            after = self._align(following)
            if after is None:
                return None
            was_moved = (aligned.start, after.start) != (hint, following)
            overlap = aligned.start + self._length - after.start
            if not was_moved or overlap > self._setup.pilot.tail + slack(self._setup):
                damage = reasons.DROPPED
        self._marks.popleft()
        return self._history.sweep(hint, stop, damage) if damage else self._cut(hint, aligned)

    def _cut(self, hint: int, aligned: _Aligned) -> Sweep:
        history, start = self._history, aligned.start
        if damage := history.damage(start, start + self._length):
            return history.sweep(hint, hint + self._length, damage)
        sweep = history.sweep(start, start + self._length, doubt=aligned.doubt)
        is_free = self._setup.timing == "free"
        return self._aligner(replace(sweep, is_aligned=False)) if is_free else sweep

    def _align(self, hint: int, walk: int = 0) -> _Aligned | None:
        """Return where the sweep near a hint starts, or None if that needs more samples."""
        setup, history, length = self._setup, self._history, self._length
        if not history.has(hint + length):
            return None
        if setup.timing == "free":  # The sweep is the AP's own, so its start is exact.
            return _Aligned(hint)
        if hint not in self._verdicts:
            is_whole = not history.damage(hint, hint + length)
            own = history.read(hint, hint + length)
            self._verdicts[hint] = self._aligner.check(own) if is_whole else Verdict.PLAUSIBLE
        verdict = self._verdicts[hint]
        # A start that may have walked by frames needs a search, however well its samples fit.
        is_far = walk > setup.frame_samples
        if verdict in (Verdict.RIGHT, Verdict.NO_PILOTS) and not is_far:
            return _Aligned(hint, is_seen=verdict is Verdict.RIGHT)
        margin = reach(setup) + walk
        if not history.has(hint + length + margin):
            return None
        low, high = history.unbroken(hint - margin, hint + length + margin, hint + length // 2)
        if high - low < length:
            return _Aligned(hint, is_seen=False)
        stretch = Stretch(setup, history.read(low, high), low)
        return self._search(stretch, hint, walk, verdict)

    def _search(self, stretch: Stretch, hint: int, walk: int, verdict: Verdict) -> _Aligned:
        setup, length = self._setup, self._length
        error = _tolerance(setup) + walk
        is_apart = walk > setup.frame_samples and self._period > length + 2 * error
        # The ends of the supposed sweep may belong to its neighbours.
        inset = -walk if is_apart else min(error, length // 4)
        arrival = matcher_for(setup).strongest(stretch, hint + inset, hint + length - inset)
        allowed = range(hint - error, hint + error + 1)
        clear_from = allowed.start if is_apart else None
        found = arrival and self._find_start(stretch, arrival, allowed, hint, clear_from)
        may_hold = verdict is not Verdict.WRONG
        if not found:
            is_named = not may_hold or (arrival and is_apart)
            return _Aligned(hint, reasons.MISALIGNED if is_named else None, is_seen=False)
        window = setup.pilot.tail // 2 + slack(setup)
        moved = abs(found.place - hint)
        holds = may_hold and moved <= window and (found.is_sure or not is_apart)
        if holds and stretch.first <= hint <= stretch.end - length:
            return _Aligned(hint)
        # A start that has only walked out of its window is still in the same frame.
        is_sure = (
            holds
            or found.is_sure
            or (not is_apart and 0 < walk and window < moved <= window + walk)
        )
        start = min(max(found.place, stretch.first), stretch.end - length)
        start = start if abs(start - found.place) <= window else found.place
        return _Aligned(start, None if is_sure else reasons.FRAME_UNKNOWN)
