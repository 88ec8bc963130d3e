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
from momp.sync.frames import count_evidence, loop_counts, presence
from momp.sync.levels import Stretch, cell_energies
from momp.training.setup import Setup

# The rank test is put to this many starts. With more tied than that, the sweep is too faint for it.
RANK_TESTED = 16
# A silent frame is telling only in a sweep that has signal in this share of its frames.
MOSTLY = 0.75
# This many silent frames on either side set a sweep apart from others.
QUIET_FRAMES = 2
# A frame of the sweep is this many times louder in its pilot than just before it.
RISE = 4.0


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
        self._inner = loop_counts(setup)[1]
        self._middle = setup.pilot.lead + setup.pilot.tail // 2

    def __call__(
        self,
        stretch: Stretch,
        arrival: Arrival,
        allowed: range,
        hint: int | None,
        clear_from: int | None,
    ) -> Start | None:
        """Return the best of the `allowed` starts; of equals, the nearest to any `hint`.

        clear_from: a place from which no other sweep comes before this one, if that is known.
        """
        length, grid = self._setup.frame_samples, round(arrival.place) - self._middle
        steps = np.arange(-((grid - allowed.start) // length), (allowed[-1] - grid) // length + 1)
        starts = grid + length * steps[arrival.fits.take(-steps, mode="wrap")]
        if not len(starts):
            return None
        if hint is not None:
            starts = starts[np.argsort(np.abs(starts - hint), kind="stable")]
        keeps_order = hint is not None
        offset = self._middle + arrival.place - round(arrival.place)
        tied = self._best(stretch, arrival, starts, np.array([offset]), keeps_order, clear_from)
        paths = self._matcher.others(stretch, arrival, tied[0], (grid - tied[0]) // length)
        first = round(paths.first)
        # The strongest path may be silent where it matters, or run over the frames' ends.
        leaves_signal = clear_from is not None and tied[0] > clear_from
        if len(tied) > 1 or leaves_signal or -first > self._setup.pilot.tail // 2:
            offsets = offset - first + paths.delays
            tied = self._best(stretch, arrival, starts + first, offsets, keeps_order, clear_from)
        else:
            tied += first
        return Start(int(tied[0]), (int(tied.min()), int(tied.max())))

    def _best(
        self,
        stretch: Stretch,
        arrival: Arrival,
        starts: Index,
        offsets: Real,
        keeps_order: bool,
        clear_from: int | None,
    ) -> Index:
        """Return the starts that fit best, judged by paths that begin at `offsets` in a frame."""
        if len(starts) == 1:
            return starts.copy()
        length = self._setup.frame_samples
        origin = starts.min() - QUIET_FRAMES * length
        firsts = (starts - origin) // length
        count = firsts.max() + self._frames + 1 + QUIET_FRAMES
        frames = stretch.cut(origin, count * length).reshape(count, length, -1)
        gains = np.array([self._matcher.gains(frames, each, arrival.carrier) for each in offsets])
        clear = None if clear_from is None else max(-((origin - clear_from) // length), 0)
        score = self._signal_taken_in(frames, stretch.noise, gains, firsts, clear)
        gains /= math.sqrt(stretch.noise)
        order = np.arange(len(score)) if keeps_order else np.argsort(-score, kind="stable")
        firsts, score = firsts[order], score[order]
        tied = score > score.max() - DECISIVE
        phases = firsts % self._inner
        if (phases == phases[0]).all():
            return origin + length * firsts[tied]
        evidence = self._rank_test(gains, firsts, tied)
        if evidence.max() < DECISIVE:
            # A neighbouring sweep, or another signal, may have drawn the count away.
            wider = self._rank_test(gains[:1], firsts, ~np.isin(phases, phases[tied]))
            if wider.max() > DECISIVE:
                tied = wider > DECISIVE
                tied, evidence = tied & (score > score[tied].max() - DECISIVE), wider
            elif evidence[tied].max() < -DECISIVE:
                tied[:] = True
        if evidence.max() > 0:
            tied &= evidence > (DECISIVE if evidence.max() > DECISIVE else -DECISIVE)
        return origin + length * firsts[tied]

    def _signal_taken_in(
        self, frames: Complex, noise: float, gains: Complex, firsts: Index, clear: int | None
    ) -> Real:
        """Return each first frame's log-likelihood ratio for signal in the sweep that it begins.

        gains: (path, frame, AP chain, pilot, UE chain).
        """
        # Against each frame's own power, another system's signal counts for no more than noise.
        floor = np.maximum(
            cell_energies(frames.reshape(-1, frames.shape[2]), frames.shape[1]) / frames.shape[1],
            noise,
        )
        relative = gains / np.sqrt(floor)[:, :, None, None]
        by_pilot = presence(
            relative.transpose(1, 3, 0, 2, 4).reshape(len(frames), gains.shape[3], -1)
        )
        inside = by_pilot[firsts[:, None] + np.arange(self._frames), self._matcher.pilot_of]
        # Late echoes ring on after the sweep. Unlike a frame of it, they do not rise at the pilot.
        loudest, after = by_pilot.max(axis=1), firsts + self._frames
        lead, middle = self._setup.pilot.lead, self._middle
        level = power(frames[after]).mean(axis=2)
        before = level[:, lead // 2 : max(lead, 1)].mean(axis=1) - noise
        rings = (
            level[:, middle : middle + self._setup.pilot.length].mean(axis=1) - noise
            < RISE * before
        )
        score: Real = inside.sum(axis=1) + loudest[after] * rings
        if clear is not None:
            # Signal just after a sweep may be the next one's, but none can come before it.
            heard = clear + np.flatnonzero(loudest[clear:] > DECISIVE)
            is_late = firsts > heard.min(initial=len(frames))
            return score - is_late * (score.max() + 2 * DECISIVE)
        best = int(score.argmax())
        steps = 1 + np.arange(QUIET_FRAMES)
        around = np.r_[firsts[best] - steps, after[best] + steps]
        is_alone = (inside[best] > DECISIVE).mean() > MOSTLY and loudest[around].max() < DECISIVE
        return score * is_alone

    def _rank_test(self, gains: Complex, firsts: Index, asked: Mask) -> Real:
        """Return the evidence for each first frame that is asked about; 0 for the rest."""
        setup, pilot_of = self._setup, self._matcher.pilot_of
        # Counts that differ by whole turns of the inner loop are the same to it.
        phases = firsts % self._inner
        evidence = np.zeros(self._inner)
        tested = firsts[asked][np.sort(np.unique(phases[asked], return_index=True)[1])]
        for first in tested[:RANK_TESTED]:
            own = gains[:, first + np.arange(self._frames), :, pilot_of].swapaxes(0, 1)
            evidence[first % self._inner] = sum(count_evidence(setup, path) for path in own)
        return evidence[phases] * asked
