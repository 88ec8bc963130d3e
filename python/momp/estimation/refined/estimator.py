"""The refined estimator: from a sweep to paths with standard deviations."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from momp.estimation import reasons
from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.clutter import Cutter
from momp.estimation.refined.descent import Descent
from momp.estimation.refined.fit import Fitter
from momp.estimation.refined.impairments import Impairment, ImpairmentModel
from momp.estimation.refined.lost_phases import PhaseSearch
from momp.estimation.refined.observation import Observation
from momp.estimation.refined.rounds import Found, Rounds
from momp.estimation.refined.self_calibration import SelfCalibration
from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.uncertainty import assess
from momp.estimation.refined.weights import Weigher
from momp.methods import Options
from momp.numerics import Complex, Real
from momp.paths import Paths
from momp.results import Estimate
from momp.training.setup import Setup

MAX_PATHS = 28
# Wrong phases take extra paths to patch up. A fit with no more than a room's direct path and its
# 18 single and double reflections, and two to spare, has no need of rivals.
PLAIN_ROOM = 21


class _Attempt(NamedTuple):
    """A fit from one set of lost phases: its residual's energy, its paths, and its own phases."""

    residual: float
    params: Real
    phases: Real


class RefinedEstimator:
    """Finds a sweep's paths off the grid, and says how sure each one is.

    phases_are_near: whether the phases that the setup says are lost have been roughly taken out.
    """

    def __init__(self, setup: Setup, options: Options, phases_are_near: bool = False) -> None:
        self._setup, self._phases_are_near = setup, phases_are_near
        spectra = self._spectra = Spectra(setup)
        self._fitter, self._cut = Fitter(spectra), Cutter(spectra)
        self._errors = ImpairmentModel(spectra, self._fitter.resolution)
        self._rounds = Rounds(spectra, self._fitter, self._cut, options.max_paths or MAX_PATHS)
        self._weigh, self._steps = Weigher(spectra), options.max_iterations

    def __call__(self, samples: Complex, cycle_start: int = 0, cfo_hz: float = 0.0) -> Estimate:
        """Estimate from a whitened sweep, (sample, chain). The other arguments are `Sweep`'s."""
        setup, observed = self._setup, (self._spectra, samples, cycle_start, cfo_hz)
        seen = Observation(*observed)
        phases = self._lost_phases(seen) if self._errors.lost else None
        found, descent, radio = self._fit(seen, phases)
        noise_power = descent.noise * seen.scale**2
        if found is None or not found.keep.any():
            return Estimate(Paths.empty(), noise_power)
        _, params, gain, keep = found
        std, reason = assess(found, descent, radio, self._spectra, self._fitter, self._cut)
        if reason in reasons.LIKE_AN_OFFSET and not self._errors.lost:
            strongest = params[np.argmax(np.abs(gain) * keep)]
            if self._phase_search.would_help(Observation(*observed), strongest):
                reason = reasons.PHASE_LOST
        std[:, DELAY] /= setup.sample_rate_hz
        paths = Paths(
            gain * seen.scale,
            params[:, DELAY] / setup.sample_rate_hz,
            setup.ap.directions(params[:, AP]),
            setup.ue.directions(params[:, UE]),
            std,
        )
        return Estimate(paths[keep], noise_power, radio.cfo_hz, reason)

    def _fit(
        self, seen: Observation, phases: Real | None
    ) -> tuple[Found | None, Descent, SelfCalibration]:
        descent = Descent(self._fitter, self._weigh, seen, self._steps)
        radio = SelfCalibration(self._errors, seen, descent, phases)
        return self._rounds.run(descent, radio), descent, radio

    def _lost_phases(self, seen: Observation) -> Real:
        """Return first values for the phases. Rival sets are judged by a whole fit from each."""
        if self._phases_are_near:
            return np.zeros(self._phase_search.slots)
        first, *rivals = self._phase_search(seen)
        best = self._attempt(seen, first)
        if len(best.params) > PLAIN_ROOM:
            best = _least([best, *(self._attempt(seen, phases) for phases in rivals)])
        if len(best.params) > PLAIN_ROOM:
            rivals = self._phase_search.mirrored(best.phases, best.params[0])
            best = _least([best, *(self._attempt(seen, phases) for phases in rivals)])
        return best.phases

    def _attempt(self, seen: Observation, phases: Real) -> _Attempt:
        found, descent, radio = self._fit(seen, phases)
        if found is None:
            return _Attempt(np.inf, np.zeros(0), phases)
        trial = descent.trial(found.params[found.keep], found.gain[found.keep])
        residual = float(np.sum(trial.residual_power * seen.passband))
        strongest_first = trial.params[np.argsort(-np.abs(trial.gain))]
        return _Attempt(residual, strongest_first, radio.lost_phases[: len(phases)])

    @cached_property
    def _phase_search(self) -> PhaseSearch:
        return PhaseSearch(self._spectra, self._errors.lost is not Impairment.COMBINER_PHASE)


def _least(attempts: list[_Attempt]) -> _Attempt:
    return min(attempts, key=lambda attempt: attempt.residual)
