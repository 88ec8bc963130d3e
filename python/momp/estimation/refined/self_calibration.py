"""Estimating the radio's errors from the sweep itself, together with the paths.

The errors (`impairments`, `images`) are nuisance parameters. Each takes Gauss-Newton steps in
which the paths follow it, and is then taken out of the data, so the fit of the paths always sees an
ideal radio. An error stays at zero, and costs nothing, until `score_tests` finds it.
"""

import numpy as np

from momp.estimation.refined import PARAMETERS, score_tests
from momp.estimation.refined.descent import MAX_STEP, ROUNDS_AN_ERROR, Descent
from momp.estimation.refined.impairments import (
    DRIFT_STD,
    IMAGES,
    LOST_PHASE_STD,
    OFFSET_STD,
    Impairment,
    ImpairmentModel,
)
from momp.estimation.refined.information import (
    LOG_AMPLITUDE,
    PATH_PARAMETERS,
    PHASE,
    THETA,
    Information,
)
from momp.estimation.refined.linearization import Linearization
from momp.estimation.refined.observation import Corrections, Observation
from momp.estimation.refined.operating_point import Trial
from momp.numerics import Complex, Real, power

# Levenberg-Marquardt dampings of the paths, tried until one lowers the cost. The first allows for
# the errors of `information`; the last all but holds the paths still.
DAMPINGS = (1e-4, 0.03, 10.0)
# A step that raises the cost by less than this is within the fit's own uncertainty.
CONVERGED = 20.0
# A test's time grows with the square of the paths that move. So the weakest, with this share of
# the energy among them, are held still. That can only understate a saving.
HELD_SHARE = 0.02


