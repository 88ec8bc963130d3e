"""The carrier offset between the two ends.

An offset f turns sample n by exp(j 2π f n). It shows on three scales of time:

- within a pilot, which no longer lies in the span of its own delayed copies;
- across the UE's beams, whose gains no longer fit one plane wave;
- across the AP's beams, likewise.

A longer span measures f more finely, but only to within whole turns of its own step. Each gives a
log-likelihood -k log(1 - e(f)), where e is the share of a path's energy that is explained once f is
taken out, and k counts the independent values in the misfit. That is mostly other paths rather than
noise, so k is well below the number of values. The three are summed over a few paths.
"""

import math

import numpy as np
import scipy.fft

from momp.frontend.probes import Cycles, Probes
from momp.numerics import Complex, Real, phasor, power
from momp.training.beam_scan import DirectionFinder
from momp.training.setup import Setup

# Offsets are tried this many times more finely than one turn in the span that measures them.
OVERSAMPLING = 4
# Beam squint and the search's grid leave about this share of any path unexplained.
NEVER_EXPLAINED = 0.003
# Phase noise and overlapping paths bend a pilot smoothly, so its misfit holds only so many values.
PILOT_VALUES = 1.5
# Rounding leaves about this share of a single pilot.
NEVER_EXPLAINED_IN_PILOT = 3e-6
# Filters, and paths too close to tell apart, spread a pilot over these delays, in samples.
SPREAD = np.arange(-6, 10, 0.25)
# Its copies at those delays are kept to this share of their amplitude, with so many samples of
# their tails on either side.
SPAN_TOLERANCE, MARGIN = 1e-3, 16
_VALUES_AT_ONCE = 2**18


class PlaneWaveFit:
    """How well plane waves explain some paths' gains across one end's beams, at any offset.

    gains, time: (path, beam); times are in samples, and whole multiples of `step` apart.
    span: the samples that the times cover.
    """

    def __init__(self, finder: DirectionFinder, gains: Complex, time: Real, step: int) -> None:
        self.energy = power(gains).sum(axis=1, dtype=float) + 1e-300
        self.span = float(np.ptp(time, axis=1).max()) + step
        self._gains = (gains / np.sqrt(self.energy)[:, None]).astype(np.complex64)
        self._finder, self._time, self._step = finder, time - time.min(axis=1)[:, None], step

    def explained(self, offsets: Real) -> Real:
        """Return each path's explained share. Offsets are in turns a sample. -> (path, offset)."""
        untuned = self._gains[:, None] * phasor(-offsets[:, None] * self._time[:, None])
        shares = self._finder.best(untuned.reshape(-1, untuned.shape[2]))[1]
        return shares.reshape(len(untuned), -1)

    def likelihood(self, offsets: Real) -> Real:
        """Return the log-likelihood of a few offsets."""
        return self._from_shares(self.explained(offsets))

    def likelihood_on_grid(self, offsets: Real) -> Real:
        """Return the same for many offsets, by interpolation in a table of the few that differ."""
        count = OVERSAMPLING * round(self.span / self._step)
        position = offsets * self._step * count
        table = np.arange(math.floor(position[0]), math.ceil(position[-1]) + 1)[:count]
        shares = self.explained(table / (self._step * count))
        return self._from_shares(
            np.array([np.interp(position, table, each, period=count) for each in shares])
        )

    def _from_shares(self, shares: Real) -> Real:
        misfit = np.maximum(1 - shares, 0) + NEVER_EXPLAINED
        return -math.sqrt(self._gains.shape[1]) * np.log(misfit).sum(axis=0)


class PilotFit:
    """The log-likelihood of offsets from the turn within single pilots."""

    def __init__(self, setup: Setup) -> None:
        self._setup, pilot = setup, setup.pilot
        self._size = pilot.length + 2 * MARGIN
        sent = setup.pilot_frames[:, :, pilot.lead : pilot.lead + pilot.length]
        self._sent = sent if setup.pilots_differ else sent[:1]
        self._spans: dict[int, Complex] = {}

    def likelihood(self, cycles: Cycles, probes: Probes, offsets: Real) -> Real:
        """Return it for offsets in turns a sample."""
        setup = self._setup
        start = probes.precoder * setup.frame_samples + setup.pilot.lead - MARGIN
        start = start + np.rint(probes.delay).astype(int)
        windows = cycles.cut(probes.combiner, probes.chain, start, self._size)
        windows = windows / np.sqrt(power(windows).sum(axis=1, keepdims=True) + 1e-30)
        # The explained share is a trigonometric polynomial of the offset. These are its terms.
        spectra = [
            power(scipy.fft.fft(window * self._span(precoder), 2 * self._size)).sum(axis=0)
            for window, precoder in zip(windows, probes.precoder, strict=True)
        ]
        terms = scipy.fft.ifft(spectra)[:, : self._size].T
        terms[1:] *= 2
        parts = np.array_split(offsets, 1 + len(offsets) * self._size // _VALUES_AT_ONCE)
        shares = np.vstack(
            [phasor(np.outer(-part, np.arange(self._size))) @ terms for part in parts]
        )
        misfit = np.maximum(1 - shares.real, 0) + NEVER_EXPLAINED_IN_PILOT
        return -PILOT_VALUES * np.log(misfit, dtype=float).sum(axis=1)

    def _span(self, precoder: int) -> Complex:
        """Return conjugate orthonormal rows that span a precoder's delayed pilots."""
        precoder %= len(self._sent)
        if precoder not in self._spans:
            sent = self._sent[precoder]
            pulses = np.sinc(np.arange(1 - sent.shape[1], self._size) - MARGIN - SPREAD[:, None])
            copies = np.array([np.convolve(a, b, "valid") for a in pulses for b in sent])
            _, strength, rows = np.linalg.svd(copies, full_matrices=False)
            rows = rows[strength > SPAN_TOLERANCE * strength[0]]
            self._spans[precoder] = rows.conj().astype(np.complex64)
        return self._spans[precoder]
