"""The matched filter for a setup's pilots.

A segment x, two pilots long, is projected on the pilots S of one precoder at each lag τ. Its
coherence, ‖Sᴴ x(τ)‖² / ‖x‖² with orthonormal S, is near 1 if it holds one path, and near 1 / length
for anything else. No phase between frames or chains is used, so none need be known.
"""

import math
from functools import lru_cache

import numpy as np
import scipy.fft

from momp.frontend.drift import delay_response
from momp.numerics import Complex, Index, Real, power
from momp.sync.levels import Stretch, cell_samples
from momp.training.setup import Setup

# Lags in a sample. A pilot that falls between two loses at most a fifth of its coherence.
OVERSAMPLING = 2
# Every pilot is tried on this many of the loudest peaks, and on the loudest in as many equal parts
# of the span, in case another signal is louder than the sweep.
PROBES = 8
# The chance that another signal passes for a pilot in one of those peaks. Two must pass.
FALSE_ALARM = 1e-3
# Two overlapping all-ones pilots can have a coherence of 0.5 at a lag where neither lies.
DOMINANT = 0.6
# A log-likelihood ratio that noise reaches about once in a million tries.
DECISIVE = 14.0


class Matcher:
    """Matches one setup's pilots.

    pilot_of: (frame,) the number of each captured frame's pilot.
    repeats: whether a frame's pilot can pass for the one before it, at some lag.
    cell, segment: the samples in a cell of `levels`, and in a segment.
    reach: how far ahead of the strongest path others are sought.
    carriers: the offsets that are tried, in bins. One bin turns a pilot by about half a turn.
    least_coherence: what a segment must have to pass for a pilot.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup, self.cell = setup, cell_samples(setup)
        pilot = setup.pilot
        self._lags = OVERSAMPLING * (2 * self.cell + 1)
        self.segment = pilot.length + 2 * self.cell
        self._size = scipy.fft.next_fast_len(self.segment)
        sent = setup.pilot_frames[:, :, pilot.lead : pilot.lead + pilot.length]
        numbers: dict[bytes, int] = {}
        of_precoder = np.array([numbers.setdefault(each.tobytes(), len(numbers)) for each in sent])
        combiners = setup.ap.settings
        self.pilot_of = (np.repeat if setup.outer == "ue" else np.tile)(of_precoder, combiners)
        distinct = sent[np.unique(of_precoder, return_index=True)[1]]
        bases = np.linalg.svd(distinct, full_matrices=False)[2]
        fractions = delay_response(np.arange(OVERSAMPLING) / OVERSAMPLING, self._size)
        spectra = scipy.fft.fft(bases, self._size)[:, :, None] * fractions
        spectra /= np.sqrt(power(spectra).mean(axis=3, keepdims=True) + 1e-30)
        self._spectra = spectra.astype(np.complex64)

        pairs = np.unique(np.c_[self.pilot_of, np.roll(self.pilot_of, 1)], axis=0)
        own, before = scipy.fft.fft(bases, 2 * pilot.length)[pairs.T]
        likeness = power(scipy.fft.ifft(own[:, :, None] * before[:, None].conj())).sum(axis=1)
        self.repeats = bool(likeness.max() > DOMINANT / 2)
        frame = setup.frame_samples
        self.reach = min(pilot.lead, frame // 2) if self.repeats else frame - 2 * self.cell

        widest = round(setup.max_cfo_hz / setup.sample_rate_hz * self._size)
        self.carriers = range(-widest, widest + 1)
        tries = 2 * PROBES * self._lags * len(bases) * len(self.carriers)
        chance = math.log(tries / FALSE_ALARM) + 2 * (bases.shape[1] - 1)
        self.least_coherence = min(-math.expm1(-chance / pilot.length), DOMINANT)

    def gains(
        self, frames: Complex, offset: float, carrier: int, pilots: Index | None = None
    ) -> Complex:
        """Match what each frame holds of pilots that begin `offset` samples into it.

        Shapes: (frame, sample, chain) -> (frame, chain, UE chain), with each frame's own pilot of
        `pilots`; or (frame, chain, pilot, UE chain) with all. Noise keeps its power.
        """
        whole, fraction = divmod(round(offset * OVERSAMPLING), OVERSAMPLING)
        low, high = np.clip([whole, whole + self.setup.pilot.length], 0, frames.shape[1])
        shapes = scipy.fft.ifft(self.shifted(carrier)[:, :, fraction])
        shapes = shapes[..., low - whole : high - whole]
        shapes = shapes.conj() / np.sqrt(power(shapes).sum(axis=2, keepdims=True) + 1e-30)
        held = frames[:, low:high]
        if pilots is not None:
            return ((shapes[pilots] if len(shapes) > 1 else shapes[0]) @ held).transpose(0, 2, 1)
        every = (np.concatenate(shapes) @ held).transpose(0, 2, 1)
        return every.reshape(*every.shape[:2], *shapes.shape[:2])

    def shifted(self, carrier: int) -> Complex:
        """Return the pilots' spectra at a carrier offset. (pilot, UE chain, fraction, bin)."""
        return np.roll(self._spectra, carrier, axis=-1) if carrier else self._spectra

    def segments(self, stretch: Stretch, places: Index, chains: Index) -> tuple[Complex, Real]:
        """Return the spectrum and the energy of the segment at each place."""
        segments = stretch.around(places, chains, self.segment)
        return scipy.fft.fft(segments, self._size), power(segments).sum(axis=1) + 1e-30

    def profiles(self, spectra: Complex, pilots: Complex) -> Real:
        """Return the energy that some pilots explain at each lag. (..., bin) -> (..., lag)."""
        product = spectra[..., None, None, :] * pilots.conj()
        matched = scipy.fft.ifft(product, overwrite_x=True)[..., : self._lags // OVERSAMPLING]
        profiles = power(matched).sum(axis=-3).swapaxes(-1, -2)
        return profiles.reshape(*profiles.shape[:-2], self._lags)


matcher_for = lru_cache(4)(Matcher)
