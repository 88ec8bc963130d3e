"""The Fisher information that the paths and the radio's errors hold together.

A path is taken to be the outer product a ⊗ u ⊗ d of its response over AP beams, UE beams and
bands of frequency. That leaves out squint, and echoes that run into the next frame. Every inner
product is then a product of three small ones. Only the size of a step and the standard deviations
rest on this; the gradient, and so the answer, comes from the exact residual.

A path's parameters are its log amplitude, its phase, and the five numbers of θ.
Source: Kay, Fundamentals of Statistical Signal Processing I (1993), 15.7.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.fit import solve_damped
from momp.estimation.refined.impairments import ImpairmentModel, Term
from momp.estimation.refined.model import responses
from momp.numerics import Complex, Real, phasor

LOG_AMPLITUDE, PHASE, THETA = 0, 1, slice(2, 7)
PATH_PARAMETERS = 7
# The prior's share of the cost's curvature, for a parameter with a standard normal prior.
PRIOR = 0.5
# Added to the paths' curvature, as a share of it: a little above the rounding of its factors.
RIDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Step:
    """A Gauss-Newton step in some terms, with the paths following.

    terms: the change in each term's parameters.
    paths: (path, 7) the change in the paths' parameters.
    saving: the fall in cost that it promises.
    """

    terms: list[Real]
    paths: Real
    saving: float


class Information:
    """Half the cost's Gauss-Newton curvature, at given paths.

    frame_energy, band_energy: the paths' exact weighted energy, or zeros. What it has
        beyond the outer products is added to the errors' own curvature, so no step overshoots.
    """

    def __init__(
        self,
        errors: ImpairmentModel,
        params: Real,
        gain: Complex,
        weight: Real,
        frame_energy: Real,
        band_energy: Real | float = 0.0,
    ) -> None:
        frequency, setup = errors.frequency, errors.spectra.setup
        self._setup = setup
        count = self._count = len(gain)
        ap, ap_x, ap_y = responses(setup.ap, params[:, AP], errors.ap_beams).swapaxes(0, 1)
        ue, ue_x, ue_y = responses(setup.ue, params[:, UE], errors.ue_beams).swapaxes(0, 1)
        size = np.sqrt(errors.by_band(errors.spectra.pilot_power * weight) / setup.ue.rf_chains)
        band = phasor(np.outer(params[:, DELAY], -frequency)) * (gain[:, None] * size)
        slope = -2j * np.pi * frequency
        self._ap = np.concatenate([ap, ap, ap_x, ap_y, ap, ap, ap])
        self._ue = np.concatenate([ue, ue, ue, ue, ue_x, ue_y, ue])
        self._band = np.concatenate([band, 1j * band, *[band] * 4, band * slope], dtype="c8")
        self._beams_gram = _gram(self._ap, self._ap) * _gram(self._ue, self._ue)
        curvature = (self._beams_gram * _gram(self._band, self._band)).real.astype(float)
        # A parameter that nothing measures moves by about one resolution cell, or one neper.
        damping = np.repeat(np.concatenate([[1, 1], errors.resolution]) ** -2.0, count)
        self._paths = curvature + np.diag(damping + RIDGE * curvature.diagonal())
        pairs = (ap.T[:, None] * ue.T).reshape(-1, count)
        parts = (pairs @ self._band[:count]).view(np.float32).reshape(*self._frames_shape, -1)
        squares = np.einsum("acpuk,acpuk->apk", parts, parts).reshape(-1, 2 * len(frequency))
        self._energy = squares[:, ::2].astype(float) + squares[:, 1::2]
        # The frames that `Timing` adds at the end are left to their exact energy.
        self._added_frames = (0, len(frame_energy) - len(self._energy))
        self._energy = np.pad(self._energy, (self._added_frames, (0, 0)))
        self.frame_energy = np.maximum(self._energy.sum(axis=1), frame_energy)
        self._band_energy = np.maximum(self._energy.sum(axis=0), band_energy)
        self._couplings: dict[Term, Real] = {}

    def step(self, terms: list[Term], slopes: list[Real], damping: float) -> Step:
        """Return the joint step from paths that are at their best for the present errors.

        slopes: minus half the cost's gradient by each term's parameters.
        damping: what is added to the paths' curvature, as a share of its diagonal.
        """
        dense, by_frame, diagonal = self._system(terms)
        is_dense = [not _is_by_frame(term) for term in terms]
        of_frames = next((s for s, d in zip(slopes, is_dense, strict=True) if not d), np.zeros(0))
        kept = [slope for slope, d in zip(slopes, is_dense, strict=True) if d]
        right = np.concatenate([np.zeros(len(self._paths)), *kept])
        added = np.pad(damping * self._paths.diagonal(), (0, len(dense) - len(self._paths)))
        change = solve_damped(dense, added, right - by_frame @ (of_frames / diagonal))
        frames = (of_frames - change @ by_frame) / diagonal
        paths, *parts = np.split(change, np.cumsum([len(self._paths), *map(len, kept)]))
        changes = [parts.pop(0) if d else frames for d in is_dense]
        saving = float(change @ right + frames @ of_frames)
        return Step(changes, paths.reshape(PATH_PARAMETERS, -1).T, saving)

    def added_variance(self, terms: list[Term]) -> Real:
        """Return what the terms' uncertainty adds to the variance of θ. (path, 5)."""
        count = len(self._paths)
        joint, alone = (
            solve_damped(matrix, np.zeros(len(matrix)), np.eye(len(matrix), count)).diagonal()
            for matrix in (self._system(terms)[0], self._paths)
        )
        return np.maximum(joint - alone, 0).reshape(PATH_PARAMETERS, -1).T[:, THETA] / 2

    def measured(self, term: Term) -> float:
        """Return how many of a term's parameters the sweep tells more about than the prior does."""
        own = self._own(term) if _is_by_frame(term) else self._between(term, term).diagonal()
        return float((own / (own + PRIOR)).sum())

    def _system(self, terms: list[Term]) -> tuple[Real, Real, Real]:
        """Return the curvature with the parameters of single frames eliminated, by Schur.

        Those do not touch each other, so also return their coupling to the rest, and their own.
        """
        dense = [term for term in terms if not _is_by_frame(term)]
        rows = [[self._paths, *map(self._coupling, dense)]]
        rows += [[self._coupling(a).T, *(self._between(a, b) for b in dense)] for a in dense]
        matrix = np.block(rows)
        errors = np.arange(len(self._paths), len(matrix))
        matrix[errors, errors] += PRIOR
        for term in filter(_is_by_frame, terms):
            by_frame = np.vstack([self._coupling(term), *(self._between(a, term) for a in dense)])
            diagonal = self._own(term) + PRIOR * term.prior
            return matrix - by_frame / diagonal @ by_frame.T, by_frame, diagonal
        return matrix, np.zeros((len(matrix), 0)), np.zeros(0)

    def _own(self, by_frame: Term) -> Real:
        return self.frame_energy * abs(by_frame.size) ** 2

    def _between(self, first: Term, second: Term) -> Real:
        """Return the curvature between two terms. Only the second may be one of single frames."""
        if first.is_steady and second.is_steady:
            return (first.spectra.conj() * self._band_energy @ second.spectra.T).real
        if second.is_steady:
            return self._between(second, first).T
        by_frame = (first.spectra.conj() * second.spectra).real @ self._energy.T
        if not first.is_steady:
            by_frame *= self.frame_energy / (self._energy.sum(axis=1) + 1e-30)
        by_frame = by_frame if first.times is None else first.times * by_frame
        return second.gather(by_frame.T).T

    def _coupling(self, term: Term) -> Real:
        """Return the curvature between the paths' parameters and a term's."""
        if term not in self._couplings:
            band = self._band[: self._count]
            if term.is_steady:
                by_bin = self._band.conj() * (self._beams_gram[:, : self._count] @ band)
                coupling = (by_bin @ term.spectra.T.astype(np.complex64)).real
            else:
                ap, ue = self._by_setting
                in_band = _gram(self._band, band * term.spectra.astype(np.complex64))
                coupling = (ap * in_band[:, None] @ ue).real.reshape(len(ap), -1)
                coupling = term.gather(np.pad(coupling.T, (self._added_frames, (0, 0)))).T
            self._couplings[term] = coupling.astype(float)
        return self._couplings[term]

    @property
    def _frames_shape(self) -> tuple[int, int, int, int]:
        ap, ue = self._setup.ap, self._setup.ue
        return ap.settings, ap.rf_chains, ue.settings, ue.rf_chains

    @cached_property
    def _by_setting(self) -> tuple[Complex, Complex]:
        """Each column's inner product with each path under one training matrix.

        Shapes: (column, combiner, path), and (column, path, precoder).
        """
        ap, ue = (
            rows.reshape(len(rows), panel.settings, -1).transpose(1, 0, 2)
            for rows, panel in ((self._ap, self._setup.ap), (self._ue, self._setup.ue))
        )
        ap, ue = (rows.conj() @ rows[:, : self._count].transpose(0, 2, 1) for rows in (ap, ue))
        return ap.transpose(1, 0, 2), np.ascontiguousarray(ue.transpose(1, 2, 0))


def _is_by_frame(term: Term) -> bool:
    return term.times is None and not term.is_steady


def _gram(first: Complex, second: Complex) -> Complex:
    return first.conj() @ second.T
