"""Undoes the errors that arise in the AP's RF chains, after the combiner."""

import math

import numpy as np
import scipy.fft

from momp.frontend.calibration import Calibration, is_flat
from momp.numerics import Complex

# Zeros that follow the samples in the FFT, besides the skew, so that their ends do not mix.
PADDING = 32


class ChainCorrector:
    """Takes out each chain's IQ image, gain, skew and response, in sweeps of a given length."""

    def __init__(self, calibration: Calibration, samples: int) -> None:
        image = calibration.ap.chain_image
        self._image = image.astype(np.complex64)
        # y = x + image conj(x), so y - image conj(y) = (1 - |image|²) x.
        kept = 1 - np.abs(image) ** 2
        skew, self._size = calibration.chain_skew, 1
        if skew.any() or not is_flat(calibration.chain_response):
            reach = math.ceil(np.abs(skew).max())
            self._size = scipy.fft.next_fast_len(samples + reach + PADDING)
        filters = calibration.chain_filters(scipy.fft.fftfreq(self._size)).T
        self._inverse = np.ascontiguousarray(1 / (kept * filters), np.complex64)

    def __call__(self, samples: Complex) -> Complex:
        """Correct samples in the order of capture. Shapes: (sample, chain) -> the same."""
        if self._image.any():
            samples = samples - self._image * samples.conj()
        if self._size == 1:  # Plain gains need no transform.
            return samples * self._inverse
        spectra = scipy.fft.fft(samples, self._size, axis=0)
        spectra *= self._inverse
        return scipy.fft.ifft(spectra, axis=0, overwrite_x=True)[: len(samples)]
