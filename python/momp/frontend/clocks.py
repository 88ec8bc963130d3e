"""The offset between the two ends' crystals, found and taken out."""

from dataclasses import replace

from momp.frontend.carrier import OffsetFinder
from momp.numerics import shift_frequency
from momp.results import Sweep
from momp.training.setup import Setup
from momp.training.whitening import ChainMixer

# Two crystals may be this far apart: IEEE 802.11ad allows 20 ppm at each end.
MAX_DRIFT = 40e-6


class ClockCorrector:
    """The front end's last step. `setup` carries the calibration, if there is one."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._offsets = OffsetFinder(setup) if setup.max_cfo_hz else None
        self._whiten = ChainMixer(setup.whitening, setup.dwell_samples)

    def __call__(self, sweep: Sweep) -> Sweep:
        """Return the sweep without its carrier offset, which is then its `cfo_hz`."""
        if self._offsets is None:
            return sweep
        cfo_hz = self._offsets.find(self._whiten(sweep.samples))
        samples = shift_frequency(sweep.samples, -cfo_hz / self._setup.sample_rate_hz)
        return replace(sweep, samples=samples, cfo_hz=cfo_hz)
