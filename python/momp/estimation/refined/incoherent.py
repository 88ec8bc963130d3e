"""Finding a path when each frame, or each combiner, has an unknown phase.

With the phases maximised out, the likelihood of one path depends on the data only through

    Σₛ |(a ⊗ u)ₛᴴ zₛ| / ‖a ⊗ u‖

where s runs over the stretches that share a phase, a and u are the path's response over AP beams
and UE beams, and z is the sweep matched to its delay. This is noncoherent combining (Proakis and
Salehi, Digital Communications, 4.5). It is searched one end at a time.
"""

import numpy as np
import scipy.fft

from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Real, parabola, phasor, power
from momp.training.panel import Panel

# Grid points in a beamwidth: over the whole sky, and then within one beamwidth of the best.
COARSE, FINE = 2, 10
# Delays are tried this many times a sample.
DELAY_STEPS = 4


class IncoherentSearch:
    """by_frame: whether every frame has its own phase, or only every combiner."""

    def __init__(self, spectra: Spectra, by_frame: bool) -> None:
        self._spectra, self._by_frame = spectra, by_frame
        setup = spectra.setup
        self._frequency = scipy.fft.fftfreq(setup.frame_samples)
        self._pilots = scipy.fft.fft(setup.pilot_frames, norm="ortho").astype(np.complex64)

    def strongest(self, samples: Complex, weight: Real) -> tuple[Real, Real]:
        """Return the strongest path's params, (5,), and the phases that it shows.

        samples: (combiner, AP chain, cycle sample).
        """
        setup = self._spectra.setup
        frames = scipy.fft.fft(samples.reshape(*samples.shape[:2], -1, 1, setup.frame_samples))
        weight = np.interp(self._frequency, self._spectra.frequency, weight)
        matched = frames * (self._pilots.conj() * weight.astype(np.float32))
        delay = self._delay(matched.reshape(-1, setup.frame_samples))
        # (combiner, AP chain, precoder, UE chain)
        heard = matched @ phasor(self._frequency * delay)
        ap, ue = (setup.ap, setup.receive_matrix.T), (setup.ue, setup.ue.codebook)
        brightest = power(heard).sum(axis=(0, 1))
        at_ue = (brightest == brightest.max()).astype(complex)
        for _ in range(2):
            by_ap = np.einsum("cuqv,qv->cuq", heard, at_ue.conj())
            by_ap = by_ap if self._by_frame else by_ap.sum(axis=2, keepdims=True)
            ap_cosines, at_ap = _best(*ap, by_ap)
            by_ue = np.einsum("cuqv,cu->qvc", heard, at_ap.conj())
            by_ue = by_ue if self._by_frame else by_ue.reshape(1, -1, len(heard))
            ue_cosines, at_ue = _best(*ue, by_ue)
            at_ue = at_ue.reshape(brightest.shape)
        shown = np.einsum("cuqv,cu,qv->cq", heard, at_ap.conj(), at_ue.conj())
        phases = np.angle(shown if self._by_frame else shown.sum(axis=1))
        return np.concatenate([ap_cosines, ue_cosines, [delay]]), phases

    def _delay(self, matched: Complex) -> float:
        """Return the delay at which matched spectra, (row, frame bin), hold most energy."""
        frame = len(self._frequency)
        whole = int(power(scipy.fft.ifft(matched)).sum(axis=0).argmax())
        early = self._spectra.setup.pilot.lead // 2
        whole = (whole + early) % frame - early
        tried = whole + np.arange(-DELAY_STEPS, DELAY_STEPS + 1) / DELAY_STEPS
        energy = power(matched @ phasor(np.outer(self._frequency, tried))).sum(axis=0)
        best = int(energy[1:-1].argmax()) + 1
        return float(tried[best] + parabola(energy[best - 1 : best + 2, None])[0] / DELAY_STEPS)


def _best(panel: Panel, beams: Complex, heard: Complex) -> tuple[Real, Complex]:
    """Return the cosines that best fit `heard`, and their response, (group, beam in it).

    heard: (group, beam in it, n); the phase is unknown from group to group, and along n.
    """
    centre = np.zeros(2)
    for steps, counts in ((COARSE, np.array(panel.shape) * COARSE), (FINE, [2 * FINE] * 2)):
        axes = [
            (np.arange(count) - count // 2) / steps * width if elements > 1 else np.zeros(1)
            for count, width, elements in zip(counts, panel.beamwidths, panel.shape, strict=True)
        ]
        grid = centre + np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        response = (phasor(grid @ panel.offsets.T) @ beams).reshape(len(grid), *heard.shape[:2])
        score = np.abs(response.conj().transpose(1, 0, 2) @ heard).sum(axis=(0, 2))
        size = np.sqrt(power(response).sum(axis=(1, 2)))
        best = int(np.argmax(score / (size + 1e-3 * size.max())))
        centre = grid[best]
    return centre, response[best]
