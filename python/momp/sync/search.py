"""The search for a sweep's start, in samples that reach beyond the sweep on both sides.

The strongest path gives the start to within whole frames, and its pilot may rule some of those out.
The rest are ranked by the signal that they take in, and then by the rank test of `frames`.
"""

import math
from dataclasses import dataclass

import numpy as np

from momp.numerics import Complex, Index, Mask, Real, power
from momp.sync.arrivals import Arrival, find_others
from momp.sync.frames import count_evidence, loop_counts, presence
from momp.sync.levels import Stretch, cell_energies
from momp.sync.matcher import DECISIVE, matcher_for
from momp.training.setup import Setup

# The rank test is put to this many starts. With more tied than that, the sweep is too faint for it.
RANK_TESTED = 16
# Between other sweeps a silent frame tells nothing. A sweep is known to stand alone if it has
# signal in this share of its frames, and this many frames on either side have none.
MOSTLY, QUIET_FRAMES = 0.75, 2
# A frame of the sweep is this many times louder in its pilot than just before it.
RISE = 4.0


@dataclass(frozen=True)
class Start:
    """A start that puts the first path in the middle of its window, and the span of its rivals."""

    place: int
    earliest: int
    latest: int

    @property
    def is_sure(self) -> bool:
        """Whether no other start fits as well."""
        return self.earliest == self.latest


@dataclass(frozen=True, eq=False)
class _Frames:
    """Consecutive frames, in units of the noise.

    samples: (frame, sample, AP chain).
    gains: (path, frame, AP chain, pilot, UE chain).
    clear: the frame from which no other sweep comes before the one sought, if that is known.
    """

    samples: Complex
    gains: Complex
    clear: int | None


class StartFinder:
    """Finds where the sweep that holds a given arrival starts."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._matcher = setup, matcher_for(setup)
        self._sweep = np.arange(setup.ap.settings * setup.ue.settings)  # Its frames.
        self._inner = loop_counts(setup)[1]
        self._middle = setup.pilot.lead + setup.pilot.tail // 2

    def __call__(
        self,
        stretch: Stretch,
        arrival: Arrival,
        allowed: range,
        *,
        hint: int | None = None,
        clear_from: int | None = None,
    ) -> Start | None:
        """Return the best of the `allowed` starts; of equals, the nearest to any `hint`.

        clear_from: a place from which no other sweep comes before this one, if that is known.
        """
        length, grid = self._setup.frame_samples, round(arrival.place) - self._middle
        steps = np.arange(-((grid - allowed.start) // length), -((grid - allowed.stop) // length))
        starts = grid + length * steps[arrival.fits.take(-steps, mode="wrap")]
        if not len(starts):
            return None

        def best(first: int, delays: Real) -> Index:
            """Judge the starts by some paths, with the first moved to the middle of its window."""
            if len(starts) == 1:
                return starts + first
            origin = starts.min() + first - QUIET_FRAMES * length
            firsts = (starts + first - origin) // length
            count = firsts.max() + len(self._sweep) + 1 + QUIET_FRAMES
            samples = stretch.cut(origin, count * length) / np.float32(math.sqrt(stretch.noise))
            samples = samples.reshape(count, length, -1)
            offsets = arrival.place - grid - first + delays
            gains = [self._matcher.gains(samples, each, arrival.carrier) for each in offsets]
            clear = None if clear_from is None else max(-((origin - clear_from) // length), 0)
            return origin + length * self._best(_Frames(samples, np.array(gains), clear), firsts)

        tied = best(0, np.zeros(1))
        paths = find_others(self._matcher, stretch, arrival, tied[0], (grid - tied[0]) // length)
        first = round(paths.first)
        # The strongest path may be silent where it matters, or run over the frames' ends.
        leaves_signal = clear_from is not None and tied[0] > clear_from
        needs_more = len(tied) > 1 or leaves_signal or -first > self._setup.pilot.tail // 2
        tied = best(first, paths.delays) if needs_more else tied + first
        place = tied[0 if hint is None else np.abs(tied - hint).argmin()]
        return Start(int(place), int(tied.min()), int(tied.max()))

    def _best(self, frames: _Frames, firsts: Index) -> Index:
        """Return the first frames that fit best, the likeliest first."""
        score = self._signal_taken_in(frames, firsts)
        order = np.argsort(-score, kind="stable")
        firsts, score = firsts[order], score[order]
        tied, phases = score > score[0] - DECISIVE, firsts % self._inner
        if (phases == phases[0]).all():
            return firsts[tied]
        evidence = self._rank_test(frames.gains, firsts, tied)
        if evidence.max() < DECISIVE:
            # A neighbouring sweep, or another signal, may have drawn the count away.
            wider = self._rank_test(frames.gains[:1], firsts, ~np.isin(phases, phases[tied]))
            if (passed := wider > DECISIVE).any():
                return firsts[passed & (score > score[passed].max() - DECISIVE)]
            if evidence[tied].max() < -DECISIVE:
                return firsts
        if evidence.max() > 0:
            tied &= evidence > (DECISIVE if evidence.max() > DECISIVE else -DECISIVE)
        return firsts[tied]

    def _signal_taken_in(self, frames: _Frames, firsts: Index) -> Real:
        """Return each first frame's log-likelihood ratio for signal in the sweep that it begins."""
        count, length, chains = frames.samples.shape
        # Against each frame's own power, another system's signal counts for no more than noise.
        floor = np.maximum(cell_energies(frames.samples.reshape(-1, chains), length) / length, 1)
        relative = (frames.gains / np.sqrt(floor)[:, :, None, None]).transpose(1, 3, 0, 2, 4)
        by_pilot = presence(relative.reshape(count, relative.shape[1], -1))
        inside = by_pilot[firsts[:, None] + self._sweep, self._matcher.pilot_of]
        by_frame, after = by_pilot.max(axis=1), firsts + len(self._sweep)
        score: Real = inside.sum(axis=1) + by_frame[after] * self._rings(frames.samples[after])
        if frames.clear is not None:
            # Signal just after a sweep may be the next one's, but none can come before it.
            heard = frames.clear + np.flatnonzero(by_frame[frames.clear :] > DECISIVE)
            return score - (firsts > heard.min(initial=count)) * (score.max() + 2 * DECISIVE)
        best, steps = int(score.argmax()), 1 + np.arange(QUIET_FRAMES)
        around = by_frame[np.r_[firsts[best] - steps, after[best] + steps]]
        return score * ((inside[best] > DECISIVE).mean() > MOSTLY and around.max() < DECISIVE)

    def _rings(self, frames: Complex) -> Mask:
        """Tell which frames may hold only late echoes of a sweep: they do not rise at the pilot."""
        pilot, excess = self._setup.pilot, power(frames).mean(axis=2) - 1
        before = excess[:, pilot.lead // 2 : max(pilot.lead, 1)].mean(axis=1)
        return excess[:, self._middle : self._middle + pilot.length].mean(axis=1) < RISE * before

    def _rank_test(self, gains: Complex, firsts: Index, asked: Mask) -> Real:
        """Return the evidence for each first frame that is asked about; 0 for the rest."""
        # Counts that differ by whole turns of the inner loop are the same to it.
        phases, evidence = firsts % self._inner, np.zeros(self._inner)
        tested = firsts[asked][np.sort(np.unique(phases[asked], return_index=True)[1])]
        for first in tested[:RANK_TESTED]:
            own = gains[:, first + self._sweep, :, self._matcher.pilot_of].swapaxes(0, 1)
            evidence[first % self._inner] = max(
                (count_evidence(self._setup, path) for path in own), key=abs
            )
        return evidence[phases] * asked
