"""The carrier offset between the two ends.

An offset f turns sample n by exp(j 2π f n). It shows on three scales of time:

- within a pilot, which no longer lies in the span of its own delayed copies;
- across the UE's beams, whose gains no longer fit one plane wave;
- across the AP's beams, likewise.

A longer span measures f more finely, but only to within whole turns of its own step. Each gives a
log-likelihood -k log(1 - e(f)), where e is the share of a path's energy that is explained once f is
taken out, and k counts the independent values. They are summed over a few paths.
"""

import math

import numpy as np
import scipy.fft

from momp.frontend.probes import Cycles, Prober, Probes
from momp.numerics import Complex, Real, parabola, phasor, power
from momp.training.beam_scan import DirectionFinder
from momp.training.panel import Panel
from momp.training.setup import Setup

# Offsets are tried this many times more finely than one turn in the span that measures them.
OVERSAMPLING = 4
# Beam squint and the search's grid leave about this share of any path unexplained.
NEVER_EXPLAINED = 0.003
# Filters, and paths too close to tell apart, spread a pilot over these delays, in samples.
SPREAD = np.arange(-6, 10, 0.25)
# Its copies at those delays are kept to this share of their amplitude, with so many samples of
# their tails on either side.
SPAN_TOLERANCE, MARGIN = 1e-3, 16


class PlaneWaveFit:
    """How well plane waves explain some paths' gains across one end's beams, at any offset.

    gains, time: (path, beam); times are in samples, and whole multiples of `step` apart.
    """

    def __init__(self, finder: DirectionFinder, gains: Complex, time: Real, step: int) -> None:
        self.energy = power(gains).sum(axis=1, dtype=float) + 1e-300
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
        count = OVERSAMPLING * (round(self._time.max() / self._step) + 1)
        position = offsets * self._step * count
        table = np.arange(math.floor(position[0]), math.ceil(position[-1]) + 1)[:count]
        shares = self.explained(table / (self._step * count))
        return self._from_shares(
            np.array([np.interp(position, table, each, period=count) for each in shares])
        )

    def _from_shares(self, shares: Real) -> Real:
        misfit = np.maximum(1 - shares, 0) + NEVER_EXPLAINED
        return -WEIGHT(self._gains.shape[1]) * np.log(misfit).sum(axis=0)


def WEIGHT(beams):
    return beams**0.5


class PilotFit:
    """The log-likelihood of offsets from the turn within single pilots."""

    def __init__(self, setup: Setup) -> None:
        self._setup, pilot = setup, setup.pilot
        self._size = pilot.length + 2 * MARGIN
        sent = setup.pilot_frames[:, :, pilot.lead : pilot.lead + pilot.length]
        self._sent = sent if setup.pilots_differ else sent[:1]
        self._spans: dict[int, Complex] = {}
        # Other paths disturb a pilot only within its band: a narrow one holds few values.
        spectrum = power(scipy.fft.fft(sent, 2 * pilot.length)).sum(axis=(0, 1))
        self._values = spectrum.sum() ** 2 / (spectrum**2).sum() / 2

    def likelihood(self, cycles: Cycles, probes: Probes, offsets: Real) -> Real:
        """Return it for offsets in turns a sample, in rising order."""
        setup = self._setup
        start = probes.precoder * setup.frame_samples + setup.pilot.lead - MARGIN
        start = start + np.rint(probes.delay).astype(int)
        windows = cycles.cut(probes.combiner, probes.chain, start, self._size)
        step = 1 / (PILOT_OVERSAMPLING * setup.pilot.length)
        # The probes' own carrier is right to within a turn or two in a pilot.
        low = max(offsets[0], probes.carrier - 2 / setup.pilot.length)
        high = min(offsets[-1], probes.carrier + 2 / setup.pilot.length)
        table = np.linspace(low, high, math.ceil((high - low) / step) + 2)
        turns = phasor(-table[:, None] * np.arange(self._size))
        total = np.zeros(len(offsets))
        for window, precoder in zip(windows, probes.precoder, strict=True):
            shares = power(window * turns @ self._span(precoder)).sum(axis=1, dtype=float)
            misfit = np.maximum(1 - shares / (power(window).sum(dtype=float) + 1e-300), 0)
            total -= np.log(np.interp(offsets, table, misfit, 1, 1) + SPAN_TOLERANCE**2 * 100)
        return PILOT_WEIGHT(self._values) * total

    def _span(self, precoder: int) -> Complex:
        """Return conjugate orthonormal columns that span a precoder's delayed pilots."""
        precoder %= len(self._sent)
        if precoder not in self._spans:
            sent = self._sent[precoder]
            pulses = np.sinc(np.arange(1 - sent.shape[1], self._size) - MARGIN - SPREAD[:, None])
            copies = np.array([np.convolve(a, b, "valid") for a in pulses for b in sent])
            _, strength, rows = np.linalg.svd(copies, full_matrices=False)
            rows = rows[strength > SPAN_TOLERANCE * strength[0]]
            self._spans[precoder] = rows.conj().T.astype(np.complex64)
        return self._spans[precoder]


PILOT_OVERSAMPLING = 64


def PILOT_WEIGHT(values):
    return values / 2
