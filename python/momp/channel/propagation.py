"""From the UE's elements to the AP's, along rays with fractional delays and beam squint."""

import math

import numpy as np
import scipy.fft

from momp.numerics import Complex, Real, phasor
from momp.paths import Paths
from momp.training.panel import Panel
from momp.training.setup import Setup

# Zeros after the last echo, in which the sinc pulse's tails fade before the FFT wraps them round.
GUARD_SAMPLES = 1024
# The worst error in any element's response, as a share of its amplitude.
SQUINT_TOLERANCE = 1e-4
# Bins handled at once: few enough that the working arrays stay in the cache.
CHUNK_BINS = 1024


def propagate(setup: Setup, transmitted: Complex, paths: Paths) -> Complex:
    """Apply H(f), without noise. What arrives after the last sample is dropped.

    The paths' delays count from the first sample.
    Shapes: (sample, UE element) -> (sample, AP element).
    """
    count = len(transmitted)
    delay = paths.delay_s * setup.sample_rate_hz
    heard = setup.ap.hears(paths.ap_direction) & setup.ue.hears(paths.ue_direction)
    heard &= np.abs(delay) < count
    if not heard.any():
        return np.zeros((count, setup.ap.elements), np.complex64)
    paths, delay = paths[heard], delay[heard]
    size = scipy.fft.next_fast_len(count + math.ceil(np.abs(delay).max()) + GUARD_SAMPLES)
    frequency = scipy.fft.fftshift(scipy.fft.fftfreq(size))
    sent = scipy.fft.fftshift(scipy.fft.fft(transmitted.astype(np.complex64), size, axis=0), 0)
    received = np.empty((size, setup.ap.elements), np.complex64)
    bandwidth = setup.sample_rate_hz / setup.carrier_hz
    for start in range(0, size, CHUNK_BINS):
        bins = slice(start, start + CHUNK_BINS)
        scale = 1 + frequency[bins] * bandwidth
        ue_terms, ue_powers = _squint_series(setup.ue, paths.ue_direction, scale)
        ap_terms, ap_powers = _squint_series(setup.ap, paths.ap_direction, scale)
        along = sum(
            (sent[bins] @ term.T) * weight for term, weight in zip(ue_terms, ue_powers, strict=True)
        )
        along = along * phasor(np.outer(frequency[bins], -delay)) * paths.gain.astype(np.complex64)
        spread = np.concatenate([along * weight for weight in ap_powers], axis=1)
        received[(np.arange(size)[bins] - size // 2) % size] = spread @ np.concatenate(ap_terms)
    return scipy.fft.ifft(received, axis=0, overwrite_x=True)[:count]


def _squint_series(panel: Panel, directions: Real, scale: Real) -> tuple[list[Complex], list[Real]]:
    """Expand the response at `scale` times the carrier as a Taylor series about mid-band.

    Returns terms, each (path, element), and their weights, each (bin, 1).
    """
    middle = (scale[0] + scale[-1]) / 2
    phase = 2 * np.pi * panel.cosines(directions) @ panel.offsets.T
    reach = np.abs(phase).max() * (scale[-1] - middle)
    terms = [np.exp(1j * phase * middle)]
    while reach ** len(terms) / math.factorial(len(terms)) > SQUINT_TOLERANCE:
        terms.append(terms[-1] * 1j * phase / len(terms))
    offset = (scale - middle).astype(np.float32)[:, None]
    return [term.astype(np.complex64) for term in terms], [offset**k for k in range(len(terms))]
