"""One sweep as the fit sees it."""

from functools import cached_property

import numpy as np

from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.weights import bin_power
from momp.numerics import Complex, Real, phasor


class Observation:
    """A sweep's spectra, `data`, divided by `scale` to unit mean power.

    cfo_hz: the carrier offset that has been taken out of it so far.
    """

    def __init__(self, spectra: Spectra, samples: Complex) -> None:
        self._spectra = spectra
        setup = spectra.setup
        self.data = spectra.forward(setup.by_beam(samples))
        self.scale = float(np.sqrt(bin_power(self.data).sum() / self.data.size))
        self.data *= np.float32(1 / self.scale if self.scale else 0)
        self.cfo_hz = 0.0
        self.duration_s = setup.sweep_samples / setup.sample_rate_hz
        self._samples = samples

    @cached_property
    def _time_s(self) -> Real:
        """Each sample's time. Shape: (combiner, 1, sample under it)."""
        setup = self._spectra.setup
        sample = np.arange(setup.sweep_samples).reshape(setup.ap.settings, 1, -1)
        return sample / setup.sample_rate_hz

    def retune(self, step_hz: float) -> None:
        """Take out a further carrier offset."""
        self.cfo_hz += step_hz
        turn = phasor(self._time_s * -self.cfo_hz) / np.float32(self.scale)
        self.data = self._timed(self._spectra.setup.by_beam(self._samples), turn)

    def drift(self, values: Complex, step_hz: float) -> Complex:
        """Return what a small carrier offset would add to (beam, bin) values."""
        slope = (2j * np.pi * step_hz * self._time_s).astype(np.complex64)
        return self._timed(self._spectra.backward(values), slope)

    def _timed(self, by_beam: Complex, factor: Complex) -> Complex:
        """Multiply each sample by a factor, (combiner, 1, sample under it), and transform."""
        product = by_beam.reshape(len(factor), -1, self._spectra.bins) * factor
        return self._spectra.forward(product.reshape(by_beam.shape))
