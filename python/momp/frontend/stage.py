"""The front end: from a sweep as a radio gave it to one that an ideal radio would have given."""

from dataclasses import replace

import numpy as np

from momp.frontend.calibration import Calibration
from momp.frontend.chains import ChainCorrector
from momp.frontend.clocks import ClockCorrector
from momp.frontend.dc import find_dc
from momp.frontend.screening import find_damage, framed
from momp.numerics import peak
from momp.results import Sweep
from momp.training.setup import Setup

# Outside this range of peaks, sums of squares would leave the range of 32-bit floats.
SAFE_PEAKS = (1e-8, 1e8)


class FrontEnd:
    """Screens each sweep, and takes out DC, the chains' errors and the clocks' offset."""

    def __init__(self, setup: Setup, calibration: Calibration | None = None) -> None:
        self._setup = setup
        self._correct_chains = calibration and ChainCorrector(calibration, setup.sweep_samples)
        self._correct_clocks = ClockCorrector(
            calibration.applied_to(setup) if calibration else setup
        )

    def __call__(self, sweep: Sweep) -> Sweep:
        """Return the corrected sweep, still in the order of capture, or one with its `damage`."""
        sweep = screened(self._setup, sweep)
        if sweep.damage:
            return sweep
        if self._correct_chains:
            sweep = replace(sweep, samples=self._correct_chains(sweep.samples))
        return self._correct_clocks(sweep)


def screened(setup: Setup, sweep: Sweep) -> Sweep:
    """Return a sweep with its `damage`, or else at a safe scale and without its DC offset."""
    if sweep.damage:
        return sweep
    samples = np.ascontiguousarray(sweep.samples, np.complex64)
    frames = framed(setup, samples, sweep.cycle_start)
    top = peak(frames)
    if damage := find_damage(setup, frames, top):
        return replace(sweep, damage=damage)
    if setup.ap.guard and peak(samples) != top:
        # A guard may hold anything, and the filters that follow would spread it.
        samples = np.nan_to_num(samples.view(np.float32)).clip(-top, top).view(np.complex64)
    scale = 1.0
    if not SAFE_PEAKS[0] < top < SAFE_PEAKS[1]:
        samples, scale = (samples.astype(complex) / top).astype(np.complex64), top
        frames = framed(setup, samples, sweep.cycle_start)
    if (offset := find_dc(setup, frames)) is not None:
        samples = samples - offset
    return replace(sweep, samples=samples, scale=scale)
