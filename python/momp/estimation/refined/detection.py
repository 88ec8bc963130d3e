"""The greedy step: several new paths at once, from an operating point's correlation tensor.

Candidates are the peaks of the tensor's energy over AP beam and delay. Each is sharpened by MOMP's
cuts, one dimension at a time: the UE's direction, the AP's, the delay, and the UE's again. Of the
candidates, orthogonal least squares (Chen, Billings and Luo, 1989) keeps those that each explain
more than a threshold.
"""

import numpy as np

from momp.compiled import compiled
from momp.estimation.refined import AP, DELAY, PARAMETERS, UE
from momp.estimation.refined.delay_cuts import at_delays, best_delays, peaks
from momp.estimation.refined.frame_ambiguity import FrameChooser
from momp.estimation.refined.operating_point import OperatingPoint
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Index, Mask, Real, power
from momp.training.beam_scan import DirectionFinder

# Peaks that are looked into in one round.
CANDIDATES = 16
# A pick this much weaker than the round's best may be only its sidelobe or its misfit.
ROUND_RANGE = 0.005
# A path between two beams and two samples leaves its best cell about this share of its energy.
OFF_CENTRE = 0.2
# With several UE chains, a slip of one sample looks like another direction. These are tried first.
_SLIPS = np.linspace(-1.5, 1.5, 13)


class Detector:
    """Finds the paths that best explain a residual. `cells` is how many it can tell apart."""

    def __init__(self, spectra: Spectra) -> None:
        self._spectra = spectra
        setup = self._setup = spectra.setup
        self._ap = DirectionFinder(setup.ap, spectra.receive)
        self._ue = DirectionFinder(setup.ue, setup.ue.codebook.T)
        self.cells = spectra.rank * setup.ue.beams * spectra.frames_sought * setup.frame_samples

    def find(
        self, point: OperatingPoint, move: Real, threshold: float, most: int
    ) -> tuple[Real, Complex]:
        """Return θ and g of at most `most` new paths that each explain more than `threshold`.

        move: the step that `point.fit` would take; empty if the operating point has no paths.
        """
        nothing = np.zeros((0, PARAMETERS)), np.zeros(0, complex)
        if most < 1:
            return nothing
        beams, delay = self._candidates(point, threshold)
        if not len(beams):
            return nothing
        params = np.zeros((len(beams), PARAMETERS))
        correlation, frames = point.correlation, FrameChooser(self._spectra, self._ue, point)
        layout = correlation.layout

        heard = np.ascontiguousarray(correlation.values[:, beams].T)
        if self._setup.ue.rf_chains > 1:
            slipped = frames.whitened(at_delays(layout, heard, delay[:, None] + _SLIPS))
            delay = delay + _SLIPS[power(slipped).sum(axis=2).argmax(axis=1)]
        delays = frames.hypotheses(delay)
        frames.choose(at_delays(layout, heard, delays), delays, params)

        ue = self._ue.responses(params[:, UE])
        params[:, AP] = self._ap.cosines(correlation.by_ap_beam(ue, params[:, DELAY]))
        # OpenBLAS does this product about three times as fast with the tall matrix on the left.
        heard = np.ascontiguousarray((correlation.values @ self._toward(params).conj().T).T)
        params[:, DELAY] = best_delays(layout, heard, ue, params[:, DELAY])
        delays = frames.hypotheses(params[:, DELAY])
        frames.choose(at_delays(layout, heard, delays), delays, params, follow=True)

        gram, match = point.normal_equations(params, move)
        chosen = _select(gram.copy(), match.copy(), threshold, ROUND_RANGE, most)
        return params[chosen], np.linalg.solve(gram[chosen][:, chosen], match[chosen])

    def _candidates(self, point: OperatingPoint, threshold: float) -> tuple[Index, Real]:
        """Return the AP beam and the delay of the peaks that may hold a path."""
        ue, spectra = self._setup.ue, self._spectra
        beams, delay, energy = peaks(point.correlation, CANDIDATES)
        noise = ue.settings * spectra.rank / len(spectra.receive)
        excess = energy / (spectra.pilot_power @ point.weight + 1e-30) - noise
        least = OFF_CENTRE * max(threshold, ROUND_RANGE * excess.max(initial=0)) / ue.rf_chains
        return beams[excess > least], delay[excess > least]

    def _toward(self, params: Real) -> Complex:
        """Return the AP beams' response to each path, at unit norm."""
        rows = self._ap.responses(params[:, AP])
        return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + np.float32(1e-20))


@compiled
def _select(gram: Complex, match: Complex, threshold: float, span: float, most: int) -> Mask:
    """Choose candidates one by one, each for what it adds to those before it. Changes its input."""
    count = len(match)
    chosen, energy = np.zeros(count, np.bool_), np.empty(count)
    for i in range(count):
        energy[i] = gram[i, i].real
    for _ in range(most):
        best, best_score = -1, threshold
        for i in range(count):
            # A candidate that mostly repeats a chosen one waits until that one has been refined.
            if not chosen[i] and gram[i, i].real > energy[i] / 2:
                score = abs(match[i]) ** 2 / gram[i, i].real
                if score > best_score:
                    best, best_score = i, score
        if best < 0:
            break
        chosen[best], threshold = True, max(threshold, span * best_score)
        for i in range(count):
            if not chosen[i]:
                share = gram[i, best] / gram[best, best].real
                match[i] -= share * match[best]
                for j in range(count):
                    gram[i, j] -= share * gram[best, j]
    return chosen
