"""TD-OMP (Venugopal et al., 2017): OMP over every combination of directions and delays."""

import math

import numpy as np

from momp.estimation.full_dictionary import (
    fitting_k_res,
    inverse_norms,
    panel_atoms,
    panel_dictionary,
)
from momp.estimation.spectra import PAPER_PATHS, SweepModel
from momp.methods import Options
from momp.numerics import Complex
from momp.paths import Paths
from momp.pursuit.support import Support
from momp.training.setup import Setup

# Three million atoms on the paper's system. The cost grows with the fifth power of this.
K_RES = 2


class TdOmpEstimator:
    """Scores every atom of the Kronecker dictionary for each path.

    The scores are those of the written-out dictionary. They are computed one factor at a time,
    with the convolutions done by FFT, so that the baseline is not slower than it need be.
    """

    def __init__(self, setup: Setup, options: Options) -> None:
        self._max_paths = options.max_paths or PAPER_PATHS
        self._model = model = SweepModel(setup)

        def size(k_res: float) -> tuple[int, int]:
            ap, ue = panel_atoms(setup.ap, k_res), panel_atoms(setup.ue, k_res)
            delays = math.floor(k_res * model.delay_span)
            signals = setup.ue.beams if model.blocks > 1 else setup.ue.elements
            each_bin = signals + 2 * setup.ue.elements
            partial = setup.ap.beams * (delays * (ue + setup.ue.elements) + model.bins * each_bin)
            return ap * ue * delays, 8 * (partial + delays * model.bins)

        k_res = fitting_k_res("td-omp", options.k_res, K_RES, size)
        self._ap_cosines, ap_responses = panel_dictionary(setup.ap, k_res)
        self._ue_cosines, self._ue_responses = panel_dictionary(setup.ue, k_res)
        self._delays = model.delays(k_res)
        self._beams = ap_responses @ model.receive.T
        sent = self._ue_responses @ model.transmit.reshape(setup.ue.elements, -1)
        self._ap_probes = (self._beams.conj() * inverse_norms(self._beams)).T
        self._ue_probes = self._ue_responses.conj() * inverse_norms(sent)
        self._delay_probes = self._delays.atoms().conj().T.astype(np.complex64)

    def __call__(self, samples: Complex) -> Paths:
        """Return the paths in a whitened sweep, (sample, chain), in the order found."""
        spectrum, scale = self._model.spectrum(samples)
        support = Support(spectrum.shape, 1, np.complex64)
        values = []
        for _ in range(self._max_paths):
            beams, waveforms = support.vectors
            residual: Complex = spectrum - (beams * support.coefficients).T @ waveforms
            delay, ue, ap = self._best_atom(residual)
            beam = self._beams[ap]
            waveform = self._model.waveform(self._ue_responses[ue], self._delays.atom(delay))
            if not support.add([beam, waveform], beam.conj() @ residual @ waveform.conj()[:, None]):
                break
            values.append([*self._ap_cosines[ap], *self._ue_cosines[ue], self._delays.value(delay)])
        return self._model.paths(values, support.coefficients[:, 0].astype(complex) * scale)

    def _best_atom(self, residual: Complex) -> tuple[int, ...]:
        """Return the places of the best delay, UE direction and AP direction."""
        by_bin = self._model.ue_correlation(residual).transpose(1, 2, 0)
        by_delay = self._delay_probes @ by_bin.reshape(len(by_bin), -1)
        by_ue = self._ue_probes @ by_delay.reshape(-1, *by_bin.shape[1:])
        score = np.abs(by_ue.reshape(-1, len(residual)) @ self._ap_probes)
        return tuple(map(int, np.unravel_index(score.argmax(), (*by_ue.shape[:2], score.shape[1]))))
