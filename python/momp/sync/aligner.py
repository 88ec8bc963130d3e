"""The timing of one sweep, judged from its own samples.

    frame:       | lead | pilot | tail |
    first path:         |<-tail->|        its window: where its pilot may begin

A start is right if the first path begins in that window, and the frames are counted from the
right one. Delays here are in samples after the pilot's place in the frame.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from functools import cache

import numpy as np

from momp.frontend.drift import MAX_DRIFT
from momp.numerics import Complex, power
from momp.results import Sweep
from momp.sync import reasons
from momp.sync.arrivals import Arrival, Multipath, find_others, find_strongest
from momp.sync.frames import RIVAL_FRAMES, count_evidence
from momp.sync.levels import Stretch
from momp.sync.matcher import DECISIVE, matcher_for
from momp.training.setup import Setup

# Filters and skewed chains can make a path seem this many samples earlier or later than it is.
SLACK_SAMPLES = 4


class Verdict(Enum):
    """What a sweep's samples say of its supposed start."""

    UNCHECKED = auto()  # Some of the samples are missing.
    NO_PILOTS = auto()
    RIGHT = auto()  # As far as any samples can tell.
    PLAUSIBLE = auto()  # The first path is in its window, but so it would be whole frames away.
    LATE = auto()  # No path shows in the window, but one too weak to see could lie there.
    WRONG = auto()


def slack(setup: Setup) -> int:
    """Return how far outside its window, 0 to `tail`, a first path may seem to arrive."""
    return SLACK_SAMPLES + math.floor(MAX_DRIFT * setup.sweep_samples)


def half_window(setup: Setup) -> int:
    """Return how far a start may be from the one that puts the first path at `tail` / 2."""
    return setup.pilot.tail // 2 + slack(setup)


class Aligner:
    """Gives a sweep that no `Synchronizer` has seen its `cycle_start`, or a `doubt`."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._matcher, self._slack = setup, matcher_for(setup), slack(setup)

    def __call__(self, sweep: Sweep) -> Sweep:
        """Return the sweep with its timing checked; one that is so already, as it is."""
        if sweep.damage or sweep.is_aligned:
            return sweep
        if self._setup.timing == "free":
            cycle_start, doubt = self._find_cycle(sweep.samples)
            return replace(sweep, cycle_start=cycle_start, doubt=doubt, is_aligned=True)
        is_wrong = self.check(sweep.samples) is Verdict.WRONG
        return replace(sweep, doubt=reasons.MISALIGNED if is_wrong else None, is_aligned=True)

    def check(self, samples: Complex) -> Verdict:
        """Judge whether samples, (sample, chain), begin at a sweep's start."""
        setup, matcher, pilot = self._setup, self._matcher, self._setup.pilot
        stretch = Stretch(setup, samples)
        arrival = find_strongest(matcher, stretch, 0, len(samples))
        if arrival is None:
            return Verdict.NO_PILOTS
        lateness, leeway = arrival.place - pilot.lead, self._slack + arrival.spread
        frame = int((lateness + leeway) // setup.frame_samples)
        while not arrival.fits.take(frame, mode="wrap"):
            frame -= 1
        strongest_delay = lateness - frame * setup.frame_samples
        paths = cache(lambda: find_others(matcher, stretch, arrival, 0, frame))
        # Where pilots repeat, a weak path ahead is for the estimator to tell from a late echo.
        is_first = matcher.repeats and arrival.is_first and strongest_delay <= pilot.tail + leeway
        first = strongest_delay + (0 if is_first else paths().first)
        # Frames can be counted only by a pilot that lies at least partly in its own.
        if not -leeway <= first <= pilot.tail + max(min(setup.taps, pilot.length * 3 / 4), leeway):
            return Verdict.WRONG
        # A first path beyond the window means an early mark, unless a weak one comes before it.
        # What runs over the frames' ends tells which: it has or has not met a change of beam.
        is_late = first > pilot.tail + leeway
        if is_late:
            overhang = self._evidence(stretch, arrival, first, frames_on=1)
            if overhang < -DECISIVE:
                return Verdict.WRONG
            seen = strongest_delay + paths().seen
            is_late = (
                overhang < DECISIVE and not ((seen > -leeway) & (seen < pilot.tail + leeway)).any()
            )
        evidence = self._frame_evidence(stretch, arrival, frame, strongest_delay, paths)
        if evidence < -DECISIVE:
            return Verdict.WRONG
        if is_late:
            return Verdict.LATE
        if evidence > DECISIVE:
            return Verdict.RIGHT
        # Samples beyond the sweep could add something only if one of its end frames is silent.
        ends = power(stretch.samples.reshape(-1, setup.frame_samples, setup.ap.rf_chains)[[0, -1]])
        is_filled = (ends.mean(axis=1).max(axis=1) > 2 * stretch.noise).all()
        return Verdict.RIGHT if is_filled else Verdict.PLAUSIBLE

    def _frame_evidence(
        self,
        stretch: Stretch,
        arrival: Arrival,
        frame: int,
        strongest_delay: float,
        paths: Callable[[], Multipath],
    ) -> float:
        """Return the log-likelihood ratio that the frames are counted from the right one."""
        nearby = frame + np.arange(-RIVAL_FRAMES, RIVAL_FRAMES + 1)
        evidence = np.inf
        if arrival.fits.take(nearby, mode="wrap").sum() > 1:
            evidence = self._evidence(stretch, arrival, strongest_delay)
        if abs(evidence) <= DECISIVE:
            delays = strongest_delay + paths().delays
            evidence = max((self._evidence(stretch, arrival, each) for each in delays), key=abs)
        return evidence

    def _evidence(self, stretch: Stretch, path: Arrival, delay: float, frames_on: int = 0) -> float:
        """Test the count of frames on the part of each pilot that lies `frames_on` from its own."""
        setup, matcher = self._setup, self._matcher
        frames = stretch.samples.reshape(-1, setup.frame_samples, setup.ap.rf_chains)
        offset = setup.pilot.lead + delay - frames_on * setup.frame_samples
        gains = matcher.gains(frames, offset, path.carrier, np.roll(matcher.pilot_of, frames_on))
        return count_evidence(setup, gains / math.sqrt(stretch.noise))

    def _find_cycle(self, samples: Complex) -> tuple[int, str | None]:
        """Return where the UE's cycle starts, with the first path in the middle of its window."""
        setup, matcher = self._setup, self._matcher
        if setup.ap.guard:
            samples = samples.copy()
            samples.reshape(setup.ap.settings, setup.dwell_samples, -1)[:, : setup.ap.guard] = 0
        stretch = Stretch(setup, samples)
        arrival = find_strongest(matcher, stretch, 0, len(samples))
        if arrival is None:
            return 0, reasons.NO_CYCLE
        frame, *rivals = np.flatnonzero(arrival.fits[: setup.ue.settings]).tolist() or [0]
        first = arrival.place + find_others(matcher, stretch, arrival, 0, frame).first
        start = round(first - frame * setup.frame_samples) - setup.pilot.lead
        cycle_start = (start - setup.pilot.tail // 2) % setup.combiner_samples
        return cycle_start, reasons.FRAME_UNKNOWN if rivals else None
