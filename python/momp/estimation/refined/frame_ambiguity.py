"""Which frame an echo belongs to.

Under a shared pilot, an echo that is a whole frame late looks much like a prompt one from the UE's
next beam. So each whole number of frames is a hypothesis, with its own best direction at the UE.
The choice is maximum a posteriori: the least misfit, plus penalties for what is unlikely.
"""

import numpy as np

from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.anchor import Anchor
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Mask, Real, power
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


class FrameChooser:
    """The cut over the UE's direction and whole frames, under one anchor's weights."""

    def __init__(self, spectra: Spectra, finder: DirectionFinder, anchor: Anchor) -> None:
        self._spectra = spectra
        ue, self._slots = spectra.setup.ue, anchor.slots
        # The UE's chains overlap within a slot; the Cholesky factor of ρ(0) parts them.
        overlap = anchor.gram.at_lags(np.zeros(1)).reshape(ue.settings, ue.rf_chains, ue.rf_chains)
        ridge = (1e-6 * np.abs(overlap).max() + 1e-30) * np.eye(ue.rf_chains)
        root = np.linalg.cholesky(overlap + ridge).conj().transpose(0, 2, 1)
        self._whitening = np.linalg.inv(root).conj()
        in_slots = (ue.codebook @ self._slots.from_beams).T.reshape(ue.settings, ue.rf_chains, -1)
        self._finder = finder.with_response((root @ in_slots).reshape(ue.beams, ue.elements))

    def hypotheses(self, delay: Real) -> Real:
        """Return the sought delays that are whole frames from each. (path,) -> (path, frame)."""
        spectra, frame = self._spectra, self._spectra.setup.frame_samples
        earliest = (delay - spectra.first_delay) % frame + spectra.first_delay
        return earliest[:, None] + frame * np.arange(spectra.frames_sought)

    def whitened(self, by_slot: Complex) -> Complex:
        """Make the noise white. Shapes: (..., slot * chain) -> the same."""
        slots, chains, _ = self._whitening.shape
        rows = by_slot.reshape(-1, slots, chains).swapaxes(0, 1)
        return (rows @ self._whitening).swapaxes(0, 1).reshape(by_slot.shape)

    def choose(
        self, by_slot: Complex, delays: Real, params: Real, known: Real, follow: bool = False
    ) -> None:
        """Set the UE's cosines and the delay in `params` to those of the best hypothesis.

        by_slot: (path, frame, slot * chain) Z towards each path at the AP, at each of `delays`.
        known: the paths found so far, strongest first.
        follow: whether a path takes the frame of a known path that is its neighbour.
        """
        setup, heard = self._spectra.setup, self.whitened(by_slot)
        cosines, explained = self._finder.best(heard.reshape(delays.size, -1))
        cosines = cosines.reshape(*delays.shape, 2)
        total = power(heard).sum(axis=2).max(axis=1, keepdims=True)
        misfit = total - explained.reshape(delays.shape)
        lasting = np.maximum(misfit.min(axis=1, keepdims=True) - setup.ue.beams, 0)

        lateness = np.sqrt(np.maximum(delays, 0) // setup.frame_samples)
        penalties = np.where(delays < -DELAY_SLACK, NEGATIVE_PENALTIES, lateness)
        beyond = np.hypot(*cosines.transpose(2, 0, 1)) - 1 - 1 / np.sqrt(total + 1)
        penalties += np.minimum(np.maximum(beyond / HORIZON_SLACK, 0), 2)
        if len(known):
            penalties += delays < known[0, DELAY] - DELAY_SLACK
        penalty = PENALTY_NOISE + PENALTY_SHARE * total + lasting
        best = (misfit + penalty * penalties).argmin(axis=1)
        if follow and len(known):
            near = self.neighbours(params, known)
            theirs = np.abs(delays - known[near.argmax(axis=1), DELAY, None]).argmin(axis=1)
            best = np.where(near.any(axis=1), theirs, best)
        chosen = np.arange(len(best)), best
        params[:, UE], params[:, DELAY] = cosines[chosen], delays[chosen]

    def neighbours(self, first: Real, second: Real) -> Mask:
        """Tell which pairs of paths share a beam at the AP and a delay within the frame.

        They are not whole frames apart by chance.
        """
        setup = self._spectra.setup
        gap, frame = first[:, None] - second, setup.frame_samples
        same_beam = (np.abs(gap[..., AP]) < setup.ap.beamwidths / 2).all(axis=2)
        return same_beam & (np.abs((gap[..., DELAY] + frame / 2) % frame - frame / 2) < 2)
