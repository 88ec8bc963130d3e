"""SW-OMP (Rodríguez-Fernández et al., 2018): OMP over directions that all subcarriers share."""

import numpy as np

from momp.estimation.full_dictionary import (
    fitting_k_res,
    inverse_norms,
    panel_atoms,
    panel_dictionary,
)
from momp.estimation.spectra import PAPER_PATHS, SweepModel
from momp.methods import Options
from momp.numerics import Complex, power
from momp.paths import Paths
from momp.training.setup import Setup

# A quarter of a million atoms on the paper's system. The cost grows with the fourth power of this.
K_RES = 4
# Delays are read off after the search, so their grid costs nothing and may be as fine as MOMP's.
DELAY_K_RES = 128
# Added to each subcarrier's Gram matrix, as a share of the largest entry of any, because the
# pilot's spectrum has nulls. It is about the precision of complex64.
RIDGE = 1e-7


class SwOmpEstimator:
    """Treats each frame as one OFDM symbol; whitening has already done the method's weighting.

    Each step adds the pair of directions whose correlations, summed in magnitude over the
    subcarriers, are largest, and fits every subcarrier's gains by least squares. In the end a
    path's delay and gain come from the one complex exponential that best fits its gains.
    """

    def __init__(self, setup: Setup, options: Options) -> None:
        self._max_paths = options.max_paths or PAPER_PATHS
        self._model = model = SweepModel(setup, by_frame=True)

        def size(k_res: float) -> tuple[int, int]:
            ap, ue = panel_atoms(setup.ap, k_res), panel_atoms(setup.ue, k_res)
            probes = ap * (setup.ap.elements + 2 * setup.ap.beams)
            probes += ue * (setup.ue.elements + len(model.strong_bins) * model.blocks)
            return ap * ue, 4 * ap * ue + 8 * probes

        k_res = fitting_k_res("sw-omp", options.k_res, K_RES, size)
        self._ap_cosines, ap_responses = panel_dictionary(setup.ap, k_res)
        self._ue_cosines, self._ue_responses = panel_dictionary(setup.ue, k_res)
        self._delays = model.delays(DELAY_K_RES)
        self._beams = ap_responses @ model.receive.T
        self._ap_probes = self._beams.conj() * inverse_norms(self._beams)
        self._ue_probes = []
        for subcarrier, weight in zip(model.strong_bins, model.strong_weights, strict=True):
            sent = self._ue_responses @ model.transmit[:, :, subcarrier]
            self._ue_probes.append((sent.conj() * (weight * inverse_norms(sent))).T)

    def __call__(self, samples: Complex) -> Paths:
        """Return the paths in a whitened sweep, (sample, chain), in the order found."""
        model = self._model
        spectrum, scale = model.spectrum(samples)
        # (subcarrier, AP beam, frame)
        observed = np.ascontiguousarray(
            spectrum.reshape(-1, model.blocks, model.bins).transpose(2, 0, 1)
        )
        residual = observed[model.strong_bins]
        if not residual.any():
            return Paths.empty()
        chosen: list[tuple[int, int]] = []
        while len(chosen) < self._max_paths and (pair := self._best_pair(residual)) not in chosen:
            chosen.append(pair)
            ap, ue = np.transpose(chosen)
            beams = self._beams[ap]
            sent = self._ue_responses[ue] @ model.transmit.transpose(2, 0, 1)
            gains = _subcarrier_gains(observed, beams, sent)
            fitted = (gains[:, :, None] * sent)[model.strong_bins].astype(np.complex64)
            residual = observed[model.strong_bins] - beams.T @ fitted
        delays, amplitudes = self._delays_and_gains(gains, power(sent).sum(axis=2))
        values = np.column_stack([self._ap_cosines[ap], self._ue_cosines[ue], delays])
        return model.paths(values, np.array(amplitudes) * scale)

    def _best_pair(self, residual: Complex) -> tuple[int, int]:
        """Return the places of the best AP and UE directions."""
        score = np.zeros((len(self._beams), len(self._ue_responses)), np.float32)
        for subcarrier, ue_probes in zip(residual, self._ue_probes, strict=True):
            score += np.abs(self._ap_probes @ subcarrier @ ue_probes)
        return divmod(int(score.argmax()), score.shape[1])

    def _delays_and_gains(
        self, gains: Complex, weights: Complex
    ) -> tuple[list[float], list[complex]]:
        """Fit gain * exp(-j 2π f delay) to each path. Shapes: (subcarrier, path), twice."""
        delays, amplitudes = [], []
        for weighted, weight in zip((gains * weights).T, weights.T, strict=True):
            pick = self._delays.best(weighted[:, None], None)
            delays.append(self._delays.value(pick.place))
            amplitudes.append(complex(np.vdot(pick.atom, weighted)) / (float(weight.sum()) or 1.0))
        return delays, amplitudes


def _subcarrier_gains(observed: Complex, beams: Complex, sent: Complex) -> Complex:
    """Fit the paths' gains on each subcarrier.

    Shapes: (subcarrier, AP beam, frame), (path, AP beam), (subcarrier, path, frame)
    -> (subcarrier, path).
    """
    match = ((beams.conj() @ observed) * sent.conj()).sum(axis=2, keepdims=True)
    beams, sent = beams.astype(complex), sent.astype(complex)
    gram = (beams.conj() @ beams.T) * (sent.conj() @ sent.transpose(0, 2, 1))
    ridge = RIDGE * (np.abs(gram).max() or 1.0) * np.eye(len(beams))
    return np.linalg.solve(gram + ridge, match)[..., 0]
