"""Which frame an echo belongs to.

Under a shared pilot, an echo that is a whole frame late looks much like a prompt one from the UE's
next beam. So each whole number of frames is a hypothesis, with its own best direction at the UE.
The choice is maximum a posteriori: the least misfit, plus penalties for what is unlikely.
"""

import math

import numpy as np

from momp.compiled import compiled
from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.operating_point import OperatingPoint
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Index, Real
from momp.training.beam_scan import DirectionFinder

# One penalty is this much energy: in noise powers, and as a share of the path's own. Misfit that
# no hypothesis removes is added, since it could fall either way.
PENALTY_NOISE = 5.0
PENALTY_SHARE = 0.001
# A delay below zero draws this many penalties; lateness, or being ahead of the strongest path, one.
NEGATIVE_PENALTIES = 3.0
# Cosines this far beyond the horizon, noise aside, draw one too.
HORIZON_SLACK = 0.06
# Delays within this many samples may be the same, as a greedy pick is biased by its neighbours.
DELAY_SLACK = 3.0
# A path's misfit, and the paths that it hides, lie within the pulse's first sidelobe.
NEIGHBOUR_SAMPLES = 2.0
# Echoes indoors fade within this time. Where a frame is longer, lateness counts for more, as an
# echo's power falls with the square of its length.
ECHO_DECAY_S = 100e-9
_AP_X = AP.start


class FrameChooser:
    """The cut over the UE's direction and whole frames, under one operating point's weights."""

    def __init__(self, spectra: Spectra, finder: DirectionFinder, point: OperatingPoint) -> None:
        self._spectra = spectra
        self._known = point.trial.params[np.argsort(-np.abs(point.trial.gain))]
        ue = spectra.setup.ue
        # The UE's chains overlap within a slot; the Cholesky factor of ρ(0) parts them.
        overlap = point.gram.at_no_lag().reshape(ue.settings, ue.rf_chains, ue.rf_chains)
        ridge = (1e-6 * np.abs(overlap).max() + 1e-30) * np.eye(ue.rf_chains)
        root = np.linalg.cholesky(overlap + ridge).conj().transpose(0, 2, 1)
        in_slots = point.slots.from_beams.reshape(ue.beams, ue.settings, -1).swapaxes(0, 1)
        whitening = (in_slots @ np.linalg.inv(root).conj()).swapaxes(0, 1)
        self._whitening = whitening.reshape(ue.beams, -1).astype(np.complex64)
        response = root @ (ue.codebook @ in_slots).swapaxes(1, 2)
        self._finder = finder.with_response(response.reshape(ue.beams, ue.elements))

    def hypotheses(self, delay: Real) -> Real:
        """Return the sought delays that are whole frames from each. (path,) -> (path, frame)."""
        spectra, frame = self._spectra, self._spectra.setup.frame_samples
        earliest = (delay - spectra.first_delay) % frame + spectra.first_delay
        return earliest[:, None] + frame * np.arange(spectra.frames_sought)

    def whitened(self, by_beam: Complex) -> Complex:
        """Make the noise white. Shapes: (path, delay, UE beam) -> (path, delay, slot * chain)."""
        return (by_beam.reshape(-1, len(self._whitening)) @ self._whitening).reshape(by_beam.shape)

    def choose(self, by_beam: Complex, delays: Real, params: Real, follow: bool = False) -> None:
        """Set the UE's cosines and the delay in `params` to those of the best hypothesis.

        by_beam: (path, frame, UE beam) Z towards each path at the AP, at each of `delays`.
        follow: whether a path takes the frame of a known path that is its neighbour.
        """
        setup, heard = self._spectra.setup, self.whitened(by_beam)
        cosines, explained = self._finder.best(heard.reshape(delays.size, -1))
        cosines, explained = cosines.reshape(*delays.shape, 2), explained.reshape(delays.shape)
        strongest = self._known[0, DELAY] if len(self._known) else -np.inf
        frame = setup.frame_samples
        lateness = np.sqrt(np.maximum(delays, 0) // frame)
        lateness *= max(frame / setup.sample_rate_hz / ECHO_DECAY_S, 1) ** 2
        best = _likeliest(heard, cosines, explained, delays, lateness, strongest)
        if follow:
            _follow(best, delays, params, self._known, setup.ap.beamwidths, frame)
        chosen = np.arange(len(best)), best
        params[:, UE], params[:, DELAY] = cosines[chosen], delays[chosen]


@compiled
def _likeliest(
    heard: Complex, cosines: Real, explained: Real, delays: Real, lateness: Real, strongest: float
) -> Index:
    """Return each path's best hypothesis.

    lateness: (path, frame) the penalties for it. strongest: the strongest known path's delay.
    """
    paths, hypotheses, cells = heard.shape
    best = np.zeros(paths, np.int64)
    for path in range(paths):
        total = most_explained = 0.0
        for k in range(hypotheses):
            energy = 0.0
            for value in heard[path, k]:
                energy += value.real**2 + value.imag**2
            total, most_explained = max(total, energy), max(most_explained, explained[path, k])
        penalty = PENALTY_NOISE + PENALTY_SHARE * total + max(total - most_explained - cells, 0)
        best_score = -np.inf
        for k in range(hypotheses):
            delay, radius = delays[path, k], math.hypot(cosines[path, k, 0], cosines[path, k, 1])
            count = NEGATIVE_PENALTIES if delay < -DELAY_SLACK else lateness[path, k]
            count += min(max((radius - 1 - 1 / math.sqrt(total + 1)) / HORIZON_SLACK, 0), 2)
            count += delay < strongest - DELAY_SLACK
            if explained[path, k] - count * penalty > best_score:
                best[path], best_score = k, explained[path, k] - count * penalty
    return best


@compiled
def _follow(best: Index, delays: Real, params: Real, known: Real, beams: Real, frame: int) -> None:
    """Give each path the frame of the first known path in its AP beam, whole frames away.

    Such neighbours are not whole frames apart by chance. beams: (2,) the AP's beamwidths.
    """
    for path in range(len(best)):
        for other in range(len(known)):
            late = (known[other, DELAY] - delays[path, 0]) / frame
            is_near = abs(late - round(late)) * frame < NEIGHBOUR_SAMPLES
            for axis in range(len(beams)):
                is_near &= (
                    abs(params[path, _AP_X + axis] - known[other, _AP_X + axis]) < beams[axis] / 2
                )
            if is_near:
                best[path] = min(max(round(late), 0), delays.shape[1] - 1)
                break
