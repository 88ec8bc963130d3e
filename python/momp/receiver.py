"""The receive chain. Commands and blocks both run these stages, so they cannot drift apart."""

import os
from dataclasses import replace

import numpy as np

from momp.errors import InputError
from momp.localization.localizer import Localizer
from momp.methods import DEFAULT_METHOD, Method, Options, make_estimator
from momp.numerics import Complex
from momp.paths import Paths
from momp.results import Estimate, Result, Sweep
from momp.training.setup import Setup
from momp.training.whitening import ChainMixer

CalibrationSource = str | os.PathLike[str] | None


class PathFinder:
    """The estimation stage: from a whitened sweep to a result that is not yet localized."""

    def __init__(
        self, setup: Setup, method: Method, options: Options, calibration: CalibrationSource = None
    ) -> None:
        self._estimator = make_estimator(setup, method, options)

    def __call__(self, sweep: Sweep) -> Result:
        """Find the paths. A damaged sweep gives none, and its reason."""
        result = Result(sweep.number, sweep.sample, time=sweep.time, skipped=sweep.skipped)
        if sweep.damage:
            return replace(result, reason=sweep.damage)
        found = self._estimator(sweep.samples)
        estimate = Estimate(found) if isinstance(found, Paths) else found
        return replace(
            result,
            paths=estimate.paths.strongest_first(),
            reason=estimate.doubt,
            cfo_hz=estimate.cfo_hz,
            noise_power=estimate.noise_power,
        )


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
        self._shape = (setup.sweep_samples, setup.ap.rf_chains)
        self._whiten = ChainMixer(setup.whitening)
        options = Options(max_paths, max_iterations, k_res)
        self._find_paths = PathFinder(setup, method, options, calibration)
        self._localize = Localizer(setup)

    def locate(self, sweep: Sweep | Complex) -> Result:
        """Process one sweep of a recording, or bare samples, (sample, chain), not whitened."""
        if not isinstance(sweep, Sweep):
            sweep = Sweep(sweep)
        if not sweep.damage:
            samples = np.ascontiguousarray(sweep.samples, np.complex64)
            if samples.shape != self._shape:
                raise InputError(
                    f"The sweep has shape {samples.shape}, but the setup needs {self._shape}: "
                    "samples by RF chains."
                )
            sweep = replace(sweep, samples=self._whiten(samples))
        return self._localize(self._find_paths(sweep))
