"""The drift between the two ends' sample clocks: its measurement and its removal.

If the UE's clock is fast by a share ε, sample n of a sweep arrives ε n samples early. So a path's
delay, measured in frames that lie far apart in time, falls along a line of slope -ε. Frames are
compared within one RF chain, since each chain has a delay of its own.
"""

import math

import numpy as np
import scipy.fft

from momp.frontend.probes import Cycles, Prober, Probes
from momp.numerics import Complex, Real, parabola, phasor, power
from momp.training.setup import Setup

# Two crystals may be this far apart: IEEE 802.11ad allows 20 ppm at each end.
MAX_DRIFT = 40e-6
# Drifts are tried to this multiple of that, in steps of this slip over a sweep, in samples.
HEADROOM, SLIP_STEP = 1.5, 0.01
# A path's delay is measured in this many frames besides its loudest, at this many lags a sample.
FRAMES, OVERSAMPLING = 8, 4
# What lies this many samples to either side of a path shows how far others disturb its delay.
CLUTTER_LAGS = np.arange(3, 9)
# Another path may take over a frame, so errors follow Student's t with these degrees of freedom.
TAIL_DEGREES = 3
# The same neighbours disturb a path in every frame, so its frames count as this many.
INDEPENDENT_FRAMES = 3
# An error of this many standard deviations is another path, and no measure of the scatter.
OUTLIER_SIGMAS = 10
# The series that removes a drift ends with terms of this size at the band's edges: -50 dB.
TOLERANCE = 3e-3


class DriftMeter:
    """Gives the log-likelihood of each of `drifts`."""

    def __init__(self, setup: Setup, prober: Prober) -> None:
        self._setup, self._prober = setup, prober
        widest = HEADROOM * MAX_DRIFT
        slip = widest * setup.sweep_samples
        self.drifts = np.linspace(-widest, widest, 2 * min(math.ceil(slip / SLIP_STEP), 500) + 1)
        reach = math.ceil(OVERSAMPLING * slip) + 2
        self._lags = np.arange(-reach, reach + 1) / OVERSAMPLING
        beside = np.r_[-CLUTTER_LAGS - slip, CLUTTER_LAGS + slip]
        self._to_lags = phasor(prober.frequency[:, None] * np.r_[self._lags, beside])

    def __call__(self, cycles: Cycles, probes: Probes, loudness: Real) -> Real:
        """`loudness` is each path's power in its chain. Shape: (path, combiner, precoder)."""
        paths, prober = len(loudness), self._prober
        combiner, precoder = np.indices(loudness.shape[1:]).reshape(2, 1, -1)
        time = prober.times(cycles, probes, combiner, precoder)
        own = np.ravel_multi_index((probes.combiner, probes.precoder), loudness.shape[1:])[:, None]
        elapsed = time - np.take_along_axis(time, own, axis=1)
        # A frame tells the more, the louder it is and the further in time from the loudest.
        telling = np.argsort(-loudness.reshape(paths, -1) * elapsed**2.0, axis=1)[:, :FRAMES]
        frames = np.hstack([own, telling])
        combiner, precoder = np.unravel_index(frames, loudness.shape[1:])
        spectra = prober.spectra(cycles, probes, combiner, probes.chain[:, None], precoder)
        delay, variance = self._delays(power(spectra @ self._to_lags).sum(axis=2))
        slips = np.take_along_axis(elapsed, telling, axis=1)[..., None] * self.drifts
        errors = (delay[:, 1:] - delay[:, :1])[..., None] + slips
        variance = (variance[:, 1:] + variance[:, :1])[..., None]
        scores = errors**2 / variance
        # Paths too close to tell apart move a delay unseen. The scatter about the line shows them.
        at_best = scores[..., _misfit(scores).argmin()][variance[..., 0] < 1]
        scatter = np.minimum(at_best, OUTLIER_SIGMAS**2).sum() / max(len(at_best), 1)
        misfit = _misfit(scores / max(scatter, 1)) * INDEPENDENT_FRAMES / FRAMES
        return misfit.min() - misfit

    def _delays(self, profiles: Real) -> tuple[Real, Real]:
        """Return each peak's lag and its variance. (path, frame, lag) -> two of (path, frame)."""
        near, beside = np.split(profiles, [len(self._lags)], axis=2)
        best = near[..., 1:-1].argmax(axis=2) + 1
        around = np.take_along_axis(near, best[..., None] + np.arange(-1, 2), axis=2)
        left, peak, right = around.reshape(-1, 3).T + 1e-30
        shift = parabola(np.array([left, peak, right])).reshape(best.shape)
        # The Cramér-Rao bound: the clutter's power over the peak's curvature.
        curvature = np.maximum(2 * peak - left - right, 1e-6 * peak) * OVERSAMPLING**2
        variance = (beside.mean(axis=2).ravel() / curvature).reshape(best.shape)
        is_inside = np.abs(shift) < 0.5
        return self._lags[best] + shift / OVERSAMPLING, np.where(is_inside, variance + 1e-6, 1e6)


def _misfit(scores: Real) -> Real:
    """Sum the negative log-likelihoods of squared errors. (path, frame, drift) -> (drift,)."""
    return (TAIL_DEGREES + 1) / 2 * np.log1p(scores / TAIL_DEGREES).sum(axis=(0, 1))


def delay_response(delays: Real, size: int) -> Complex:
    """Return what delays, in samples, do to each bin of an FFT. (delay,) -> (delay, bin)."""
    frequency = scipy.fft.fftfreq(size)
    response = phasor(-delays[:, None] * frequency)
    # The bin at half the sample rate belongs to both edges of the band.
    response.imag[:, frequency == -0.5] = 0
    return response


def remove_drift(setup: Setup, samples: Complex, drift: float) -> Complex:
    """Resample a captured sweep, (sample, chain), so that delays stay as at its first sample.

    What one combiner hears is periodic, so it is delayed by an FFT, and then stretched by a Taylor
    series about its middle. Nothing leaks across a change of combiner, and guards stay as they are.
    """
    guard, dwell = setup.ap.guard, setup.dwell_samples
    dwells = samples.reshape(-1, dwell, samples.shape[1])
    frequency = scipy.fft.fftfreq(dwell - guard)
    middle = (guard + dwell - 1) / 2
    delays = drift * (np.arange(len(dwells)) * dwell + middle)
    spectra = scipy.fft.fft(dwells[:, guard:].swapaxes(1, 2))
    spectra *= delay_response(delays, dwell - guard)[:, None]
    heard = scipy.fft.ifft(spectra)
    stretch = -drift * (np.arange(guard, dwell) - middle)
    order = 1
    while (np.pi * abs(stretch[0])) ** order / math.factorial(order) > TOLERANCE:
        spectra *= (2j * np.pi * frequency / order).astype(np.complex64)
        term = scipy.fft.ifft(spectra)
        term *= (stretch**order).astype(np.complex64)
        heard += term
        order += 1
    result = np.empty_like(dwells)
    result[:, :guard], result[:, guard:] = dwells[:, :guard], heard.swapaxes(1, 2)
    return result.reshape(samples.shape)
