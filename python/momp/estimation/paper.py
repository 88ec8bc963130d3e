"""The paper's estimator: MOMP over four direction cosines and the delay (arXiv 2208.11600).

It works on spectra, where a delay is a phase ramp. All five dictionaries are then complex
exponentials, so a coarse scan and a few local passes replace each full search. If `pilot.lead` is
less than `taps`, all the frames under a combiner are transformed together, which takes about three
times as long.

The model takes the first combiner to hear the late echoes of a frame before the sweep. In sweeps of
few frames, that biases the paths which come later than the pilot's tail.
"""

import numpy as np

from momp.estimation.spectra import PAPER_PATHS, SweepModel, axis_dictionaries
from momp.methods import Options
from momp.numerics import Complex
from momp.paths import Paths
from momp.pursuit.cuts import Measures, greedy_start, measured, refine
from momp.pursuit.dictionaries import Dictionary, Pick, Table
from momp.pursuit.support import Support
from momp.training.panel import Panel
from momp.training.setup import Setup

# The settings behind the paper's figures.
K_RES = 128
START_K_RES = 4
ROUNDS = 2


class MompEstimator:
    """Finds paths by the same steps as `solve`, without forming the whole correlation.

    A cut through the AP's dictionaries needs only the sweep's match with the path's waveform, and
    a cut through the others needs only its match with the path's beam. Each is one product of
    the sweep with a vector, and the paths found so far are subtracted from that short result.
    """

    def __init__(self, setup: Setup, options: Options) -> None:
        self._max_paths = options.max_paths or PAPER_PATHS
        self._model = model = SweepModel(setup)
        k_res = options.k_res or K_RES
        # The order of the search: AP x, AP y; then delay, UE x, UE y.
        self._ap_fine = axis_dictionaries(setup.ap, k_res)
        self._ue_fine = [model.delays(k_res), *axis_dictionaries(setup.ue, k_res)]
        self._ap_coarse = _start_tables(setup.ap)
        self._ue_coarse = [model.start_delays(START_K_RES), *_start_tables(setup.ue)]
        self._ap_shape, self._ue_shape = setup.ap.shape, setup.ue.shape
        self._receive_adjoint = np.ascontiguousarray(model.receive.conj().T)
        self._ap_measures = _measures(setup.receive_matrix, setup.ap, 0)
        # Every delay is seen equally well, so its scores need no denominator.
        self._ue_measures = [None, *_measures(setup.transmit_matrix.T, setup.ue, 1)]
        starts = model.bins * np.arange(model.blocks)[:, None]
        self._start_columns = (starts + model.strong_bins).ravel()
        self._start_weights = np.tile(model.strong_weights, model.blocks)

    def __call__(self, samples: Complex) -> Paths:
        """Return the paths in a whitened sweep, (sample, chain), in the order found."""
        spectrum, scale = self._model.spectrum(samples)
        support = Support(spectrum.shape, 1, np.complex64)
        start = self._receive_adjoint @ self._for_start(spectrum)
        values = []
        for _ in range(self._max_paths):
            picks, beam, waveform, match = self._match(spectrum, start, support)
            if not support.add([beam, waveform], np.array([match])):
                break
            fine = zip([*self._ap_fine, *self._ue_fine], picks, strict=True)
            ap_x, ap_y, delay, ue_x, ue_y = (each.value(pick.place) for each, pick in fine)
            values.append([ap_x, ap_y, ue_x, ue_y, delay])
        return self._model.paths(values, support.coefficients[:, 0].astype(complex) * scale)

    def _for_start(self, spectra: Complex) -> Complex:
        """Weigh the strong bins by the pilot, which is all that the AP's greedy start needs."""
        return spectra.take(self._start_columns, axis=1) * self._start_weights

    def _match(
        self, spectrum: Complex, start: Complex, support: Support
    ) -> tuple[list[Pick], Complex, Complex, complex]:
        """Find the next path: its atoms, beam and waveform, and their match with the residual."""
        model = self._model
        beams, waveforms = support.vectors
        beams = beams * support.coefficients

        def through(beam: Complex) -> Complex:
            return beam.conj() @ spectrum - (beams @ beam.conj()) @ waveforms

        def ue_correlation(heard: Complex) -> Complex:
            return model.ue_correlation(heard).reshape(-1, *self._ue_shape, 1)

        def ap_correlation(waveform: Complex) -> Complex:
            heard: Complex = spectrum @ waveform.conj() - (waveforms @ waveform.conj()) @ beams
            return (self._receive_adjoint @ heard).reshape(*self._ap_shape, 1)

        def carried(ue: list[Pick]) -> Complex:
            return model.waveform(measured(None, ue[1:]), ue[0].atom)

        rest = start - (self._receive_adjoint @ beams.T) @ self._for_start(waveforms)
        ap = greedy_start(rest.reshape(*self._ap_shape, -1), self._ap_coarse, self._ap_measures)
        heard = through(measured(model.receive, ap))
        ue = greedy_start(ue_correlation(heard), self._ue_coarse, self._ue_measures)
        ap_places = None
        for _ in range(ROUNDS):
            ap = refine(ap_correlation(carried(ue)), self._ap_fine, self._ap_measures, ap)
            if (places := [pick.place for pick in ap]) != ap_places:
                ap_places = places
                beam = measured(model.receive, ap)
                heard = through(beam)
                correlation = ue_correlation(heard)
            ue = refine(correlation, self._ue_fine, self._ue_measures, ue)
        waveform = carried(ue)
        return [*ap, *ue], beam, waveform, complex(np.vdot(waveform, heard))


def _start_tables(panel: Panel) -> list[Dictionary]:
    return [Table(each.atoms()) for each in axis_dictionaries(panel, START_K_RES)]


def _measures(matrix: Complex, panel: Panel, first: int) -> Measures:
    """Describe how training, (row, element), sees a panel's two axes, unless it favours none."""
    gram: Complex = matrix.conj().T @ matrix
    if np.allclose(gram / np.abs(gram).max(), np.eye(panel.elements), 0, 1e-9):
        return [None, None]
    # Only the Gram matrix matters, so a square factor stands in for a tall one.
    square = np.asarray(np.linalg.qr(matrix, mode="r"))
    return [(square.reshape(-1, *panel.shape), first)] * 2
