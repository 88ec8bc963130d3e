"""From a hint, which says roughly where a sweep starts, to its start.

A hint that the sweep's own samples bear out stays as it is, and needs no samples beyond them.
Any other sets off a search of its surroundings.
"""

import math
from dataclasses import dataclass

from momp.sync import reasons
from momp.sync.aligner import Aligner, Verdict, half_window
from momp.sync.arrivals import find_strongest
from momp.sync.history import History
from momp.sync.levels import Stretch
from momp.sync.matcher import matcher_for
from momp.sync.search import QUIET_FRAMES, StartFinder
from momp.training.setup import Setup

# A mark may be out by this many frames, either way.
MARK_ERROR_FRAMES = 1.5


def reach(setup: Setup) -> int:
    """Return how many samples on either side of a marked sweep are looked at."""
    return _greatest_move(setup) + (QUIET_FRAMES + 1) * setup.frame_samples


def _greatest_move(setup: Setup) -> int:
    return math.ceil(MARK_ERROR_FRAMES * setup.frame_samples) + 2 * half_window(setup)


@dataclass(frozen=True)
class Correction:
    """Where a sweep turned out to start, and whether its pilots were seen to start there."""

    start: int
    doubt: str | None = None
    is_seen: bool = True


class Corrector:
    """Corrects hints by the samples in a history."""

    def __init__(self, setup: Setup, history: History) -> None:
        self._setup, self._history, self._length = setup, history, setup.sweep_samples
        self._aligner, self._find_start = Aligner(setup), StartFinder(setup)
        self._verdicts: dict[int, Verdict] = {}  # Kept while their sweeps wait for more samples.

    def __call__(self, hint: int, walk: int = 0, period: int = 0) -> Correction | None:
        """Return where the sweep near a hint starts, or None if that needs more samples.

        walk: how much further the clocks' drift may have carried it.
        period: how far apart the sweeps are, if that is known.
        """
        setup, history, stop = self._setup, self._history, hint + self._length
        if not history.has(stop):
            return None
        if setup.timing == "free":  # The sweep is the AP's own, so its start is exact.
            return Correction(hint)
        verdict = self._verdict(hint)
        # A start that may have walked by frames needs a search, however well its samples fit.
        if verdict in (Verdict.RIGHT, Verdict.NO_PILOTS) and walk <= setup.frame_samples:
            return Correction(hint, is_seen=verdict is Verdict.RIGHT)
        margin = reach(setup) + walk
        if not history.has(stop + margin):
            return None
        low, high = history.unbroken(hint - margin, stop + margin, (hint + stop) // 2)
        if high - low < self._length:
            return Correction(hint, is_seen=False)
        stretch = Stretch(setup, history.read(low, high), low)
        return self._search(stretch, hint, walk, period, verdict)

    def _verdict(self, hint: int) -> Verdict:
        history, stop = self._history, hint + self._length
        if hint not in self._verdicts:
            self._verdicts = {k: v for k, v in self._verdicts.items() if k >= history.first}
            self._verdicts[hint] = (
                Verdict.UNCHECKED
                if history.damage(hint, stop)
                else self._aligner.check(history.read(hint, stop))
            )
        return self._verdicts[hint]

    def _search(
        self, stretch: Stretch, hint: int, walk: int, period: int, verdict: Verdict
    ) -> Correction:
        setup, length, leeway = self._setup, self._length, half_window(self._setup)
        most = _greatest_move(setup) + walk
        is_far = walk > setup.frame_samples
        is_apart = is_far and period > length + 2 * most
        # Unless sweeps are far apart, the ends of this one may belong to its neighbours.
        inset = -walk if is_apart else min(most, length // 4)
        found = None
        if arrival := find_strongest(
            matcher_for(setup), stretch, hint + inset, hint + length - inset
        ):
            allowed = range(hint - most, hint + most + 1)
            clear_from = allowed.start if is_apart else None
            found = self._find_start(stretch, arrival, allowed, hint=hint, clear_from=clear_from)
        if found is None:
            is_wrong = verdict is Verdict.WRONG or (arrival and is_far)
            return Correction(hint, reasons.MISALIGNED if is_wrong else None, is_seen=False)
        moved = abs(found.place - hint)
        if verdict is Verdict.PLAUSIBLE and not is_far:
            # All that was left open is the frame.
            is_by_frames = (moved + leeway) % setup.frame_samples <= 2 * leeway
            if not (found.is_sure and is_by_frames):
                return Correction(hint)
        holds = moved <= leeway and (found.is_sure or not (is_far or verdict is Verdict.WRONG))
        if holds and stretch.first <= hint <= stretch.end - length:
            return Correction(hint)
        # A start that has only just walked out of its window is still in the same frame.
        has_walked = walk > 0 and not is_far and setup.pilot.tail // 2 < moved <= leeway + walk + 1
        start = min(max(found.place, stretch.first), stretch.end - length)
        start = start if abs(start - found.place) <= leeway else found.place
        is_sure = found.is_sure or holds or has_walked
        return Correction(start, None if is_sure else reasons.FRAME_UNKNOWN)
