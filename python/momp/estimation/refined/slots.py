"""The pilots' cross-correlation ρ, which holds all that two atoms' spectra have in common.

    ⟨sᵢ, sⱼ⟩ = Σᵣ vᵢ[r]ᴴ ρᵣ(τᵢ - τⱼ) vⱼ[r]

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

from momp.estimation.refined.model import Responses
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
        slot, left, right = np.indices((ue.settings, ue.rf_chains, ue.rf_chains)).reshape(3, -1)
        self._left, self._right = slot * ue.rf_chains + left, slot * ue.rf_chains + right
        if setup.pilots_differ:
            pilots = scipy.fft.fft(setup.pilot_frames, size, norm="ortho")[..., self._bin]
            pilots = pilots * frequency_response(setup, self._frequency)
            self.from_beams, self._turns = np.eye(ue.beams, dtype=complex), np.zeros(len(slot))
        else:
            pilots = spectra.pilots.astype(complex) * math.sqrt(ue.settings)
            by_slot = scipy.fft.fft(np.eye(ue.settings), norm="ortho")
            self.from_beams = np.kron(by_slot, np.eye(ue.rf_chains))
            self._turns = slot / ue.settings
        spline_gain = np.sinc(self._frequency / KNOTS) ** 4
        self._products = np.einsum("pck,pdk,k->kpcd", pilots.conj(), pilots, 1 / spline_gain)
        # A slot's bins lie off the grid of a frame's, which turns ρ steadily with the lag.
        self._drift = np.exp(2j * np.pi * np.outer(self._knots / (KNOTS * frame), self._turns))
        self._frame_phase = np.exp(-2j * np.pi * np.outer(np.arange(ue.settings), self._turns))

    def table(self, weight: Real) -> Complex:
        """Return ρ's coefficients under some weights, with lag 0 in the middle. (knot, term)."""
        weight = np.interp(self._frequency, self._spectra.frequency, weight)
        padded = np.zeros((KNOTS * len(weight), *self._products.shape[1:]), complex)
        padded[self._bin] = self._products * weight[:, None, None, None]
        by_slot = padded.reshape(-1, len(self._turns))
        period = scipy.fft.ifft(by_slot, axis=0, norm="forward", overwrite_x=True)
        return period[self._knots % len(period)] * self._drift

    def factors(self, paths: Responses) -> Factors:
        """Bring paths into the slots. Under a shared pilot, a frame of delay is a phase in each."""
        v = (paths.ue.reshape(-1, len(self.from_beams)) @ self.from_beams).reshape(paths.ue.shape)
        frames = paths.delay // self._frame * (not self._spectra.setup.pilots_differ)
        phase = self._frame_phase[frames.astype(int) % len(self._frame_phase), None]
        left, right = v.take(self._left, axis=2) * phase, v.take(self._right, axis=2) * phase
        knot = KNOTS * (paths.delay - frames * self._frame)
        return Factors(paths.ap.astype(complex), left.conj(), right, knot)
