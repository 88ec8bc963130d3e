"""The receive chain. Commands and blocks both run these stages, so they cannot drift apart."""

from dataclasses import replace

import numpy as np

from momp.errors import InputError
from momp.estimation.stage import PathFinder
from momp.fields import require
from momp.frontend.calibration_file import CalibrationSource, load_calibration
from momp.frontend.stage import FrontEnd
from momp.localization.localizer import Localizer
from momp.methods import DEFAULT_METHOD, Method, Options
from momp.numerics import Complex
from momp.results import Result, Sweep
from momp.sync.aligner import Aligner
from momp.training.setup import Setup
from momp.training.whitening import ChainMixer


class Receiver:
    """Turns sweeps from the AP's RF chains into paths and positions.

    method: "refined", "momp", "td-omp" or "sw-omp"; or a function that takes the setup and returns
        an estimator, itself a function from a whitened sweep, (sample, chain), to `Paths`.
    calibration: the path of a file from `momp calibrate`.
    max_paths, max_iterations, k_res: bounds on the work; None leaves the method's default.
    """

    def __init__(
        self,
        setup: Setup,
        method: Method = DEFAULT_METHOD,
        *,
        calibration: CalibrationSource = None,
        max_paths: int | None = None,
        max_iterations: int | None = None,
        k_res: float | None = None,
    ) -> None:
        require(setup, Setup, "Receiver: setup")
        self._shape = (setup.sweep_samples, setup.ap.rf_chains)
        options = Options(max_paths, max_iterations, k_res)
        measured = load_calibration(calibration, setup)
        self._align = Aligner(setup)
        self._front_end = FrontEnd(setup, measured)
        self._whiten = ChainMixer(setup.whitening, setup.dwell_samples)
        self._find_paths = PathFinder(setup, method, options, measured)
        self._localize = Localizer(setup)

    def locate(self, sweep: Sweep | Complex) -> Result:
        """Process one sweep of a recording, or bare samples, (sample, chain), not whitened."""
        return self.localize(self.find_paths(sweep))

    def localize(self, result: Result) -> Result:
        """Run the last stage, on what `find_paths` returned."""
        return self._localize(result)

    def find_paths(self, sweep: Sweep | Complex) -> Result:
        """Run every stage before the localizer."""
        if not isinstance(sweep, Sweep):
            sweep = Sweep(sweep)
        if not sweep.damage:
            samples = _as_samples(sweep.samples)
            if samples.shape != self._shape:
                raise InputError(
                    f"The sweep has shape {samples.shape}, but the setup needs {self._shape}: "
                    "samples by RF chains."
                )
            sweep = self._front_end(self._align(replace(sweep, samples=samples)))
        if not sweep.damage:
            sweep = replace(sweep, samples=self._whiten(sweep.samples))
        return self._find_paths(sweep)


def _as_samples(given: object) -> Complex:
    if not isinstance(given, np.ndarray) or given.dtype.kind not in "cfiu":
        raise InputError(
            f"The sweep is of type {type(given).__name__}, but must be one sweep of a recording or "
            "a NumPy array of numbers, such as a simulated sweep's `samples`."
        )
    with np.errstate(over="ignore"):  # Screening reports what does not fit.
        return np.ascontiguousarray(given, np.complex64)
