"""The outer loop: matching pursuit with a joint refit, as in NOMP (Mamandipoor et al., 2016).

Each round takes the known paths from the sweep, updates the radio's errors, and renews the weights.
It then adds either some paths that pass a CFAR test or one more of the radio's errors, refits all
the paths, and prunes. The loop ends when a round finds nothing and the fit has settled.

Energies and costs are weighted, so their unit is the noise power.
"""

from typing import NamedTuple

import numpy as np

from momp.estimation.refined import PARAMETERS
from momp.estimation.refined.clutter import Cutter
from momp.estimation.refined.descent import MAX_STEP, Descent
from momp.estimation.refined.detection import Detector
from momp.estimation.refined.fit import Fitter
from momp.estimation.refined.ghosts import GhostFilter
from momp.estimation.refined.operating_point import OperatingPoint, Quadratic
from momp.estimation.refined.pruning import prune
from momp.estimation.refined.self_calibration import SelfCalibration
from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.transient import lies_in_transient, transient_ends
from momp.numerics import Complex, Mask, Real, power

# The chance that a sweep of noise alone yields a path.
FALSE_ALARM = 1e-4
# A path stays while its significance is this share of what it took to find it.
KEEP_SHARE = 0.7
# A step is taken to leave this share of the cost that it sheds.
LEFT_SHARE = 0.1
# A step that the search has allowed for leaves this share of its saving in any one false path.
FALSE_PATH_SHARE = 0.02
# No path is sought this far below the strongest: there the model's own errors begin.
DYNAMIC_RANGE = 1e-6
# With this many paths in hand, one below this share of the last neither biases them nor helps.
ENOUGH_PATHS = 10
ENOUGH_SHARE = 0.02
# Each round's best new path is about this much weaker than the last round's.
ROUND_DEPTH = 10.0
# A fit that could gain less than this is within its own uncertainty.
CONVERGED = 5.0
# The last move is not checked, so it stays within these cells, where the model is nearly exact.
LAST_STEP = 0.1


class Found(NamedTuple):
    """The last model of the cost; the paths one small move on from it; and which to keep."""

    fit: Quadratic
    params: Real
    gain: Complex
    keep: Mask


class _Refit(NamedTuple):
    """Paths, strongest first; their `_floor`; and the cost that is yet to be shed.

    is_complete: whether the newest were so weak that another search would end below the floor.
    """

    params: Real
    gain: Complex
    floor: float
    pending: float
    is_complete: bool


