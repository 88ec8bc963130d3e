"""The refined estimator: from a sweep to paths with standard deviations.

A path's variance is the Fisher bound of the joint fit, plus what the radio's errors add as nuisance
parameters, times the clutter's level along the cut that each parameter lies in.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from momp.estimation import reasons
from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.clutter import AT_AP, AT_UE, IN_DELAY, Cuts, Cutter
from momp.estimation.refined.descent import Descent
from momp.estimation.refined.fit import Fitter
from momp.estimation.refined.lost_phases import PhaseSearch
from momp.estimation.refined.mismatch import MAX_SMEAR, check_model, find_smear
from momp.estimation.refined.observation import Observation
from momp.estimation.refined.radio_errors import Error, ErrorModel
from momp.estimation.refined.rounds import Found, Rounds
from momp.estimation.refined.self_calibration import SelfCalibration
from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.transient import lies_in_transient, transient_ends
from momp.estimation.refined.weights import Weigher
from momp.methods import Options
from momp.numerics import Complex, Real
from momp.paths import Paths
from momp.results import Estimate
from momp.training.setup import Setup

MAX_PATHS = 28
# Enough for a room's first reflections, and the strongest of its second ones.
SHORT_FIT_PATHS = 12


class RefinedEstimator:
    """Finds a sweep's paths off the grid, and says how sure each one is."""

    def __init__(self, setup: Setup, options: Options) -> None:
        self._setup = setup
        spectra = self._spectra = Spectra(setup)
        self._fitter, self._cut = Fitter(spectra), Cutter(spectra)
        self._errors = ErrorModel(spectra, self._fitter.resolution)
        self._rounds = Rounds(spectra, self._fitter, self._cut, options.max_paths or MAX_PATHS)
        self._weigh, self._steps = Weigher(spectra), options.max_iterations

    def __call__(self, samples: Complex, cycle_start: int = 0, cfo_hz: float = 0.0) -> Estimate:
        """Estimate from a whitened sweep, (sample, chain). The other arguments are `Sweep`'s."""
        setup, spectra = self._setup, self._spectra
        seen = Observation(spectra, samples, cycle_start, cfo_hz)
        descent = Descent(self._fitter, self._weigh, seen, self._steps)
        phases = self._lost_phases(seen) if self._errors.lost else None
        radio = SelfCalibration(self._errors, seen, descent, phases)
        found = self._rounds.run(descent, radio)
        noise_power = descent.noise * seen.scale**2
        if found is None:
            return Estimate(Paths.empty(), noise_power)
        _, params, gain, keep = found
        keep &= ~lies_in_transient(spectra, params, transient_ends(spectra, params, gain))
        std, reason = self._judge(found, descent, radio)
        if reason in reasons.LIKE_AN_OFFSET and not self._errors.lost:
            as_given = Observation(spectra, samples)
            if self._phase_search.would_help(as_given, params[np.argmax(np.abs(gain))]):
                reason = reasons.PHASE_LOST
        std[:, DELAY] /= setup.sample_rate_hz
        paths = Paths(
            gain * seen.scale,
            params[:, DELAY] / setup.sample_rate_hz,
            setup.ap.directions(params[:, AP]),
            setup.ue.directions(params[:, UE]),
            std,
        )
        return Estimate(paths[keep], noise_power, radio.cfo_hz, reason if keep.any() else None)

    def _lost_phases(self, seen: Observation) -> Real:
        """Return first values for the phases. Close rivals are judged by a short fit from each."""
        starts = self._phase_search(seen)
        if len(starts) == 1:
            return starts[0]
        return min(starts, key=lambda phases: self._short_fit(seen, phases))

    def _short_fit(self, seen: Observation, phases: Real) -> float:
        """Return the residual's energy. So few paths cannot make up for wrong phases."""
        descent = Descent(self._fitter, self._weigh, seen, self._steps)
        radio = SelfCalibration(self._errors, seen, descent, phases)
        radio.is_closed = True
        if (found := self._short_rounds.run(descent, radio)) is None:
            return np.inf
        return float(descent.trial(found.params, found.gain).residual_power.sum())

    @cached_property
    def _short_rounds(self) -> Rounds:
        return Rounds(self._spectra, self._fitter, self._cut, SHORT_FIT_PATHS)

    @cached_property
    def _phase_search(self) -> PhaseSearch:
        return PhaseSearch(self._spectra, self._errors.lost is not Error.COMBINER_PHASE)

    def _judge(
        self, found: Found, descent: Descent, radio: SelfCalibration
    ) -> tuple[Real, str | None]:
        """Return the paths' standard deviations, and any reason not to trust them."""
        fit, params, gain, keep = found
        fit = replace(fit, trial=descent.trial(fit.params, fit.gain))
        ends = (self._setup.ap, AP), (self._setup.ue, UE)
        expected = np.transpose([panel.unexplained_at(params[:, end]) for panel, end in ends])
        cuts = self._cut(fit.trial.residual, descent.weight, fit.trial.params)
        variance = self._fitter.std(fit) ** 2 + radio.added_variance(params, gain)
        std = np.sqrt(variance * _clutter_levels(cuts, expected * fit.energy[:, None]))

        strongest = int(np.argmax(np.abs(gain) * keep))
        smear = find_smear(fit, cuts, std, self._fitter.resolution, strongest)
        # What smears the strongest path turns the others too, though they are too weak to show it.
        unexpected = np.clip(smear - expected[strongest], 0, MAX_SMEAR)
        for (panel, end), share in zip(ends, unexpected, strict=True):
            std[:, end] = np.maximum(std[:, end], panel.cosine_error(share))
        reason = check_model(
            self._spectra, fit, strongest, descent.weight, smear, expected[strongest]
        )
        return std, reason


def _clutter_levels(cuts: Cuts, calibrated: Real) -> Real:
    """Return the noise and clutter that each parameter of each path is measured in. (path, 5).

    calibrated: (path, 2) the clutter's energy at each end that `Calibration.widen` allows for.
    """
    excess = cuts.significant_excess
    excess[:, [AT_AP, AT_UE]] -= calibrated
    level = 1 + np.maximum(excess, 0) / np.maximum(cuts.ranks, 1)
    return level[:, [AT_AP, AT_AP, AT_UE, AT_UE, IN_DELAY]]
