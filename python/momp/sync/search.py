"""The search for a sweep's start, in samples that reach beyond the sweep on both sides.

The strongest path gives the start to within whole frames, and its pilot may rule some of those out.
The rest are ranked by the signal that they take in, and then by the rank test of `frames`.
"""

import math
from dataclasses import dataclass

import numpy as np

from momp.numerics import Complex, Index, Mask, Real, power
from momp.sync.aligner import matcher_for
from momp.sync.arrivals import DECISIVE, Arrival
from momp.sync.frames import count_evidence, presence
from momp.sync.levels import Stretch
from momp.training.setup import Setup

# The rank test is put to this many starts. With more tied than that, the sweep is too faint for it.
RANK_TESTED = 16
# A silent frame is telling only in a sweep that has signal in this share of its frames.
MOSTLY = 0.75
# This many silent frames on either side set a sweep apart from others.
QUIET_FRAMES = 2


@dataclass(frozen=True)
class Start:
    """A start that puts the first path in the middle of its window.

    rivals: the earliest and the latest start that fit as well; both are `place` if none does.
    """

    place: int
    rivals: tuple[int, int]

    @property
    def is_sure(self) -> bool:
        """Whether no other start fits as well."""
        return self.rivals[0] == self.rivals[1]


class StartFinder:
    """Finds where the sweep that holds a given arrival starts."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._matcher = setup, matcher_for(setup)
        self._frames = setup.ap.settings * setup.ue.settings
        self._middle = setup.pilot.lead + setup.pilot.tail // 2

    def __call__(
        self, stretch: Stretch, arrival: Arrival, allowed: range, hint: int, is_apart: bool
    ) -> Start | None:
        """Return the best of the `allowed` starts, or of equals the nearest to `hint`.

        is_apart: whether the sweep is known to lie in noise, rather than between others.
        """
        setup = self._setup
        start = self._choose(stretch, arrival, arrival.place, allowed, hint, is_apart)
        if start is None:
            return None
        frame = round((arrival.place - self._middle - start.place) / setup.frame_samples)
        ahead = round(self._matcher.head_start(stretch, arrival, start.place, frame))
        if ahead > setup.pilot.tail // 2 and not setup.pilots_differ:
            # The strongest path may run over the frames' ends, so the first must count them.
            return self._choose(stretch, arrival, arrival.place - ahead, allowed, hint, is_apart)
        return Start(start.place - ahead, (start.rivals[0] - ahead, start.rivals[1] - ahead))

    def _choose(
        self,
        stretch: Stretch,
        arrival: Arrival,
        pilot_place: float,
        allowed: range,
        hint: int,
        is_apart: bool,
    ) -> Start | None:
        """Choose among the starts that put a pilot at `pilot_place` in the middle of its window."""
        length, grid = self._setup.frame_samples, round(pilot_place) - self._middle
        steps = np.arange(-((grid - allowed.start) // length), (allowed[-1] - grid) // length + 1)
        steps = steps[arrival.fits.take(-steps, mode="wrap")]
        steps = steps[np.argsort(np.abs(grid + steps * length - hint), kind="stable")]
        if len(steps) > 1:
            low, high = steps.min() - QUIET_FRAMES, steps.max() + self._frames + QUIET_FRAMES + 1
            frames = stretch.cut(grid + low * length, (high - low) * length)
            frames = frames.reshape(high - low, length, -1)
            gains = self._matcher.gains(frames, pilot_place - grid, arrival.carrier)
            gains /= math.sqrt(stretch.noise)
            tied = steps - low
            tied = tied[self._take_in_most(frames, stretch.noise, gains, tied, is_apart)]
            steps = self._pass_rank_test(gains, tied) + low
        places = (grid + steps * length).tolist()
        return Start(places[0], (min(places), max(places))) if places else None

    def _take_in_most(
        self, frames: Complex, noise: float, gains: Complex, firsts: Index, is_apart: bool
    ) -> Mask:
        """Tell which first frames leave no signal outside the sweep that another would take in."""
        by_pilot = presence(gains.swapaxes(1, 2))
        inside = by_pilot[firsts[:, None] + np.arange(self._frames), self._matcher.pilot_of]
        # Late echoes ring on after the sweep. They differ from a frame of it in their delay.
        loudest = by_pilot.max(axis=1)
        after = firsts + self._frames
        excess = (power(frames[after]) / noise - 1).sum(axis=(1, 2))
        rings = power(gains[after]).sum(axis=(1, 3)).max(axis=1) < excess / 2
        score: Real = inside.sum(axis=1) + loudest[after] * rings
        best = int(score.argmax())
        around = np.r_[firsts[best] - QUIET_FRAMES : firsts[best], after[best] + 1 + np.arange(2)]
        is_alone = (inside[best] > DECISIVE).mean() > MOSTLY and loudest[around].max() < DECISIVE
        return (score > score[best] - DECISIVE) | (not (is_apart or is_alone))

    def _pass_rank_test(self, gains: Complex, firsts: Index) -> Index:
        """Return the first frames that the rank test leaves, in the same order."""
        setup, pilot_of = self._setup, self._matcher.pilot_of
        if len(firsts) == 1:
            return firsts
        tested = firsts[:RANK_TESTED]
        own = (gains[first + np.arange(self._frames), :, pilot_of] for first in tested)
        evidence = np.array([count_evidence(setup, each) for each in own])
        if evidence.max() < DECISIVE:
            return firsts
        inner = setup.ap.settings if setup.outer == "ue" else setup.ue.settings
        passed = (firsts[:, None] - tested[evidence > DECISIVE]) % inner == 0
        return firsts[passed.any(axis=1)]