class Rounds:
    """Adds paths a few at a time, and refits all of them after each round."""

    def __init__(self, spectra: Spectra, fitter: Fitter, cutter: Cutter, most: int) -> None:
        self._spectra, self._fitter, self._cutter, self._max_paths = spectra, fitter, cutter, most
        self._detector = Detector(spectra)
        # The level that the highest of so many noise peaks rarely reaches, off the grid.
        on_grid = np.log(self._detector.cells / FALSE_ALARM)
        self._threshold = float(on_grid + np.log(on_grid))

    def run(self, descent: Descent, radio: SelfCalibration) -> Found | None:
        """Return a sweep's paths, or None if nothing stands above the noise."""
        params, gain = np.zeros((0, PARAMETERS)), np.zeros(0, complex)
        floor, pending, is_complete = self._threshold, 0.0, False
        ghosts = GhostFilter(self._spectra.setup, self._cutter, self._fitter.resolution, radio)
        while True:
            point, shed = self._operating_point(descent, radio, params, gain)
            move, saving = np.zeros(0), 0.0
            if len(gain):
                move = self._fitter.step(point.fit, MAX_STEP)[0]
                cost = float(point.trial.residual_power @ point.weight)
                saving = cost - point.fit.predicted_cost(move)
                params, gain = point.fit.after(move)
                if descent.is_spent:
                    return self._finish(descent, point)
            least = _detection_threshold(floor, max(pending, LEFT_SHARE * shed), saving)
            room = 0 if is_complete else self._max_paths - len(gain)
            new = self._detector.find(point, move, least, room)
            addition = ghosts.judge(point, *new, max(least, saving))
            has_settled = (least == floor or not room) and LEFT_SHARE * saving < floor
            if addition.error:
                radio.switch_on(addition.error)
            elif has_settled and not len(addition.gain):
                return self._finish(descent, point) if len(gain) else None
            params = np.vstack([params[addition.kept], addition.params])
            gain = np.concatenate([gain[addition.kept], addition.gain])
            descent.rounds -= 1
            refit = self._refit(descent, point, params, gain, len(addition.gain))
            params, gain, floor, pending, is_complete = refit
            if not len(gain):
                return None

    def _operating_point(
        self, descent: Descent, radio: SelfCalibration, params: Real, gain: Complex
    ) -> tuple[OperatingPoint, float]:
        """Pass over the sweep. Also returns the cost that a step in the radio's errors shed."""
        trial, shed = descent.trial(params, gain), 0.0
        if radio.found and len(gain):
            trial, shed = radio.refine(trial)
        descent.reweigh(trial)
        return self._fitter.operating_point(trial, descent.weight), shed

    def _refit(
        self, descent: Descent, point: OperatingPoint, params: Real, gain: Complex, new: int
    ) -> _Refit:
        """Fit and prune paths, of which the last `new` have just been found."""
        fit = descent.expand(point, params, gain)
        weakest = fit.energy[-new:].min() if new else 0
        enough = max(LEFT_SHARE * weakest, self._threshold / 2)
        fit, move, _, pending = descent.converge(point, fit, enough)
        params, moved = fit.after(move)
        keep, gain = self._prune(fit, params, moved)
        energy = fit.energy * power(gain / (fit.gain + 1e-30))
        order = np.argsort(-energy * keep)[: keep.sum()]
        floor, best = self._floor(energy[order]), fit.significance[-new:].max() if new else np.inf
        # A floor that the noise sets is searched right down to, as each path there still helps.
        is_complete = floor > self._threshold and best < ROUND_DEPTH * floor
        is_complete &= len(order) >= ENOUGH_PATHS
        return _Refit(params[order], gain[order], floor, pending, is_complete)

    def _finish(self, descent: Descent, point: OperatingPoint) -> Found:
        """Polish the paths; and again without any that turn out needless, as they bias the rest."""
        found = self._polish(descent, point, point.fit)
        _, params, gain, keep = found
        if keep.any() and not keep.all() and descent.steps > 0:
            found = self._polish(descent, point, descent.expand(point, params[keep], gain[keep]))
        ends = transient_ends(self._spectra, found.params, found.gain)
        is_real = ~lies_in_transient(self._spectra, found.params, ends)
        return found._replace(keep=found.keep & is_real)

    def _polish(self, descent: Descent, point: OperatingPoint, fit: Quadratic) -> Found:
        fit, move, cells, _ = descent.converge(point, fit, CONVERGED)
        if cells > LAST_STEP:
            move = self._fitter.step(fit, LAST_STEP)[0]
        params, gain = fit.after(move)
        keep, gain = self._prune(fit, params, gain)
        return Found(fit, params, gain, keep)

    def _floor(self, energy: Real) -> float:
        """Return the energy below which no further path is worth finding. `energy` falls."""
        shares = (DYNAMIC_RANGE * energy[:1], ENOUGH_SHARE * energy[ENOUGH_PATHS - 1 :][:1])
        return float(np.concatenate(shares).max(initial=self._threshold))

    def _prune(self, fit: Quadratic, params: Real, gain: Complex) -> tuple[Mask, Complex]:
        surplus = fit.significance - KEEP_SHARE * self._threshold
        keep, gain = prune(params / self._fitter.resolution, gain, surplus)
        keep &= ~lies_in_transient(self._spectra, params, self._spectra.setup.pilot.lead)
        return keep, gain


def _detection_threshold(floor: float, unconverged: float, saving: float) -> float:
    """Return the energy that a new path must explain, so that it is not the fit's own misfit.

    floor: the threshold of a fit that has converged; see `Rounds._floor`.
    unconverged: the cost that earlier steps have left. One false path could take half of it.
    saving: the fall in cost that the next step predicts, which the search allows for.
    """
    return max(floor, unconverged / 2, FALSE_PATH_SHARE * saving)
