"""The gains that best explain sightings: a bilinear least-squares fit.

Each sighting is α · chain_gain ∘ Wᴴ (element_gain ∘ steering), with its own unknown α.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momp.calibration.sighting import Sighting
from momp.frontend.calibration import Calibration
from momp.numerics import Complex, Real, power
from momp.training.setup import Setup

STEPS = 40
# Gains are expected within about this much of 1. It matters only where the sightings are silent.
PRIOR_STD = 1.0
# However well a sighting fits, echoes and the survey leave at least this share of it unexplained.
MIN_MISFIT = 1e-5


@dataclass(frozen=True, eq=False)
class GainFit:
    """The fitted gains, and how good they are.

    misfit: (sighting,) the share of each one's energy that is unexplained.
    chain_std, element_std: the standard deviation of each gain's phase, in radians.
    """

    gains: Calibration
    misfit: Real
    chain_std: Real
    element_std: Real


def fit_gains(
    setup: Setup, sightings: Sequence[Sighting], known_elements: Complex | None = None
) -> GainFit:
    """Fit the chains' gains, and the elements' too unless they are known."""
    model = _Model(setup, sightings)
    elements = np.ones(setup.ap.elements, complex) if known_elements is None else known_elements
    gains = np.concatenate([model.first_chain_gains(elements), elements])
    chains = setup.ap.rf_chains
    free = len(gains) if known_elements is None else chains
    for step in range(STEPS):
        misfit, normal, pull = model.normal_equations(gains, free)
        # Damping that fades keeps the first steps, from a rough start, short.
        damping = PRIOR_STD**-2 + normal.diagonal().real.mean() * 0.3 * 0.6**step
        gains[:free] += np.linalg.solve(normal + damping * np.eye(free), pull)
        gains[:chains] /= np.sqrt(power(gains[:chains]).mean())
        if known_elements is None:
            mean = gains[chains:].mean()
            gains[chains:] *= np.exp(-1j * np.angle(mean)) / np.sqrt(power(gains[chains:]).mean())
    covariance = np.zeros((len(gains), len(gains)), complex)
    covariance[:free, :free] = np.linalg.inv(normal + PRIOR_STD**-2 * np.eye(free))
    std = [_phase_std(covariance[part, part], gains[part]) for part in model.parts]
    calibration = Calibration(gains[chains:], gains[:chains], float(np.median(misfit)))
    return GainFit(calibration, misfit, *std)


class _Model:
    def __init__(self, setup: Setup, sightings: Sequence[Sighting]) -> None:
        ap = setup.ap
        self.parts = slice(ap.rf_chains), slice(ap.rf_chains, None)
        self._sightings, self._combine = sightings, ap.codebook.conj().T
        self._chain_of = np.tile(np.eye(ap.rf_chains), (ap.settings, 1))
        # What is left of a carrier offset turns each combiner a little further than the last.
        combiner = np.repeat(np.linspace(-1, 1, ap.settings), ap.rf_chains)
        drifts = setup.max_cfo_hz and ap.settings > 2
        self._shapes = np.vander(combiner, 3 if drifts else 1, increasing=True)

    def first_chain_gains(self, elements: Complex) -> Complex:
        """Return the chains' phases that the sightings most agree on."""
        agreement = [
            (sighting.heard * (self._combine @ (elements * sighting.steering)).conj())
            @ self._chain_of
            for sighting in self._sightings
        ]
        rooted = np.array(agreement) / (np.abs(agreement) ** 0.5 + 1e-30)
        return np.exp(1j * np.angle(np.linalg.svd(rooted)[2][0]))

    def normal_equations(self, gains: Complex, free: int) -> tuple[Real, Complex, Complex]:
        """Linearize in the first `free` gains, with each sighting's α projected out."""
        by_beam, elements = self._chain_of @ gains[self.parts[0]], gains[self.parts[1]]
        misfits, normal, pull = [], np.zeros((free, free), complex), np.zeros(free, complex)
        for sighting in self._sightings:
            ideal = self._combine @ (elements * sighting.steering)
            columns = (by_beam * ideal)[:, None] * self._shapes
            inverse = np.linalg.pinv(columns, rcond=1e-3)
            factor = self._shapes @ (inverse @ sighting.heard)
            error = sighting.heard - factor * by_beam * ideal
            by_element = by_beam[:, None] * self._combine * sighting.steering
            slopes = np.hstack([ideal[:, None] * self._chain_of, by_element])[:, :free]
            slopes *= factor[:, None]
            slopes -= columns @ (inverse @ slopes)
            misfits.append(power(error).sum())
            # A sighting that fits badly, such as one with no direct path, counts for little.
            weighted = slopes.conj().T * (len(error) / (misfits[-1] + MIN_MISFIT))
            normal += weighted @ slopes
            pull += weighted @ error
        return np.array(misfits), normal, pull


def _phase_std(covariance: Complex, gains: Complex) -> Real:
    """Return the standard deviation of each gain's phase against the mean, which is arbitrary."""
    relative = (np.eye(len(gains)) - 1 / len(gains)) / gains
    return np.sqrt(np.abs(np.diag(relative @ covariance @ relative.conj().T)) / 2)
