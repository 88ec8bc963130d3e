"""The refined estimator: from a sweep to paths with standard deviations."""

import numpy as np

from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.descent import Descent
from momp.estimation.refined.fit import Fitter
from momp.estimation.refined.mismatch import find_mismatch
from momp.estimation.refined.observation import Observation
from momp.estimation.refined.opening import rests_on_opening, wrapped_ends
from momp.estimation.refined.rounds import Rounds
from momp.estimation.refined.spectra import Spectra
from momp.methods import Options
from momp.numerics import Complex
from momp.paths import Paths
from momp.results import Estimate
from momp.training.setup import Setup

MAX_PATHS = 28
MAX_ITERATIONS = 16


class RefinedEstimator:
    """Finds a sweep's paths off the grid, and says how sure each one is."""

    def __init__(self, setup: Setup, options: Options) -> None:
        self._setup = setup
        self._spectra = Spectra(setup)
        self._fitter = Fitter(self._spectra)
        self._rounds = Rounds(self._spectra, self._fitter, options.max_paths or MAX_PATHS)
        self._max_iterations = options.max_iterations or MAX_ITERATIONS

    def __call__(self, samples: Complex, cycle_start: int = 0, cfo_hz: float = 0.0) -> Estimate:
        """Estimate from a whitened sweep, (sample, chain)."""
        setup, spectra = self._setup, self._spectra
        seen = Observation(spectra, samples)
        descent = Descent(self._fitter, seen, self._max_iterations)
        found = self._rounds.run(seen, descent)
        noise_power = descent.noise * seen.scale**2
        if found is None:
            return Estimate(Paths.empty(), noise_power)
        fit, place, gain, keep = found
        keep &= ~rests_on_opening(spectra, fit.trial.atoms, wrapped_ends(spectra, place, gain))
        strongest = int(np.argmax(np.abs(gain) * keep))
        mismatch = find_mismatch(spectra, fit, strongest, descent.weight, self._fitter.resolution)
        std = self._fitter.std(fit)
        std[:, AP] = np.hypot(std[:, AP], setup.ap.cosine_error(mismatch.smear))
        std[:, DELAY] /= setup.sample_rate_hz
        paths = Paths(
            gain * seen.scale,
            place[:, DELAY] / setup.sample_rate_hz,
            setup.ap.directions(place[:, AP]),
            setup.ue.directions(place[:, UE]),
            std,
        )
        doubt = mismatch.reason if keep.any() else None
        return Estimate(paths[keep], noise_power, seen.cfo_hz, doubt)
