"""The inner products of atoms and of their derivatives, with no sum over the sweep.

    ⟨aᵢ sᵢᵀ, aⱼ sⱼᵀ⟩ = (aᵢᴴ aⱼ) ⟨sᵢ, sⱼ⟩

The symbols are those of `model`. The second factor is read from the spline of `slots`, at the lag
τᵢ - τⱼ. A derivative by a cosine takes another row of a or of u; one by a delay, its slope.
"""

import numpy as np

from momp.compiled import compiled
from momp.estimation.refined import PARAMETERS
from momp.estimation.refined.interpolation import Weights, spline_weights
from momp.estimation.refined.model import AP_ROW, BY_DELAY, BY_X, BY_Y, SENT_ROW, VALUE
from momp.estimation.refined.slots import KNOTS, Factors
from momp.numerics import Complex, Real


class Gram:
    """Inner products under one set of weights. table: (knot, term) the spline's coefficients."""

    def __init__(self, table: Complex) -> None:
        self._table = table

    def at_no_lag(self) -> Complex:
        """Return ρ(0). Shape: (term,)."""
        middle = len(self._table) // 2
        before, at, after = self._table[middle - 1 : middle + 2]
        return (before + 4 * at + after) / 6

    def with_atoms(self, paths: Factors, others: Factors) -> tuple[Complex, Complex]:
        """Return the products of the paths' atoms, and of their derivatives, with others' atoms.

        Shapes: (path, other), (path * 5, other).
        """
        count, other_count = len(paths.knot), len(others.knot)
        ap = paths.ap.reshape(-1, paths.ap.shape[2]) @ others.ap[:, VALUE].conj().T
        atoms = np.zeros((count, other_count), complex)
        derivatives = np.zeros((count, PARAMETERS, other_count), complex)
        ap = ap.conj().reshape(count, 3, other_count)
        _with_atoms(
            self._table, ap, paths.left, paths.knot, others.right, others.knot, atoms, derivatives
        )
        return atoms, derivatives.reshape(count * PARAMETERS, other_count)

    def of_derivatives(self, paths: Factors, gain: Complex) -> Real:
        """Return Re(Jᴴ J), for J the derivatives by θ at the given gains. (path * 5, path * 5)."""
        count = len(gain)
        rows = (paths.ap * gain[:, None, None]).reshape(3 * count, -1)
        ap = (rows.conj() @ rows.T).reshape(count, 3, count, 3)
        products = np.zeros((count, PARAMETERS, count, PARAMETERS))
        _of_derivatives(self._table, ap, paths.left, paths.right, paths.knot, products)
        return products.reshape(count * PARAMETERS, -1)


@compiled
def _locate(table: Complex, lag: float) -> tuple[int, float]:
    """Return the first of a lag's four knots, or -1 beyond the table; and the lag's fraction."""
    point = lag + len(table) // 2
    if not 1 <= point < len(table) - 2:
        return -1, 0.0
    return int(point) - 1, point - int(point)


@compiled
def _spline(table: Complex, first: int, term: int, weights: Weights) -> complex:
    real = imag = 0.0
    for k in range(4):
        real += weights[k] * table[first + k, term].real
        imag += weights[k] * table[first + k, term].imag
    return complex(real, imag)


@compiled
def _with_atoms(
    table: Complex,
    ap: Complex,
    left: Complex,
    knot: Real,
    right: Complex,
    other_knot: Real,
    atoms: Complex,
    derivatives: Complex,
) -> None:
    for i in range(len(knot)):
        for j in range(len(other_knot)):
            first, fraction = _locate(table, knot[i] - other_knot[j])
            if first < 0:
                continue
            value, slope, _ = spline_weights(fraction)
            s = s_x = s_y = s_delay = 0j  # ⟨sᵢ, sⱼ⟩, and its derivatives by path i's parameters.
            for term in range(table.shape[1]):
                heard = _spline(table, first, term, value) * right[j, VALUE, term]
                rising = _spline(table, first, term, slope) * right[j, VALUE, term]
                s += left[i, VALUE, term] * heard
                s_x += left[i, BY_X, term] * heard
                s_y += left[i, BY_Y, term] * heard
                s_delay += left[i, VALUE, term] * rising
            a, a_x, a_y = ap[i, VALUE, j], ap[i, BY_X, j], ap[i, BY_Y, j]
            atoms[i, j] = a * s
            by_params = a_x * s, a_y * s, a * s_x, a * s_y, a * s_delay * KNOTS
            for k in range(PARAMETERS):
                derivatives[i, k, j] = by_params[k]


@compiled
def _of_derivatives(
    table: Complex, ap: Complex, left: Complex, right: Complex, knot: Real, out: Real
) -> None:
    sent = np.empty((4, 4), np.complex128)
    for i in range(len(knot)):
        for j in range(i + 1):
            first, fraction = _locate(table, knot[i] - knot[j])
            if first < 0:
                continue
            value, slope, curvature = spline_weights(fraction)
            for row in range(4):
                # A derivative by path j's delay is minus that by the lag.
                ue_row, scale = (VALUE, -KNOTS) if row == BY_DELAY else (row, 1)
                weights, next_weights = (slope, curvature) if row == BY_DELAY else (value, slope)
                s = s_x = s_y = s_delay = 0j
                for term in range(table.shape[1]):
                    heard = _spline(table, first, term, weights) * right[j, ue_row, term]
                    rising = _spline(table, first, term, next_weights) * right[j, ue_row, term]
                    s += left[i, VALUE, term] * heard
                    s_x += left[i, BY_X, term] * heard
                    s_y += left[i, BY_Y, term] * heard
                    s_delay += left[i, VALUE, term] * rising
                sent[VALUE, row], sent[BY_X, row] = s * scale, s_x * scale
                sent[BY_Y, row], sent[BY_DELAY, row] = s_y * scale, s_delay * scale * KNOTS
            for p in range(PARAMETERS):
                for q in range(PARAMETERS):
                    product = ap[i, AP_ROW[p], j, AP_ROW[q]] * sent[SENT_ROW[p], SENT_ROW[q]]
                    out[i, p, j, q] = out[j, q, i, p] = product.real
