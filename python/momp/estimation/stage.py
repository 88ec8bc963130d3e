"""The estimation stage: it runs a method's estimator, and turns its paths into a result."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from momp.errors import InputError
from momp.estimation import reasons
from momp.frontend.calibration import Calibration
from momp.frontend.clocks import OffsetFinder
from momp.heap import reuse_freed_memory
from momp.methods import Method, Options, make_estimator
from momp.paths import Paths
from momp.results import Estimate, Result, Sweep
from momp.training.schedule import capture_order, is_standard_order
from momp.training.setup import Setup

REFINED = "refined"


class PathFinder:
    """From a sweep that has passed the front end and the whitener to a result with paths."""

    def __init__(
        self, setup: Setup, method: Method, options: Options, calibration: Calibration | None = None
    ) -> None:
        reuse_freed_memory()
        self._calibration = calibration
        self._setup = calibration.applied_to(setup) if calibration else setup
        if setup.coherence != "sweep" and isinstance(method, str) and method != REFINED:
            raise InputError(
                f'The method "{method}" needs a phase that holds through the sweep, but the '
                f'setup\'s coherence is "{setup.coherence}". Use the method "{REFINED}".'
            )
        self._estimator: Callable[..., object] = make_estimator(self._setup, method, options)
        # Only the refined method models the clocks, so only it is told how a sweep was captured.
        self._follows_clocks = method == REFINED

    def __call__(self, sweep: Sweep) -> Result:
        """Find the paths. A damaged sweep gives none, and its reason."""
        setup = self._setup
        result = Result(sweep.number, sweep.sample, time=sweep.time, skipped=sweep.skipped)
        if sweep.damage:
            return replace(result, reason=sweep.damage)
        samples = sweep.samples
        if not is_standard_order(setup):
            samples = samples[capture_order(setup, sweep.cycle_start).ravel()]
        capture = (sweep.cycle_start, sweep.cfo_hz or 0.0) if self._follows_clocks else ()
        found = self._estimator(samples, *capture)
        if not isinstance(found, Paths | Estimate):
            raise InputError(f"The estimator returned a {type(found).__name__}, not Paths.")
        estimate = Estimate(found) if isinstance(found, Paths) else found
        paths, reason, noise_power = estimate.paths, estimate.reason, estimate.noise_power
        if reason in reasons.LIKE_AN_OFFSET and self._offsets.would_help(
            samples, sweep.cycle_start
        ):
            reason = reasons.CARRIER_OFFSET
        measured = sweep.cfo_hz is not None and len(paths)
        if self._calibration:
            paths = self._calibration.widen(setup, paths)
        if sweep.scale != 1:
            paths = replace(paths, gain=paths.gain * sweep.scale)
        if setup.timing == "free" and len(paths):
            paths = _from_first_sample(setup, paths, sweep.cycle_start)
        return replace(
            result,
            paths=paths.strongest_first(),
            reason=sweep.doubt or reason,
            cfo_hz=(sweep.cfo_hz or 0) + (estimate.cfo_hz or 0) if measured else None,
            noise_power=None if noise_power is None else noise_power * sweep.scale**2,
        )

    @cached_property
    def _offsets(self) -> OffsetFinder:
        return OffsetFinder(self._setup)


def _from_first_sample(setup: Setup, paths: Paths, cycle_start: int) -> Paths:
    """Count delays from the sweep's first sample, modulo the UE's cycle.

    The strongest path is put within the cycle, and the others keep their distance from it.
    """
    delay = paths.delay_s * setup.sample_rate_hz + cycle_start
    delay -= delay[np.argmax(np.abs(paths.gain))] // setup.combiner_samples * setup.combiner_samples
    return replace(paths, delay_s=delay / setup.sample_rate_hz)
