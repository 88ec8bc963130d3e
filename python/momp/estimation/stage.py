"""The estimation stage: it runs a method's estimator, and turns its paths into a result."""

from dataclasses import replace
from functools import cached_property

from momp.errors import InputError
from momp.estimation import reasons
from momp.frontend.calibration import Calibration
from momp.frontend.carrier import OffsetFinder
from momp.heap import reuse_freed_memory
from momp.methods import Method, Options, make_estimator
from momp.paths import Paths
from momp.results import Estimate, Result, Sweep
from momp.training.schedule import capture_order, is_standard_order
from momp.training.setup import Setup


class PathFinder:
    """From a sweep that has passed the front end and the whitener to a result with paths."""

    def __init__(
        self, setup: Setup, method: Method, options: Options, calibration: Calibration | None = None
    ) -> None:
        reuse_freed_memory()
        self._calibration = calibration
        self._setup = calibration.applied_to(setup) if calibration else setup
        self._estimator = make_estimator(self._setup, method, options)

    def __call__(self, sweep: Sweep) -> Result:
        """Find the paths. A damaged sweep gives none, and its reason."""
        setup = self._setup
        result = Result(sweep.number, sweep.sample, time=sweep.time, skipped=sweep.skipped)
        if sweep.damage:
            return replace(result, reason=sweep.damage)
        samples = sweep.samples
        if not is_standard_order(setup):
            samples = samples[capture_order(setup, sweep.cycle_start).ravel()]
        found = self._estimator(samples)
        if not isinstance(found, Paths | Estimate):
            raise InputError(f"The estimator returned a {type(found).__name__}, not Paths.")
        estimate = Estimate(found) if isinstance(found, Paths) else found
        paths, reason, noise_power = estimate.paths, estimate.reason, estimate.noise_power
        if reason in (reasons.SMEARED, reasons.BROKEN_OFF) and self._offsets.would_help(samples):
            reason = reasons.CARRIER_OFFSET
        measured = sweep.cfo_hz is not None and len(paths)
        if self._calibration:
            paths = self._calibration.widen(setup, paths)
        if sweep.scale != 1 or sweep.cycle_start:
            delay_s = paths.delay_s + sweep.cycle_start / setup.sample_rate_hz
            paths = replace(paths, gain=paths.gain * sweep.scale, delay_s=delay_s)
        return replace(
            result,
            paths=paths.strongest_first(),
            reason=reason,
            cfo_hz=(sweep.cfo_hz or 0) + (estimate.cfo_hz or 0) if measured else None,
            noise_power=None if noise_power is None else noise_power * sweep.scale**2,
        )

    @cached_property
    def _offsets(self) -> OffsetFinder:
        return OffsetFinder(self._setup)
