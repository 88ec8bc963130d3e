"""What two free-running oscillators do to a signal: phase noise, lost phase and clock drift."""

import numpy as np
import scipy.fft

from momp.numerics import Complex, Real
from momp.training.setup import Setup

# The evaluation model of IEEE 802.11ad: flat up to a pole, then falling by 40 dB to a zero.
PHASE_NOISE_POLE_HZ = 1e6
PHASE_NOISE_ZERO_HZ = 100e6


def phase_noise(count: int, rate_hz: float, dbc_hz: float, rng: np.random.Generator) -> Real:
    """Draw the summed phase noise of both ends, in turns. Shape: (count,).

    Each end's two-sided spectrum is L(f) = L(0) (1 + (f / zero)²) / (1 + (f / pole)²), where
    L(0) is `dbc_hz`.
    """
    size = scipy.fft.next_fast_len(2 * count, real=True)  # So that the end does not join the start.
    frequency = scipy.fft.rfftfreq(size, 1 / rate_hz)
    shape = (1 + (frequency / PHASE_NOISE_ZERO_HZ) ** 2) / (
        1 + (frequency / PHASE_NOISE_POLE_HZ) ** 2
    )
    density = 2 * 10 ** (dbc_hz / 10) * shape
    spectrum = scipy.fft.rfft(rng.standard_normal(size)) * np.sqrt(density * rate_hz)
    return scipy.fft.irfft(spectrum, size)[:count] / (2 * np.pi)


def lost_phase(setup: Setup, count: int, frame_start: int, rng: np.random.Generator) -> Real:
    """Draw the phases that `setup.coherence` leaves unknown, in turns. Shape: (count,).

    frame_start: a sample at which one of the UE's frames begins.
    Samples past the sweep's end keep its last phase.
    """
    sample = np.minimum(np.arange(count), setup.sweep_samples - 1)
    stretch = sample // setup.dwell_samples
    if setup.coherence == "combiner":
        stretch %= setup.ap.settings
    else:
        stretch += (sample + -frame_start % setup.frame_samples) // setup.frame_samples
    return rng.uniform(0, 1, stretch.max() + 1)[stretch]


def resampled(cycle: Complex, count: int, step: float) -> Complex:
    """Sample a periodic, band-limited signal at times 0, step, 2 step, ... (a chirp z-transform).

    Shapes: (sample of one period, channel) -> (count, channel).
    """
    from scipy.signal import czt  # It takes most of a second to import.

    period = len(cycle)
    spectrum = scipy.fft.fftshift(scipy.fft.fft(cycle.T, norm="forward"), axes=-1)
    turn = 2j * np.pi * step / period
    # The transform counts frequencies from the lowest, which lies half the band below zero.
    centring = np.exp(-turn * (period // 2) * np.arange(count))
    return np.ascontiguousarray((czt(spectrum, count, np.exp(turn)) * centring).T, np.complex64)
