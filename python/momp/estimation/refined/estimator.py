"""The refined estimator's outer loop: weigh, search, fit and prune, until only noise is left."""

import numpy as np

from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.descent import Descent
from momp.estimation.refined.fit import Fitter, Quadratic
from momp.estimation.refined.mismatch import find_mismatch
from momp.estimation.refined.observation import Observation
from momp.estimation.refined.pruning import prune
from momp.estimation.refined.search import Search
from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.weights import Weigher, bin_power
from momp.methods import Options
from momp.numerics import Complex, Mask, Real, power
from momp.paths import Paths
from momp.results import Estimate
from momp.training.setup import Setup

MAX_PATHS = 28
MAX_ITERATIONS = 16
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


class RefinedEstimator:
    """Finds a sweep's paths off the grid, with their standard deviations."""

    def __init__(self, setup: Setup, options: Options) -> None:
        self._setup = setup
        self._spectra = Spectra(setup)
        self._weigh = Weigher(self._spectra)
        self._search = Search(self._spectra)
        self._fitter = Fitter(self._spectra)
        self._max_paths = options.max_paths or MAX_PATHS
        self._max_iterations = options.max_iterations or MAX_ITERATIONS
        # The level that the highest of so many noise peaks rarely reaches, off the grid.
        on_grid = np.log(self._search.cells / FALSE_ALARM)
        self._threshold = float(on_grid + np.log(on_grid))

    def __call__(self, samples: Complex) -> Estimate:
        """Estimate from a whitened sweep, (sample, chain)."""
        setup = self._setup
        seen = Observation(self._spectra, samples)
        descent = Descent(self._fitter, seen, self._max_iterations)
        fit = self._pursue(seen, descent)
        noise_power = descent.noise * seen.scale**2
        if fit is None:
            return Estimate(Paths.empty(), noise_power)
        fit, move = descent.polish(fit)
        place, gain = fit.after(move)
        keep, gain = self._prune(fit, place, gain)
        strongest = int(np.argmax(np.abs(gain) * keep))
        mismatch = find_mismatch(
            self._spectra, fit, strongest, descent.weight, self._fitter.resolution
        )
        std = self._fitter.std(fit)
        std[:, AP] = np.hypot(std[:, AP], mismatch.cosine_std(setup.ap))
        std[:, DELAY] /= setup.sample_rate_hz
        paths = Paths(
            gain * seen.scale,
            place[:, DELAY] / setup.sample_rate_hz,
            setup.ap.directions(place[:, AP]),
            setup.ue.directions(place[:, UE]),
            std,
        )
        cfo_hz = seen.cfo_hz if setup.max_cfo_hz else None
        return Estimate(paths[keep], noise_power, cfo_hz, mismatch.doubt)

    def _pursue(self, seen: Observation, descent: Descent) -> Quadratic | None:
        """Add paths round by round. Returns the fit around them all; None if none is found."""
        self._reweigh(descent, bin_power(seen.data))
        place, gain = self._search.find(
            seen.data, np.zeros((0, 5)), self._threshold, self._max_paths
        )
        fresh = np.ones(len(gain), bool)
        sweep_s = self._setup.sweep_samples / self._setup.sample_rate_hz
        while len(gain):
            order = np.argsort(-np.abs(gain))
            fit, fresh = descent.expand(descent.trial(place[order], gain[order])), fresh[order]
            enough = SETTLED * fit.energy[fresh].min() if fresh.any() else 0
            fit, trial, pending = descent.settle(fit, max(enough, self._threshold / 2))
            if self._setup.max_cfo_hz:
                trial, shed = descent.retune(fit, trial, sweep_s)
                pending += SETTLED * shed
            residual = trial.residual
            self._reweigh(descent, trial.residual_power)
            seen.forget_opening(residual)
            keep, gain = self._prune(fit, trial.place, trial.gain)
            place, gain, fresh = trial.place[keep], gain[keep], fresh[keep]
            energy = fit.energy[keep] * power(gain / (trial.gain[keep] + 1e-30))
            if fresh.any() and (moved := self._search.recheck_frames(residual, place, gain, fresh)):
                place, gain = moved
                residual = descent.trial(place, gain).residual

            known, floor = len(gain), self._floor(energy)
            searching = known < self._max_paths and not descent.closing
            if searching:
                # What the fit has yet to shed would be taken for new paths.
                threshold = max(floor, pending / 2)
                more = self._search.find(residual, place, threshold, self._max_paths - known)
                place, gain = np.vstack([place, more[0]]), np.concatenate([gain, more[1]])
            fresh = np.arange(len(gain)) >= known
            if known and not fresh.any() and not (searching and threshold > floor):
                return descent.expand(descent.trial(place, gain))
        return None

    def _floor(self, energy: Real) -> float:
        """Return the energy below which no further path is worth finding."""
        ranked = np.sort(energy)[::-1]
        shares = (DYNAMIC_RANGE * ranked[:1], ENOUGH_SHARE * ranked[ENOUGH_PATHS - 1 :][:1])
        return float(np.concatenate(shares).max(initial=self._threshold))

    def _reweigh(self, descent: Descent, residual_power: Real) -> None:
        descent.weight, descent.noise = self._weigh(residual_power)
        self._search.prepare(descent.weight)

    def _prune(self, fit: Quadratic, place: Real, gain: Complex) -> tuple[Mask, Complex]:
        surplus = fit.significance - KEEP_SHARE * self._threshold
        return prune(place / self._fitter.resolution, gain, surplus)
