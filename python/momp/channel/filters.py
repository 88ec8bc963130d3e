"""The frequency responses of a simulated radio. Frequencies are shares of the sample rate."""

import numpy as np
import scipy.fft

from momp.numerics import Complex, Real

BUTTERWORTH_ORDER = 4
# The tail of a fractional delay's sinc is followed this far. It is then 58 dB down.
SINC_REACH = 256


def butterworth(frequency: Real, cutoff: float) -> Complex:
    """Return an analog Butterworth low-pass filter's gain, which is 3 dB down at `cutoff`."""
    steps = 2 * np.arange(BUTTERWORTH_ORDER) + BUTTERWORTH_ORDER + 1
    poles = np.exp(1j * np.pi * steps / (2 * BUTTERWORTH_ORDER))
    return 1 / (1j * frequency[:, None] / cutoff - poles).prod(axis=1)


def droop(frequency: Real, edge_db: float) -> Real:
    """Return a real gain that falls, as a parabola in dB, by `edge_db` at the band's edges."""
    return 10 ** (-edge_db * (2 * frequency) ** 2 / 20)


def chain_filtered(samples: Complex, cutoff: float | None, skew: Real | None) -> Complex:
    """Low-pass filter each chain, and delay it by `skew` samples. (sample, chain) -> the same."""
    margin = SINC_REACH + (0 if skew is None else int(np.abs(skew).max()))
    frequency = scipy.fft.fftfreq(scipy.fft.next_fast_len(len(samples) + margin))
    spectrum = scipy.fft.fft(samples, len(frequency), axis=0)
    if cutoff is not None:
        spectrum *= butterworth(frequency, cutoff)[:, None]
    if skew is not None:
        spectrum *= np.exp(-2j * np.pi * np.outer(frequency, skew))
    return scipy.fft.ifft(spectrum, axis=0)[: len(samples)]
