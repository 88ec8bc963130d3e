"""The cost, near a residual that is known: variable projection (Golub and Pereyra, 1973).

    cost(θ, g) = ‖Y - A(θ) g‖²,    weighted over bins so that it is minus the log-likelihood

A(θ) holds the paths' atoms (see `model`). Given the residual R = Y - A(θ₀) g₀ at an operating
point θ₀, g₀, Y is R + A(θ₀) g₀. So for any other paths, the cost and its derivatives need only R's
correlation tensor and the atoms' products with each other: a few thousand numbers, not the sweep.
The difference from the operating point is modelled without squint. That error shrinks with the
difference, so a new operating point after each round of the search removes it.

With J the derivatives of A g by θ, the best gains and the Gauss-Newton model by θ alone are

    g = (AᴴA)⁻¹ AᴴY,    slope = Re Jᴴ(Y - A g),    curvature = Re(JᴴJ - JᴴA (AᴴA)⁻¹ AᴴJ)
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from momp.estimation.refined import PARAMETERS
from momp.estimation.refined.correlation import Correlation
from momp.estimation.refined.gram import Gram
from momp.estimation.refined.model import Atoms, PathModel
from momp.estimation.refined.slots import Factors, Slots
from momp.numerics import Complex, Real, power

# Added to a Gram matrix's diagonal, as a share of it: a little above complex64 rounding.
RIDGE = 2e-6
# A new atom counts as at least this share unlike the known ones, however near it lies.
LEAST_NOVELTY = 0.01


@dataclass(frozen=True, eq=False)
class Trial:
    """Paths, and what they leave of the data: R, (beam, bin), and its energy in each bin."""

    atoms: Atoms
    gain: Complex
    residual: Complex
    residual_power: Real

    @property
    def params(self) -> Real:
        """Shape: (path, 5)."""
        return self.atoms.params


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The Gauss-Newton model of the cost around some paths, with the gains at their best.

    A move is a change in `params`, flattened.

    trial: the operating point's.
    params, gain, cost: the paths, the best gains for them, and the cost with those.
    energy: (path,) each path's own weighted energy.
    significance: (path,) the rise in cost if the path were dropped and the other gains refitted.
    curvature, slope: half the cost's Hessian, and minus half its gradient, by the move.
    gain_drift: (path, path * 5) how the best gains follow a move.
    gain_inverse: (path, path) the inverse of the atoms' Gram matrix.
    """

    trial: Trial
    params: Real
    gain: Complex
    cost: float
    energy: Real
    significance: Real
    curvature: Real
    slope: Real
    gain_drift: Complex
    gain_inverse: Complex

    def after(self, move: Real) -> tuple[Real, Complex]:
        """Return the parameters and gains that a move leads to."""
        return self.params + move.reshape(-1, PARAMETERS), self.gain + self.gain_drift @ move

    def predicted_cost(self, move: Real) -> float:
        """Return the cost expected after a move."""
        return self.cost - float(move @ (2 * self.slope - self.curvature @ move))


class _Columns(NamedTuple):
    """Paths, and R's products with their atoms, (path,), and their derivatives, (path, 5)."""

    factors: Factors
    match: Complex
    moving_match: Complex


class OperatingPoint:
    """A trial under given weights, from which the cost of any other paths follows."""

    def __init__(
        self, model: PathModel, slots: Slots, trial: Trial, weight: Real, correlation: Correlation
    ) -> None:
        self.model, self.slots, self.trial, self.correlation = model, slots, trial, correlation
        self.weight, self.gram = weight, Gram(slots.table(weight))
        self._own = self._columns(trial.params)
        self._products = self.gram.with_atoms(self._own.factors, self._own.factors)
        gram, _ = self._products
        paths_energy = np.vdot(trial.gain, 2 * self._own.match + gram @ trial.gain)
        self._data_energy = float(trial.residual_power @ weight + paths_energy.real)

    @cached_property
    def fit(self) -> Quadratic:
        """The model of the cost around the trial's own paths."""
        trial = self.trial
        return self._quadratic(trial.params, trial.gain, self._own, self._products, self._products)

    def expand(self, params: Real, gain: Complex) -> Quadratic:
        """Return the model of the cost around any paths. `gain` is a first guess."""
        columns = self._columns(params)
        with_known = self.gram.with_atoms(columns.factors, self._own.factors)
        products = self.gram.with_atoms(columns.factors, columns.factors)
        return self._quadratic(params, gain, columns, with_known, products)

    def normal_equations(self, params: Real, move: Real) -> tuple[Complex, Complex]:
        """Return new atoms' products with each other, and with the residual after a move of `fit`.

        So what the known paths have yet to shed is not taken for new ones. The products leave out
        what the known atoms span, so that a path's close neighbour scores all that it would add.
        """
        factors, match, _ = self._columns(params)
        gram = self.gram.with_atoms(factors, factors)[0]
        if len(move):
            gain = self.fit.after(move)[1]
            atoms, derivatives = self.gram.with_atoms(self._own.factors, factors)
            match -= (gain - self.trial.gain) @ atoms.conj()
            match -= (self.fit.gain.repeat(PARAMETERS) * move) @ derivatives.conj()
            gram -= (1 - LEAST_NOVELTY) * atoms.conj().T @ self.fit.gain_inverse @ atoms
        return gram, match

    def _columns(self, params: Real) -> _Columns:
        responses = self.model.responses(params)
        return _Columns(self.slots.factors(responses), *self.correlation.with_columns(responses))

    def _quadratic(
        self,
        params: Real,
        gain: Complex,
        columns: _Columns,
        with_known: tuple[Complex, Complex],
        with_own: tuple[Complex, Complex],
    ) -> Quadratic:
        """The last two are `Gram.with_atoms`, of the trial's atoms and of the paths' own."""
        # Aᴴ Y, and the same for A's derivatives.
        atoms, derivatives = with_known
        match = columns.match + atoms @ self.trial.gain
        moving_match = columns.moving_match.ravel() + derivatives @ self.trial.gain
        own, cross = with_own
        size = own.diagonal().real
        inverse = np.linalg.inv(own + np.diag(RIDGE * size + 1e-30))
        gain = gain + inverse @ (match - own @ gain)
        gains = gain.conj().repeat(PARAMETERS)
        slope = (gains * (moving_match - cross @ gain)).real
        cross = cross * gains[:, None]
        drift = cross @ inverse
        curvature = self.gram.of_derivatives(columns.factors, gain)
        curvature.flat[:: len(curvature) + 1] *= 1 + RIDGE
        curvature -= drift.view(float) @ cross.view(float).T  # Re(drift crossᴴ)
        return Quadratic(
            trial=self.trial,
            params=params,
            gain=gain,
            cost=self._data_energy - float(np.vdot(gain, 2 * match - own @ gain).real),
            energy=power(gain) * size,
            significance=power(gain) / inverse.diagonal().real,
            curvature=curvature,
            slope=slope,
            gain_drift=-drift.conj().T,
            gain_inverse=inverse,
        )
