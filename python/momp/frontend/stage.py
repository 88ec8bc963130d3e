"""The front end: from a sweep as a radio gave it to one that an ideal radio would have given."""

from dataclasses import replace

import numpy as np

from momp.frontend.calibration import Calibration
from momp.frontend.clocks import ClockCorrector
from momp.frontend.dc import remove_dc
from momp.frontend.screening import find_damage
from momp.numerics import peak
from momp.results import Sweep
from momp.training.setup import Setup

# Outside this range of peaks, sums of squares would leave the range of 32-bit floats.
SAFE_PEAKS = (1e-8, 1e8)


class FrontEnd:
    """Screens each sweep, and takes out DC, the chains' errors and the clocks' offset."""

    def __init__(self, setup: Setup, calibration: Calibration | None = None) -> None:
        self._setup, self._calibration = setup, calibration
        self._correct_clocks = ClockCorrector(
            calibration.applied_to(setup) if calibration else setup
        )

    def __call__(self, sweep: Sweep) -> Sweep:
        """Return the corrected sweep, still in the order of capture, or one with its `damage`."""
        if sweep.damage:
            return sweep
        samples = np.ascontiguousarray(sweep.samples, np.complex64)
        top = peak(samples)
        if damage := find_damage(self._setup, samples, top):
            return replace(sweep, damage=damage)
        scale = 1.0
        if not SAFE_PEAKS[0] < top < SAFE_PEAKS[1]:
            samples, scale = (samples.astype(complex) / top).astype(np.complex64), top
        samples = remove_dc(self._setup, samples)
        if self._calibration:
            samples = samples / self._calibration.chain_gain.astype(np.complex64)
        return self._correct_clocks(replace(sweep, samples=samples, scale=scale))
