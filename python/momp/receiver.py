"""The receive chain. Commands and blocks both run these stages, so they cannot drift apart."""

from dataclasses import replace

import numpy as np

from momp.calibration.gains import CalibrationSource, load_calibration
from momp.errors import InputError
from momp.estimation import doubts
from momp.fields import require
from momp.frontend.conditioner import Conditioner
from momp.heap import reuse_freed_memory
from momp.localization.localizer import Localizer
from momp.methods import DEFAULT_METHOD, Method, Options, make_estimator
from momp.numerics import Complex
from momp.paths import Paths
from momp.results import Estimate, Result, Sweep
from momp.training.setup import Setup
from momp.training.whitening import ChainMixer


class PathFinder:
    """The estimation stage: from a whitened sweep to a result that is not yet localized."""

    def __init__(
        self, setup: Setup, method: Method, options: Options, calibration: CalibrationSource = None
    ) -> None:
        reuse_freed_memory()
        self._calibration = load_calibration(calibration, setup)
        self._condition = Conditioner(setup, self._calibration)
        self._estimator = make_estimator(self._condition.setup, method, options)

    def __call__(self, sweep: Sweep) -> Result:
        """Find the paths. A damaged sweep gives none, and its reason."""
        result = Result(sweep.number, sweep.sample, time=sweep.time, skipped=sweep.skipped)
        clean = sweep.damage or self._condition(sweep.samples)
        if isinstance(clean, str):
            return replace(result, reason=clean)
        found = self._estimator(clean.samples)
        if not isinstance(found, Paths | Estimate):
            raise InputError(f"The estimator returned a {type(found).__name__}, not Paths.")
        estimate = Estimate(found) if isinstance(found, Paths) else found
        paths, doubt, noise_power = estimate.paths, estimate.doubt, estimate.noise_power
        if doubt in (doubts.SMEARED, doubts.BROKEN_OFF) and self._condition.offsets.would_help(
            clean.samples
        ):
            doubt = doubts.CARRIER_OFFSET
        measured = clean.cfo_hz is not None and len(paths)
        if self._calibration:
            paths = self._calibration.widen(self._condition.setup, paths)
        if clean.scale != 1:
            paths = replace(paths, gain=paths.gain * clean.scale)
        return replace(
            result,
            paths=paths.strongest_first(),
            reason=doubt,
            cfo_hz=(clean.cfo_hz or 0) + (estimate.cfo_hz or 0) if measured else None,
            noise_power=None if noise_power is None else noise_power * clean.scale**2,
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
        require(setup, Setup, "Receiver: setup")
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
            samples = _as_samples(sweep.samples)
            if samples.shape != self._shape:
                raise InputError(
                    f"The sweep has shape {samples.shape}, but the setup needs {self._shape}: "
                    "samples by RF chains."
                )
            sweep = replace(sweep, samples=self._whiten(samples))
        return self._localize(self._find_paths(sweep))


def _as_samples(given: object) -> Complex:
    if not isinstance(given, np.ndarray) or given.dtype.kind not in "cfiu":
        raise InputError(
            f"The sweep is of type {type(given).__name__}, but must be one sweep of a recording or "
            "a NumPy array of numbers, such as a simulated sweep's `samples`."
        )
    with np.errstate(over="ignore"):  # Screening reports what does not fit.
        return np.ascontiguousarray(given, np.complex64)
