"""The outer loop: matching pursuit with a joint refit, as in NOMP (Mamandipoor et al., 2016).

Each round adds either some paths that pass a CFAR test, or one of the radio's errors. It then
refits the paths and the errors, renews the weights, and prunes. The loop ends when a round finds
nothing and the fit has settled. Energies are weighted, so their unit is the noise power.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from momp.estimation.refined.clutter import Cuts, Cutter, shared_axes
from momp.estimation.refined.common_response import echoes_in_same_beams, share_a_response
from momp.estimation.refined.descent import Descent
from momp.estimation.refined.fit import Fitter, Quadratic, Trial
from momp.estimation.refined.observation import Observation
from momp.estimation.refined.opening import rests_on_opening
from momp.estimation.refined.pruning import prune
from momp.estimation.refined.radio_errors import Error
from momp.estimation.refined.search import Search
from momp.estimation.refined.self_calibration import SelfCalibration
from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.weights import Weigher, bin_power
from momp.numerics import Complex, Mask, Real, matches_earlier, power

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
# A radio's error makes ghosts of up to this share of a path's energy.
GHOST_SHARE = 0.02
# At least this share of what a radio's error leaves lies along the strongest path's cuts.
ALONG_CUTS = 0.25


class Found(NamedTuple):
    """The last model of the cost; the paths one small move on from it; and which to keep."""

    fit: Quadratic
    place: Real
    gain: Complex
    keep: Mask


class _Picks(NamedTuple):
    """New paths, as the search found them."""

    place: Real
    gain: Complex
    energy: Real


@dataclass(frozen=True, eq=False)
class _Round:
    """What a round leaves.

    trial: the paths and their residual. Of these, `place` and `gain` hold those that are kept.
    floor: the energy below which no further path is worth finding.
    pending: the cost that the fit has yet to shed.
    """

    fit: Quadratic
    trial: Trial
    place: Real
    gain: Complex
    floor: float
    pending: float

    @property
    def threshold(self) -> float:
        """The energy that a new path needs. Below it, misfit would be taken for paths."""
        return max(self.floor, self.pending / 2)


class Rounds:
    """Adds paths a few at a time, and refits all of them after each round."""

    def __init__(self, spectra: Spectra, fitter: Fitter, cutter: Cutter, max_paths: int) -> None:
        self._spectra, self._fitter, self._max_paths = spectra, fitter, max_paths
        self._weigh, self._search, self._cut = Weigher(spectra), Search(spectra), cutter
        # The level that the highest of so many noise peaks rarely reaches, off the grid.
        on_grid = np.log(self._search.cells / FALSE_ALARM)
        self._threshold = float(on_grid + np.log(on_grid))

    def run(self, seen: Observation, descent: Descent, radio: SelfCalibration) -> Found | None:
        """Return a sweep's paths, or None if nothing stands above the noise."""
        self._reweigh(descent, bin_power(seen.data))
        most = 1 if radio.found else self._max_paths
        place, gain = self._search.find(seen.data, np.zeros((0, 5)), self._threshold, most)
        # Until the strongest paths are fitted, their ghosts cannot be told from real paths.
        real = ~self._ghosts(place, gain, 1.0)
        place, gain, known = place[real], gain[real], 0
        while len(gain):
            last = self._refit(descent, radio, place, gain, known)
            place, gain, known = last.place, last.gain, len(last.gain)
            if not known:
                break
            if descent.closing:
                return self._finish(descent, last)
            around = self._cut(last.trial.residual, descent.weight, place[:1])
            new = self._new_paths(descent, last, around)
            if error := self._new_error(descent, radio, last, around, new):
                radio.switch_on(error)
                real = ~self._ghosts(place, gain, GHOST_SHARE)
                if error is Error.RESPONSE:
                    real &= ~matches_earlier(echoes_in_same_beams(self._cut.overlap(place), place))
                place, gain, known = place[real], gain[real], int(real.sum())
            elif len(new.gain) or last.threshold > last.floor:
                place, gain = np.vstack([place, new.place]), np.concatenate([gain, new.gain])
            else:
                return self._finish(descent, last)
        return None

    def _new_paths(self, descent: Descent, last: _Round, around: Cuts) -> _Picks:
        """Return the paths that stand out of the noise and the clutter.

        around: the cuts through the strongest path.
        """
        residual, room = last.trial.residual, self._max_paths - len(last.gain)
        place, gain = self._search.find(residual, last.place, last.threshold, room)
        if len(gain) and around.has_clutter:
            real = self._cut(residual, descent.weight, place).stands_out
            place, gain = place[real], gain[real]
        return _Picks(place, gain, self._cut.energy(place, gain, descent.weight))

    def _new_error(
        self, descent: Descent, radio: SelfCalibration, last: _Round, around: Cuts, new: _Picks
    ) -> Error | None:
        """Return an error of the radio that explains the residual better than the new paths do."""
        least = max(last.threshold, last.pending)
        rival = max(least, new.energy.max(initial=0))
        bars = {}
        if around.significant_excess.sum() > ALONG_CUTS * rival:
            bars = dict.fromkeys(radio.worth_testing(2 * rival, not len(new.gain)), 2 * rival)
        if Error.RESPONSE not in radio.found:
            # A filter's rival is an echo in the beams of a known path.
            place = np.vstack([last.place, new.place])
            is_echo = matches_earlier(echoes_in_same_beams(self._cut.overlap(place), place))
            echo = new.energy[is_echo[len(last.place) :]].max(initial=0)
            if self._spectra.setup.ap.element == "isotropic":
                # Such an AP does hear each path again, off the wall behind it.
                bars.pop(Error.RESPONSE, None)
                paths = last.trial.residual, descent.weight, last.place, last.gain
                if is_echo.any() and share_a_response(self._cut, *paths):
                    bars[Error.RESPONSE] = least
            elif echo:
                bars[Error.RESPONSE] = max(least, echo)
        return radio.detect(last.trial, bars)

    def _ghosts(self, place: Real, gain: Complex, share: float) -> Mask:
        """Tell which paths lie along a cut through another, with under a share of its energy."""
        cells, energy = place / self._fitter.resolution, power(gain)
        along = shared_axes(cells, cells).sum(axis=2) >= 2
        return (along & (energy[:, None] < share * energy)).any(axis=1)

    def _refit(
        self, descent: Descent, radio: SelfCalibration, place: Real, gain: Complex, known: int
    ) -> _Round:
        """Settle the paths, of which all but the first `known` are new, and the radio's errors."""
        order = np.argsort(-np.abs(gain))
        fit, fresh = descent.expand(descent.trial(place[order], gain[order])), order >= known
        enough = SETTLED * fit.energy[fresh].min() if fresh.any() else 0
        fit, trial, pending = descent.settle(fit, max(enough, self._threshold / 2))
        if radio.found:
            trial, shed = radio.refine(trial)
            pending += SETTLED * shed
        weight, noise = descent.weight, descent.noise
        self._reweigh(descent, trial.residual_power)
        growth = self._weigh.mean(descent.weight) / self._weigh.mean(weight)
        # Evener weights also bring out the noise that the fit took in under the old ones.
        pending = pending * growth + PATH_NUMBERS * max(growth * descent.noise / noise - 1, 0)

        keep, gain = self._prune(fit, trial.place, trial.gain)
        floor = self._floor((fit.energy * power(gain / (trial.gain + 1e-30)))[keep])
        place, gain, fresh = trial.place[keep], gain[keep], fresh[keep]
        if fresh.any() and (
            moved := self._search.recheck_frames(trial.residual, place, gain, fresh)
        ):
            place, gain = moved
            trial = descent.trial(place, gain)
        return _Round(fit, trial, place, gain, floor, pending)

    def _finish(self, descent: Descent, last: _Round) -> Found:
        """Polish the paths; and again without any that turn out needless, as they bias the rest."""
        fit, place, gain = last.fit, last.place, last.gain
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
