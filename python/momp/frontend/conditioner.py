"""The front end's steps in order, from a whitened sweep to one that fits the ideal model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from momp.calibration.gains import Calibration
from momp.frontend.carrier import OffsetFinder
from momp.frontend.dc import remove_dc
from momp.frontend.screening import find_damage
from momp.numerics import Complex, peak, shift_frequency
from momp.training.setup import Setup
from momp.training.whitening import ChainMixer

# Outside this range of peaks, sums of squares would leave the range of 32-bit floats.
SAFE_PEAKS = (1e-8, 1e8)


@dataclass(frozen=True, eq=False)
class Conditioned:
    """samples: (sample, chain) whitened, divided by `scale`, and with `cfo_hz` taken out."""

    samples: Complex
    scale: float
    cfo_hz: float | None


class Conditioner:
    """Screens sweeps and corrects the radio's errors. `setup` carries the elements' gains."""

    def __init__(self, setup: Setup, calibration: Calibration | None) -> None:
        self.setup = calibration.applied_to(setup) if calibration else setup
        # Clipping, DC and the chains' gains arise ahead of the whitener, so it is undone first.
        self._unwhiten = ChainMixer(np.linalg.inv(setup.whitening))
        self._whiten = ChainMixer(setup.whitening / (calibration.chain_gain if calibration else 1))

    @cached_property
    def offsets(self) -> OffsetFinder:
        """The search for a carrier offset."""
        return OffsetFinder(self.setup)

    def __call__(self, whitened: Complex) -> Conditioned | str:
        """Return the corrected sweep, or why it is of no use."""
        samples = np.ascontiguousarray(self._unwhiten(whitened), np.complex64)
        top = peak(samples)
        if damage := find_damage(self.setup, samples, top):
            return damage
        scale = 1.0
        if not SAFE_PEAKS[0] < top < SAFE_PEAKS[1]:
            samples, scale = (samples.astype(complex) / top).astype(np.complex64), top
        samples = self._whiten(remove_dc(self.setup, samples))
        if not self.setup.max_cfo_hz:
            return Conditioned(samples, scale, None)
        cfo_hz = self.offsets.find(samples)
        samples = shift_frequency(samples, -cfo_hz / self.setup.sample_rate_hz)
        return Conditioned(samples, scale, cfo_hz)