class SelfCalibration:
    """The radio's errors in one sweep. `found` holds the parameters of those that it shows.

    lost_phases: first values for the phases that the setup says are unknown, if any.
    """

    def __init__(
        self,
        errors: ImpairmentModel,
        seen: Observation,
        descent: Descent,
        lost_phases: Real | None = None,
    ) -> None:
        self._errors, self._seen, self._descent = errors, seen, descent
        self._setup = errors.spectra.setup
        self.found: dict[Impairment, Complex] = {}
        # What each error saved when it was last tested, as a share of the sweep's power.
        self._last_saving = dict.fromkeys(errors.testable, np.inf)
        if errors.lost and lost_phases is not None:
            self.switch_on(errors.lost)
            phases = lost_phases / LOST_PHASE_STD
            if errors.lost is Impairment.FRAME_PHASE:
                phases = np.pad(phases, (0, len(seen.timing.combiner) - len(phases)))
            self.found[errors.lost] = phases
            self._correct(np.zeros((0, PARAMETERS)), np.zeros(0))

    @property
    def cfo_hz(self) -> float:
        """The carrier offset that has been found, beyond what the front end took out."""
        radians = OFFSET_STD * float(np.sum(self.found.get(Impairment.CARRIER_OFFSET, 0.0)))
        return radians / (2 * np.pi) * self._setup.sample_rate_hz / self._setup.sweep_samples

    @property
    def lost_phases(self) -> Real:
        """The phases that the setup says are unknown: one a frame, or one a combiner."""
        return LOST_PHASE_STD * self.found[self._errors.lost or Impairment.FRAME_PHASE]

    def switch_on(self, error: Impairment) -> None:
        """Fit an error from now on."""
        self.found[error] = np.zeros(1)
        self._last_saving.pop(error, None)
        self._descent.rounds += ROUNDS_AN_ERROR

    def worth_testing(self, least: float) -> list[Impairment]:
        """Return the errors that are untested, or that saved `least` at their last test."""
        least *= self._descent.noise
        return [error for error, saved in self._last_saving.items() if saved > least]

    def detect(self, trial: Trial, bars: dict[Impairment, float]) -> Impairment | None:
        """Return the best of the errors that save more than their bar, if the frames agree."""
        if not bars:
            return None
        around = self._linearize(trial, HELD_SHARE)
        saved = score_tests.savings(around, self._multiplying, list(bars))
        self._last_saving |= {
            error: saving * self._descent.noise for error, saving in saved.items()
        }
        passing = [
            error
            for error, bar in bars.items()
            if saved[error] > bar and score_tests.holds_in_every_frame(around, error)
        ]
        best = max((saved[error] for error in passing), default=0)
        # Of errors that explain much the same, the first is the one with fewer parameters.
        return next((error for error in passing if saved[error] > best / 2), None)

    def refine(self, trial: Trial) -> tuple[Trial, float]:
        """Take one step in the errors. Returns the new trial, and the cost that it shed."""
        around, before, weight = self._linearize(trial), self.found, self._descent.weight
        cost, passband = float(trial.residual_power @ weight), self._seen.passband
        images = {error: around.image_step(error).change for error in IMAGES if error in before}
        for damping in DAMPINGS:
            changes, moves = self._step(around, trial.gain, damping)
            self.found = {error: before[error] + (changes | images)[error] for error in before}
            params = trial.params + moves[:, THETA]
            gain = trial.gain * np.exp(moves[:, LOG_AMPLITUDE] + 1j * moves[:, PHASE])
            self._correct(params, gain)
            ahead = self._descent.trial(params, gain)
            # Dividing the data by a response also divides its noise, which is no saving.
            shed = cost - float(ahead.residual_power @ (weight * self._seen.passband / passband))
            if shed > -CONVERGED:
                break
        return ahead, abs(shed)

    def _step(
        self, around: Linearization, gain: Complex, damping: float
    ) -> tuple[dict[Impairment, Real], Real]:
        """Return the change in each multiplying error, and the paths' moves, (path, 7)."""
        if not (errors := self._multiplying):
            return {}, np.zeros((len(gain), PATH_PARAMETERS))
        step = around.step(errors, damping)
        cell = np.concatenate([[1, np.pi], self._errors.resolution])
        share = MAX_STEP / np.maximum(np.abs(step.paths / cell).max(axis=1), MAX_STEP)
        # The errors go as far as the paths that they rest on.
        along = np.average(share, weights=power(gain) + 1e-30)
        changes = {error: along * part for error, part in zip(errors, step.terms, strict=True)}
        return changes, step.paths * share[:, None]

    def added_variance(self, params: Real, gain: Complex) -> Real:
        """Return what the errors' uncertainty adds to the variance of θ. (path, 5)."""
        if not self._multiplying:
            return np.zeros_like(params)
        terms = [self._errors.term(error, self._seen.timing) for error in self._multiplying]
        frames = np.zeros(len(self._seen.timing.combiner))
        information = Information(self._errors, params, gain, self._descent.weight, frames)
        return information.added_variance(terms)

    @property
    def _multiplying(self) -> list[Impairment]:
        return [error for error in self.found if error not in IMAGES]

    def _linearize(self, trial: Trial, held_share: float = 0.0) -> Linearization:
        weight = self._descent.weight
        return Linearization(self._errors, self._seen, self.found, trial, weight, held_share)

    def _correct(self, params: Real, gain: Complex) -> None:
        found, timing = self.found, self._seen.timing
        errors = Corrections(chain_image=found.get(Impairment.CHAIN_IMAGE))
        phases = []
        if Impairment.CARRIER_OFFSET in found:
            phases.append(OFFSET_STD * found[Impairment.CARRIER_OFFSET] * timing.time)
        if Impairment.COMBINER_PHASE in found:
            phases.append(LOST_PHASE_STD * found[Impairment.COMBINER_PHASE][:, None])
        if Impairment.FRAME_PHASE in found:
            std = self._errors.phase_std(Impairment.FRAME_PHASE)
            phases.append(std * found[Impairment.FRAME_PHASE][timing.frame])
        if phases:
            errors.phase = sum(phases[1:], phases[0])
        if Impairment.CLOCK_DRIFT in found:
            errors.lateness = DRIFT_STD * found[Impairment.CLOCK_DRIFT] * timing.time
        if Impairment.RESPONSE in found:
            errors.log_response = self._errors.log_response(found[Impairment.RESPONSE])
        if Impairment.UE_IMAGE in found:
            errors.ue_image = self._errors.image.shape(params, gain * found[Impairment.UE_IMAGE])
        self._seen.correct(errors)
