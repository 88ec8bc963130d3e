"""One sweep as the fit sees it: in spectra, and with the radio's errors taken out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.timing import Timing, timing_for
from momp.estimation.refined.weights import bin_power
from momp.numerics import Complex, Real, phasor

# A filter is undone down to this gain, in nepers (-30 dB). Below it there is mostly noise.
DEEPEST_RESPONSE = -3.5
# Samples are moved in time by a Taylor series, which stops at this share of their amplitude.
RESAMPLING_ERROR = 1e-3


@dataclass
class Corrections:
    """The radio's errors, as far as they are known. None stands for no error.

    chain_image: (AP chain,) each chain adds this multiple of its own conjugate.
    phase: (combiner, cycle sample) in radians.
    lateness: (combiner, cycle sample) how many samples late the signal is.
    log_response: (bin,) the logarithm of the filters' gain.
    ue_image: (beam, bin) what the transmitter's IQ image adds to the spectra.
    """

    chain_image: Complex | None = None
    phase: Real | None = None
    lateness: Real | None = None
    log_response: Complex | None = None
    ue_image: Complex | None = None


class Observation:
    """A sweep's spectra, `data`, divided by `scale` to unit mean power.

    samples: (sample, chain) whitened, in standard order.
    cycle_start, cfo_hz: as in `Sweep`.
    passband: (bin,) the power gain of the response that `data` has been divided by.
    """

    def __init__(
        self, spectra: Spectra, samples: Complex, cycle_start: int = 0, cfo_hz: float = 0.0
    ) -> None:
        self._spectra, self._cycle_start = spectra, cycle_start
        self._turns = cfo_hz / spectra.setup.sample_rate_hz * spectra.setup.sweep_samples
        self._phase: Real | float = 0.0
        self.passband: Real | float = 1.0
        self._by_beam = spectra.setup.by_beam(samples)
        self.data = spectra.forward(self._by_beam)
        self.scale = float(np.sqrt(bin_power(self.data).sum() / self.data.size))
        self._gain = np.float32(1 / self.scale if self.scale else 0)
        self.data *= self._gain

    @cached_property
    def timing(self) -> Timing:
        """When each sample was captured."""
        return timing_for(self._spectra.setup, self._cycle_start)

    def image_turn(self, turns: Real | float = 0.0) -> Complex:
        """Return how a chain's IQ image turns in `data`, less `turns`. (combiner, cycle sample).

        The image of a phase turns the other way, so each correction turns it twice.
        """
        return phasor(-2 * (self._turns * self.timing.time + self._phase / (2 * np.pi)) - turns)

    def by_combiner(self, values: Complex) -> Complex:
        """Return samples. Shapes: (beam, bin) -> (combiner, AP chain, cycle sample)."""
        return self._grouped(self._spectra.backward(values))

    def correct(self, errors: Corrections) -> None:
        """Make `data` afresh, undoing the errors in the reverse of the order that they act in."""
        samples, self._phase, self.passband = self._grouped(self._by_beam), 0.0, 1.0
        if errors.chain_image is not None:
            image = samples.conj()
            image *= phasor(-2 * self._turns * self.timing.time)[:, None]
            image *= errors.chain_image.astype(np.complex64)[:, None]
            samples = np.subtract(samples, image, out=image)
        if errors.phase is not None:
            self._phase = errors.phase
            samples = samples * phasor(errors.phase / (-2 * np.pi))[:, None]
        if errors.lateness is not None:
            samples = _advanced(samples, errors.lateness[:, None].astype(np.float32))
        self.data = self._spectra.forward(samples.reshape(self._by_beam.shape))
        if (response := errors.log_response) is None:
            self.data *= self._gain
        else:
            response = np.maximum(response.real, DEEPEST_RESPONSE) + 1j * response.imag
            self.data *= (self._gain * np.exp(-response)).astype(np.complex64)
            self.passband = np.exp(2 * response.real)
        if errors.ue_image is not None:
            self.data -= errors.ue_image

    def _grouped(self, by_beam: Complex) -> Complex:
        return by_beam.reshape(self._spectra.setup.ap.settings, -1, self._spectra.bins)


def _advanced(samples: Complex, lateness: Real) -> Complex:
    """Return x(n + lateness(n)), for a band-limited x that repeats along its last axis."""
    spectrum = scipy.fft.fft(samples)
    slope = (2j * np.pi * scipy.fft.fftfreq(samples.shape[-1])).astype(np.complex64)
    order, factor = 1, lateness
    while np.abs(factor).max() * np.pi**order > RESAMPLING_ERROR:
        spectrum *= slope
        samples = samples + factor * scipy.fft.ifft(spectrum)
        order += 1
        factor = factor * lateness / order
    return samples
