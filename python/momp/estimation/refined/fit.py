"""The joint fit: Gauss-Newton steps on every path's place, with the gains projected out."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from momp.estimation.refined import AP, UE
from momp.estimation.refined.model import Atoms, PathModel
from momp.estimation.refined.opening import blank_opening
from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.weights import bin_power
from momp.numerics import Complex, Real, power

# Added to a Gram matrix's diagonal, as a share of it: a little above complex64 rounding.
RIDGE = 2e-6
# Squint is modelled until the error in a path has this share of one noise value's energy.
SQUINT_ERROR = 0.5
# Attempts to damp a step to length, before it is simply scaled.
MAX_DAMPINGS = 4


@dataclass(frozen=True, eq=False)
class Trial:
    """Paths, strongest first, and what they leave of the data: (beam, bin), and each bin's energy.

    A cost is the weighted energy of the residual: minus the log-likelihood.
    """

    atoms: Atoms
    gain: Complex
    residual: Complex
    residual_power: Real

    @property
    def place(self) -> Real:
        """Shape: (path, 5)."""
        return self.atoms.place


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The cost around a trial, to second order, with the gains at their best everywhere.

    A move is a vector ordered as `place.T.ravel()`.

    gain, cost: the best gains at the trial's places, and the cost with them.
    energy: (path,) each path's own weighted energy.
    significance: (path,) the rise in cost if the path were dropped and the other gains refitted.
    curvature, slope: half the cost's Hessian, and minus half its gradient, by the move.
    gain_drift: (path, 5 * path) how the best gains follow a move.
    gain_inverse: (path, path) the inverse of the paths' Gram matrix.
    """

    trial: Trial
    gain: Complex
    cost: float
    energy: Real
    significance: Real
    curvature: Real
    slope: Real
    gain_drift: Complex
    gain_inverse: Complex

    def after(self, move: Real) -> tuple[Real, Complex]:
        """Return the places and gains that a move leads to."""
        return self.trial.place + move.reshape(5, -1).T, self.gain + self.gain_drift @ move

    def promise(self, move: Real) -> float:
        """Return the cost expected after a move."""
        return self.cost - float(move @ (2 * self.slope - self.curvature @ move))


class Fitter:
    """Fits paths to one setup's spectra."""

    def __init__(self, spectra: Spectra) -> None:
        self._model = PathModel(spectra)
        setup = self._setup = spectra.setup
        self.resolution = np.concatenate([setup.ap.beamwidths, setup.ue.beamwidths, [1.0]])
        # A path's energy at unit gain, on average over directions.
        self._unit_energy = power(spectra.receive).sum() * power(spectra.elements).sum()

    def trial(self, data: Complex, place: Real, gain: Complex, noise: float) -> Trial:
        """Take paths away from the data."""
        place, gain = self._wrapped(place.copy(), gain)
        tolerance = np.sqrt(SQUINT_ERROR * noise / self._unit_energy) / (np.abs(gain) + 1e-30)
        atoms = Atoms(self._model, place, tolerance)
        residual = atoms.total(gain)
        np.subtract(data, residual, out=residual)
        blank_opening(self._model.spectra, residual)
        return Trial(atoms, gain, residual, bin_power(residual))

    def expand(self, trial: Trial, weight: Real) -> Quadratic:
        """Return the quadratic model of the cost around a trial."""
        count = len(trial.gain)
        gram, correlation = trial.atoms.gram(weight), trial.atoms.correlate(trial.residual, weight)
        own, cross, moving = gram[:count, :count], gram[:count, count:], gram[count:, count:]
        size = own.diagonal().real
        inverse = np.linalg.inv(own + np.diag(RIDGE * size + 1e-30))
        change = inverse @ correlation[:count]
        gain = trial.gain + change
        gains = np.tile(gain, 5)
        cross *= gains
        drift = inverse @ cross
        moving *= gains
        moving *= gains.conj()[:, None]
        curvature = moving.real - (cross.conj().T @ drift).real
        curvature.flat[:: 5 * count + 1] += RIDGE * moving.diagonal().real
        return Quadratic(
            trial=trial,
            gain=gain,
            cost=float(trial.residual_power @ weight - np.vdot(correlation[:count], change).real),
            energy=power(gain) * size,
            significance=power(gain) / inverse.diagonal().real,
            curvature=curvature,
            slope=(gains.conj() * correlation[count:] - change @ cross.conj()).real,
            gain_drift=-drift,
            gain_inverse=inverse,
        )

    def step(self, around: Quadratic, reach: float) -> tuple[Real, float]:
        """Return the best move within `reach` resolution cells, and how many cells it goes.

        Only the paths that would go too far are damped, so that one doubtful pair of paths does
        not hold back the rest.
        """
        count = len(around.gain)
        unit = np.repeat(self.resolution, count)
        damping = np.ones(count)
        for _ in range(MAX_DAMPINGS):
            move = solve_damped(around.curvature, np.tile(damping, 5) / unit**2, around.slope)
            cells = np.abs(move / unit).reshape(5, count).max(axis=0)
            if cells.max() <= reach:
                break
            stiffness = np.abs((move * around.slope).reshape(5, count).sum(axis=0))
            stiffer = (
                2 * cells / reach * (damping + 0.3 * stiffness / np.maximum(cells, reach) ** 2)
            )
            damping = np.where(cells > reach, stiffer, damping)
        longest = float(cells.max())
        return move * (reach / max(longest, reach)), min(longest, reach)

    def mimic(self, around: Quadratic, values: Complex, weight: Real) -> tuple[Real, Complex]:
        """Return the changes of place and gain that best reproduce small (beam, bin) values."""
        count = len(around.gain)
        correlation = around.trial.atoms.correlate(values, weight)
        slope = np.tile(around.gain, 5).conj() * correlation[count:]
        slope += correlation[:count] @ around.gain_drift.conj()
        move = solve_damped(around.curvature, np.repeat(self.resolution, count) ** -2, slope.real)
        change = around.gain_inverse @ correlation[:count] + around.gain_drift @ move
        return move.reshape(5, count).T, change

    def std(self, around: Quadratic) -> Real:
        """Return the standard deviations of the places, from the Fisher matrix. (path, 5)."""
        count = len(around.gain)
        # A cosine that nothing measures, as across a line of elements, is anywhere in [-1, 1].
        prior = np.repeat([3.0, 3.0, 3.0, 3.0, self._setup.pilot.length**-2], count)
        covariance = solve_damped(2 * around.curvature, prior, np.eye(5 * count))
        return np.sqrt(np.abs(covariance.diagonal())).reshape(5, count).T

    def _wrapped(self, place: Real, gain: Complex) -> tuple[Real, Complex]:
        """Of cosines that alias, take those nearest the boresight: the others squint wrongly."""
        for panel, cosines in ((self._setup.ap, AP), (self._setup.ue, UE)):
            turns = np.rint(place[:, cosines] * panel.spacing)
            place[:, cosines] -= turns / panel.spacing
            gain = gain * (1 - 2 * (turns @ (np.array(panel.shape) - 1) % 2))
        return place, gain


def solve_damped(matrix: Real, damping: Real, right: Real) -> Real:
    """Solve (matrix + diag(damping)) x = right, damping more if rounding left it indefinite."""
    extra = RIDGE * np.abs(matrix.diagonal()) + 1e-30
    for _ in range(12):
        _, solution, failed = lapack.dposv(matrix + np.diag(damping), right, overwrite_a=True)
        if not failed:
            return solution
        damping, extra = damping + extra, 10 * extra
    return np.zeros_like(right)
