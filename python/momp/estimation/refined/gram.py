"""The inner products of atoms and of their derivatives, with no sum over the sweep.

    ⟨aᵢ sᵢᵀ, aⱼ sⱼᵀ⟩ = (aᵢᴴ aⱼ) Σᵣ vᵢ[r]ᴴ ρᵣ(τᵢ - τⱼ) vⱼ[r]

The symbols are those of `model`. The UE's cycle falls into orthogonal slots r, one for each
precoder. v[r] is u in a slot, a vector over UE chains, and ρᵣ is the weighted cross-correlation of
the chains' pilots there. For a shared pilot a slot is every K-th bin, for K precoders, and v is the
DFT of u over precoders; this is exact. For pilots that differ a slot is a frame, which leaves out
the chance overlap of one frame's echo with another's pilot.

ρ is held as a cubic B-spline (Unser, IEEE Signal Processing Magazine, 1999). The spline's spectrum
is positive, so the products are still those of real vectors, and stay exact when they cancel.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from momp.compiled import compiled
from momp.estimation.refined import PARAMETERS
from momp.estimation.refined.interpolation import Weights, spline_weights
from momp.estimation.refined.model import AP_ROW, BY_DELAY, BY_X, BY_Y, SENT_ROW, VALUE, Responses
from momp.estimation.refined.spectra import Spectra
from momp.estimation.spectra import frequency_response
from momp.numerics import Complex, Real

# The spline's knots in each sample. Its error is then 4e-4 at the band's edge, and less within.
KNOTS = 4
# Knots beyond either end of the table's span of lags, for the spline's support.
_MARGIN = 2


class Factors(NamedTuple):
    """Paths, ready for their inner products. A term is a slot and a pair of UE chains.

    ap: (path, row, AP beam) a. left, right: (path, row, term) conj(v) and v.
    knot: (path,) τ in knots, less any whole frames that v has taken over.
    """

    ap: Complex
    left: Complex
    right: Complex
    knot: Real


class Slots:
    """The slots of one setup's cycle. `from_beams`, (UE beam, slot * chain), takes u to v."""

    def __init__(self, spectra: Spectra) -> None:
        self._spectra = spectra
        setup, ue = spectra.setup, spectra.setup.ue
        frame = self._frame = setup.frame_samples
        # Lags of up to a frame either way must not alias.
        size = 2 * frame if setup.pilots_differ else spectra.bins
        self._bin = np.arange(size) - size // 2
        self._frequency = self._bin / size
        self._knots = np.arange(-KNOTS * frame - _MARGIN, KNOTS * frame + _MARGIN + 1)
        terms = np.indices((ue.settings, ue.rf_chains, ue.rf_chains)).reshape(3, -1)
        slot, self.left, self.right = terms[0], *(terms[0] * ue.rf_chains + terms[1:])
        if setup.pilots_differ:
            pilots = scipy.fft.fft(setup.pilot_frames, size, norm="ortho")[..., self._bin]
            pilots = pilots * frequency_response(setup, self._frequency)
            self.from_beams, self._turns = np.eye(ue.beams, dtype=complex), np.zeros(len(slot))
        else:
            pilots = spectra.pilots.astype(complex) * math.sqrt(ue.settings)
            by_slot = scipy.fft.fft(np.eye(ue.settings), norm="ortho")
            self.from_beams, self._turns = (
                np.kron(by_slot, np.eye(ue.rf_chains)),
                slot / ue.settings,
            )
        spline_gain = np.sinc(self._frequency / KNOTS) ** 4
        self._products = np.einsum("pck,pdk,k->kpcd", pilots.conj(), pilots, 1 / spline_gain)
        # A slot's bins lie off the grid of a frame's, which turns ρ steadily with the lag.
        self._drift = np.exp(2j * np.pi * np.outer(self._knots / (KNOTS * frame), self._turns))
        self._frame_phase = np.exp(-2j * np.pi * np.outer(np.arange(ue.settings), self._turns))

    def gram(self, weight: Real) -> "Gram":
        """Tabulate ρ for the bins' weights."""
        weight = np.interp(self._frequency, self._spectra.frequency, weight)
        padded = np.zeros((KNOTS * len(weight), *self._products.shape[1:]), complex)
        padded[self._bin] = self._products * weight[:, None, None, None]
        by_slot = padded.reshape(-1, len(self._turns))
        period = scipy.fft.ifft(by_slot, axis=0, norm="forward", overwrite_x=True)
        return Gram(period.take(self._knots, axis=0, mode="wrap") * self._drift)

    def factors(self, paths: Responses) -> Factors:
        """Bring paths into the slots."""
        v = (paths.ue.reshape(-1, len(self.from_beams)) @ self.from_beams).reshape(paths.ue.shape)
        phase, knot = self.fold(paths.delay)
        left, right = (v.take(side, axis=2) * phase[:, None] for side in (self.left, self.right))
        return Factors(paths.ap.astype(complex), left.conj(), right, knot)

    def fold(self, delay: Real) -> tuple[Complex, Real]:
        """Trade whole frames of delay for a phase in each term, where the pilot is shared.

        Returns the phases, (path, term), and the delays that are left, in knots.
        """
        frames = delay // self._frame * (not self._spectra.setup.pilots_differ)
        phase = self._frame_phase.take(frames.astype(int), axis=0, mode="wrap")
        return phase, KNOTS * (delay - frames * self._frame)


class Gram:
    """Inner products under one set of weights. table: (knot, term) the spline's coefficients."""

    def __init__(self, table: Complex) -> None:
        self._table = table

    def at_lags(self, knots: Real) -> Complex:
        """Return ρ at lags in knots. Shapes: (lag,) -> (lag, term)."""
        values = np.zeros((len(knots), self._table.shape[1]), complex)
        _evaluate(self._table, knots, values)
        return values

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
def _evaluate(table: Complex, lags: Real, out: Complex) -> None:
    for i in range(len(lags)):
        first, fraction = _locate(table, lags[i])
        if first >= 0:
            value, _, _ = spline_weights(fraction)
            for term in range(table.shape[1]):
                out[i, term] = _spline(table, first, term, value)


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
