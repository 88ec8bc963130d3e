"""The outer loop: weigh, search, fit and prune, until only noise is left."""

from typing import NamedTuple

import numpy as np

from momp.estimation.refined.descent import Descent
from momp.estimation.refined.fit import Fitter, Quadratic, Trial
from momp.estimation.refined.observation import Observation
from momp.estimation.refined.opening import rests_on_opening
from momp.estimation.refined.pruning import prune
from momp.estimation.refined.search import Search
from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.weights import Weigher, bin_power
from momp.numerics import Complex, Mask, Real, power

# The chance that a sweep of noise alone yields a path.
FALSE_ALARM = 1e-4
# A path stays while its significance is this share of what it took to find it.
KEEP_SHARE = 0.7
# A round ends when the fit is within this share of its weakest new path's energy.
SETTLED = 0.1
# No path is sought this far below the strongest: there the model's own errors begin.
DYNAMIC_RANGE = 1e-6
# With this many paths in hand, one below this share of the last neither biases them nor helps.
ENOUGH_PATHS = 10
ENOUGH_SHARE = 0.02
# The real numbers that describe a path. Each leaves half a noise power of misfit.
PATH_NUMBERS = 7


class Found(NamedTuple):
    """The last model of the cost; the paths one small move on from it; and which to keep."""

    fit: Quadratic
    place: Real
    gain: Complex
    keep: Mask


class Rounds:
    """Adds paths a few at a time, and refits all of them after each round."""

    def __init__(self, spectra: Spectra, fitter: Fitter, max_paths: int) -> None:
        self._spectra, self._fitter, self._max_paths = spectra, fitter, max_paths
        self._weigh, self._search = Weigher(spectra), Search(spectra)
        # The level that the highest of so many noise peaks rarely reaches, off the grid.
        on_grid = np.log(self._search.cells / FALSE_ALARM)
        self._threshold = float(on_grid + np.log(on_grid))

    def run(self, seen: Observation, descent: Descent) -> Found | None:
        """Return a sweep's paths, or None if nothing stands above the noise."""
        self._reweigh(descent, bin_power(seen.data))
        place, gain = np.zeros((0, 5)), np.zeros(0, complex)
        residual, threshold, floor = seen.data, self._threshold, self._threshold
        fit = None
        while True:
            known = len(gain)
            searching = fit is None or (known < self._max_paths and not descent.closing)
            if searching:
                more = self._search.find(residual, place, threshold, self._max_paths - known)
                place, gain = np.vstack([place, more[0]]), np.concatenate([gain, more[1]])
            if not len(gain):
                return None
            if fit and len(gain) == known and not (searching and threshold > floor):
                return self._finish(descent, fit, place, gain)
            order = np.argsort(-np.abs(gain))
            fit, fresh = descent.expand(descent.trial(place[order], gain[order])), order >= known
            fit, trial, pending = self._refit(descent, fit, fresh)

            keep, gain = self._prune(fit, trial.place, trial.gain)
            floor = self._floor((fit.energy * power(gain / (trial.gain + 1e-30)))[keep])
            # What the fit has yet to shed would be taken for new paths.
            threshold = max(floor, pending / 2)
            place, gain, fresh = trial.place[keep], gain[keep], fresh[keep]
            residual = trial.residual
            if fresh.any() and (moved := self._search.recheck_frames(residual, place, gain, fresh)):
                place, gain = moved
                residual = descent.trial(place, gain).residual

    def _refit(
        self, descent: Descent, fit: Quadratic, fresh: Mask
    ) -> tuple[Quadratic, Trial, float]:
        """Settle the paths and weigh afresh. Returns as `Descent.settle` does."""
        enough = SETTLED * fit.energy[fresh].min() if fresh.any() else 0
        fit, trial, pending = descent.settle(fit, max(enough, self._threshold / 2))
        if self._spectra.setup.max_cfo_hz:
            trial, shed = descent.retune(fit, trial)
            pending += SETTLED * shed
        before = self._weigh.kept_share(descent.weight, descent.noise)
        self._reweigh(descent, trial.residual_power)
        # Evener weights bring out the noise that the fit took in under the old ones.
        growth = self._weigh.kept_share(descent.weight, descent.noise) / before
        return fit, trial, pending + PATH_NUMBERS * max(growth - 1, 0)

    def _finish(self, descent: Descent, fit: Quadratic, place: Real, gain: Complex) -> Found:
        """Polish the paths; and again without any that turn out needless, as they bias the rest."""
        for _ in range(2):
            if descent.steps > 0:
                fit = descent.expand(descent.trial(place, gain))
            fit, move = descent.polish(fit)
            place, gain = fit.after(move)
            keep, gain = self._prune(fit, place, gain)
            found = Found(fit, place, gain, keep)
            if keep.all() or not keep.any() or descent.steps <= 0:
                break
            place, gain = place[keep], gain[keep]
        return found

    def _reweigh(self, descent: Descent, residual_power: Real) -> None:
        descent.weight, descent.noise = self._weigh(residual_power)
        self._search.prepare(descent.weight)

    def _floor(self, energy: Real) -> float:
        """Return the energy below which no further path is worth finding."""
        ranked = np.sort(energy)[::-1]
        shares = (DYNAMIC_RANGE * ranked[:1], ENOUGH_SHARE * ranked[ENOUGH_PATHS - 1 :][:1])
        return float(np.concatenate(shares).max(initial=self._threshold))

    def _prune(self, fit: Quadratic, place: Real, gain: Complex) -> tuple[Mask, Complex]:
        surplus = fit.significance - KEEP_SHARE * self._threshold
        keep, gain = prune(place / self._fitter.resolution, gain, surplus)
        unseen = rests_on_opening(self._spectra, fit.trial.atoms, self._spectra.setup.pilot.lead)
        return keep & ~unseen, gain
