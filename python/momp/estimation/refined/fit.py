"""The joint fit: Levenberg-Marquardt steps in every path's θ, on `operating_point`'s cost."""

import numpy as np
from scipy.linalg import lapack

from momp.compiled import compiled
from momp.estimation.refined import AP, PARAMETERS, UE
from momp.estimation.refined.correlation import Correlator
from momp.estimation.refined.model import Atoms, PathModel
from momp.estimation.refined.operating_point import RIDGE, OperatingPoint, Quadratic, Trial
from momp.estimation.refined.slots import Slots
from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.transient import excuse_transient
from momp.numerics import Complex, Real, power

# Squint is modelled until the error in a path has this share of one noise value's energy.
SQUINT_ERROR = 0.5
# Attempts to damp a step to length, before it is simply scaled.
MAX_DAMPINGS = 4


class Fitter:
    """Fits paths to one setup's spectra. `resolution` is a cell of θ: beamwidths, and a sample."""

    def __init__(self, spectra: Spectra) -> None:
        self._model, self._slots = PathModel(spectra), Slots(spectra)
        self._correlate = Correlator(spectra)
        setup = self._setup = spectra.setup
        self.resolution = np.concatenate([setup.ap.beamwidths, setup.ue.beamwidths, [1.0]])
        # A path's energy at unit gain, on average over directions.
        self._unit_energy = power(spectra.receive).sum() * power(spectra.elements).sum()

    def trial(self, data: Complex, params: Real, gain: Complex, noise: float) -> Trial:
        """Take paths away from the data, (beam, bin). There may be none."""
        params, gain = self._wrapped(params.copy(), gain)
        tolerance = np.sqrt(SQUINT_ERROR * noise / self._unit_energy) / (np.abs(gain) + 1e-30)
        atoms = Atoms(self._model, params, tolerance)
        data, values = np.ascontiguousarray(data, np.complex64), atoms.total(gain)
        if len(gain):
            excuse_transient(self._model.spectra, data, values)
        residual_power = _subtract_from(data.view(np.float32), values.view(np.float32))
        return Trial(atoms, gain, values, residual_power)

    def operating_point(self, trial: Trial, weight: Real) -> OperatingPoint:
        """Correlate a trial's residual, for the search and for any number of steps."""
        correlation = self._correlate(trial.residual, weight)
        return OperatingPoint(self._model, self._slots, trial, weight, correlation)

    def step(self, around: Quadratic, reach: float) -> tuple[Real, float]:
        """Return the best move within `reach` resolution cells, and how many cells it goes.

        Only the paths that would go too far are damped, so that one ill-conditioned pair of paths
        does not hold back the rest. A move is about slope / (stiffness + damping), where the
        stiffness is the path's saving over the square of its cells. So the damping that would just
        bring it within reach is cells / reach times that sum; a rough guess at it is doubled.
        """
        damping = np.ones(len(around.gain))
        for _ in range(MAX_DAMPINGS):
            diagonal = (damping[:, None] / self.resolution**2).ravel()
            move = solve_damped(around.curvature, diagonal, around.slope)
            cells = np.abs(move.reshape(-1, PARAMETERS) / self.resolution).max(axis=1)
            if cells.max() <= reach:
                break
            stiffness = np.abs((move * around.slope).reshape(-1, PARAMETERS).sum(axis=1))
            stiffer = (
                2 * cells / reach * (damping + 0.3 * stiffness / np.maximum(cells, reach) ** 2)
            )
            damping = np.where(cells > reach, stiffer, damping)
        longest = float(cells.max())
        return move * (reach / max(longest, reach)), min(longest, reach)

    def std(self, around: Quadratic) -> Real:
        """Return the standard deviations of θ, from the Fisher matrix. Shape: (path, 5)."""
        # A cosine that nothing measures, as across a line of elements, is uniform in [-1, 1].
        prior = np.tile([3.0, 3.0, 3.0, 3.0, self._setup.pilot.length**-2], len(around.gain))
        covariance = solve_damped(2 * around.curvature, prior, np.eye(len(prior)))
        return np.sqrt(np.abs(covariance.diagonal())).reshape(-1, PARAMETERS)

    def _wrapped(self, params: Real, gain: Complex) -> tuple[Real, Complex]:
        """Of cosines that alias, take those nearest the boresight: the others squint wrongly."""
        for panel, cosines in ((self._setup.ap, AP), (self._setup.ue, UE)):
            turns = np.rint(params[:, cosines] * panel.spacing)
            params[:, cosines] -= turns / panel.spacing
            gain = gain * (1 - 2 * (turns @ (np.array(panel.shape) - 1) % 2))
        return params, gain


def solve_damped(matrix: Real, damping: Real, right: Real) -> Real:
    """Solve (matrix + diag(damping)) x = right, damping more if rounding left it indefinite."""
    extra = RIDGE * np.abs(matrix.diagonal()) + 1e-30
    for _ in range(12):
        damped = matrix.copy()
        damped.flat[:: len(damped) + 1] += damping
        _, solution, failed = lapack.dposv(damped.T, right, lower=True, overwrite_a=True)
        if not failed:
            return solution
        damping, extra = damping + extra, 10 * extra
    return np.zeros_like(right)


@compiled
def _subtract_from(data: Real, model: Real) -> Real:
    """Turn `model` into the residual, and return its energy in each bin.

    Shapes: (beam, 2 * bin), real and imaginary parts in turn -> (bin,).
    """
    squares = np.zeros(data.shape[1], np.float32)
    for beam in range(len(data)):
        for k in range(len(squares)):
            left = model[beam, k] = data[beam, k] - model[beam, k]
            squares[k] += left * left
    energy = np.empty(len(squares) // 2)
    for k in range(len(energy)):
        energy[k] = squares[2 * k] + squares[2 * k + 1]
    return energy
