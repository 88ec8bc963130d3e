"""Which frame an echo belongs to.

An echo that is a whole frame late looks much like a prompt one from the UE's next beam. So the
UE's direction and the number of frames are chosen together, and the likeliest reading stands
unless another fits clearly better.
"""

import numpy as np

from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Mask, Real, power
from momp.training.beam_scan import DirectionFinder

# Echoes are sought this many frames late, or as far as the setup's taps if that is more.
LATE_FRAMES = 4
# The share of the pilot's lead that is searched, so that a sweep marked late shows as such.
EARLY_SHARE = 0.25
# Each doubt about a reading must be outweighed by this much energy: in noise powers, and as a share
# of the path's own. Misfit that no reading removes is added, since it could fall either way.
MARGIN = (5.0, 0.001)
# A delay below zero counts as this many doubts; lateness, or being ahead of the strongest path, as
# one. Either must be by more than DELAY_SLACK samples.
NEGATIVE_DOUBTS = 3.0
DELAY_SLACK = 3.0
# A reading whose cosines lie this far beyond the horizon, noise aside, is doubted too.
HORIZON_SLACK = 0.06
# Paths this close, in AP beamwidths and in samples of delay, are not whole frames apart by chance.
KIN = (0.5, 2.0)
_SLIPS = np.linspace(-1.5, 1.5, 13)


class FrameChooser:
    """The cut over the UE's direction and whole frames. `delays` lists every whole delay sought."""

    def __init__(self, spectra: Spectra) -> None:
        self._spectra = spectra
        setup = self._setup = spectra.setup
        frame, settings = setup.frame_samples, setup.ue.settings
        late = min(max(LATE_FRAMES, -(-(setup.taps + setup.pilot.tail) // frame)), settings)
        self.delays = np.arange(late * frame) - int(EARLY_SHARE * setup.pilot.lead) - 1
        self._shifts = (np.arange(late)[:, None] + np.arange(settings)) % settings
        # Each precoder's pilot in each frame where it may arrive. A shared pilot needs one row.
        arrivals = self._shifts[: None if setup.pilots_differ else 1]
        starts = spectra.delays(frame * arrivals.ravel()).reshape(-1, settings, 1, spectra.bins)
        self._frames = (starts * spectra.pilots).reshape(-1, spectra.bins).conj().T

    def prepare(self, weight: Real) -> None:
        """Set the bins' weights, which decide how far the UE's chains overlap."""
        pilots, ue = self._spectra.pilots, self._setup.ue
        overlap = (pilots.conj() * weight) @ pilots.transpose(0, 2, 1)
        ridge = 1e-6 * np.abs(overlap).max() * np.eye(ue.rf_chains)
        root = np.linalg.cholesky(overlap + ridge).conj().transpose(0, 2, 1)
        self._separate = np.linalg.inv(root).conj()
        response = root @ ue.training_matrices.transpose(0, 2, 1)
        self._finder = DirectionFinder(ue, response.reshape(ue.beams, ue.elements))

    def align(self, heard: Complex, place: Real) -> None:
        """Move the delays in `place` to where the frames hold most energy, from any UE direction.

        With several chains this comes first: a slip of one sample looks like another direction.
        """
        frame = self._setup.frame_samples
        place[:, DELAY] = (place[:, DELAY] - self.delays[0]) % frame + self.delays[0]
        aligned = heard * self._spectra.delays(-place[:, DELAY])
        slipped = aligned[:, None] * self._spectra.delays(-_SLIPS)
        frames = self._by_frame(slipped.reshape(-1, self._spectra.bins))
        energy = power(frames).sum(axis=2).max(axis=1)
        place[:, DELAY] += _SLIPS[energy.reshape(len(place), -1).argmax(axis=1)]

    def cut(self, heard: Complex, place: Real, known: Real, follow_kin: bool = False) -> None:
        """Set the UE's cosines in `place`, and move its delays by whole frames.

        heard: (path, bin) weighted spectra from each path's direction at the AP, at unit norm.
        known: the places of the paths found so far, strongest first.
        """
        ue, frame, count = self._setup.ue, self._setup.frame_samples, len(place)
        delay = (place[:, DELAY] - self.delays[0]) % frame + self.delays[0]
        frames = self._by_frame(heard * self._spectra.delays(-delay))
        cosines, explained = self._finder.best(frames.reshape(-1, ue.beams))
        cosines = cosines.reshape(count, -1, 2)
        total = power(frames).sum(axis=2).max(axis=1, keepdims=True)
        misfit = total - explained.reshape(count, -1)
        lasting = np.maximum(misfit.min(axis=1, keepdims=True) - ue.beams, 0)

        readings = delay[:, None] + frame * np.arange(len(self._shifts))
        lateness = np.sqrt(readings.clip(0) // frame)
        doubts = np.where(readings < -DELAY_SLACK, NEGATIVE_DOUBTS, lateness)
        beyond = np.linalg.norm(cosines, axis=2) - 1 - 1 / np.sqrt(total + 1)
        doubts += np.clip(beyond / HORIZON_SLACK, 0, 2)
        if len(known):
            doubts += readings < known[0, DELAY] - DELAY_SLACK
        late = (misfit + (MARGIN[0] + MARGIN[1] * total + lasting) * doubts).argmin(axis=1)
        if follow_kin and len(known):
            kin = self.kin(place, known)
            theirs = np.abs(readings - known[kin.argmax(axis=1), DELAY:]).argmin(axis=1)
            late = np.where(kin.any(axis=1), theirs, late)
        place[:, UE] = cosines[np.arange(count), late]
        place[:, DELAY] = delay + late * frame

    def kin(self, first: Real, second: Real) -> Mask:
        """Tell which pairs of places share a direction at the AP and a delay within the frame."""
        gap, frame = first[:, None] - second, self._setup.frame_samples
        beams = np.abs(gap[..., AP] / self._setup.ap.beamwidths).max(axis=2)
        samples = np.abs((gap[..., DELAY] + frame / 2) % frame - frame / 2)
        return (beams < KIN[0]) & (samples < KIN[1])

    def _by_frame(self, aligned: Complex) -> Complex:
        """Match each frame's pilots. Shapes: (path, bin) -> (path, frames late, UE beam)."""
        ue = self._setup.ue
        matched = (aligned @ self._frames).reshape(len(aligned), -1, ue.settings, 1, ue.rf_chains)
        if not self._setup.pilots_differ:
            matched = matched[:, 0, self._shifts]
        return (matched @ self._separate).reshape(len(aligned), -1, ue.beams)
