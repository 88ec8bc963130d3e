"""What given paths and a given calibration put into a sweep's spectra.

Over one cycle of the UE, AP beam b holds at frequency f

    M[b, f] = Σₖ gₖ A[k, b] exp(-j 2π f τₖ) response(f) Σⱼ B[k, j] P[j, f],

where A[k] and B[k] are path k's patterns over the AP's and the UE's beams, and P[j] is the pilot
that UE beam j sends in its own frame. Beam squint is added as a Taylor series in frequency.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from momp.calibration.stand import AP, ENDS, UE
from momp.frontend.calibration import ArrayErrors, Calibration, interpolate
from momp.numerics import Complex, Real, phasor, power
from momp.training.setup import Setup

# The pilot's spectrum is flattened, which parts paths in delay, down to this share of its mean.
FLATTENING = 0.01
# The squint series stops at the first term that is this small for the outermost element.
SQUINT_ERROR = 3e-3
MAX_SQUINT_ORDER = 6


@dataclass(frozen=True, eq=False)
class Rays:
    """One sweep's paths in the panels' own frames. The first is the direct path.

    gain: (path,). cosines: (end, path, 2). delay: (path,) in samples.
    """

    gain: Complex
    cosines: Real
    delay: Real


class Training:
    """The parts of the model that depend on the setup alone.

    frequency: (bin,) in cycles a sample, in the FFT's order.
    pilots, mirrored_pilots: (UE beam, bin) P, and the same for the pilots' conjugates.
    flattening: (bin,) the weight of each bin in the fit.
    beams: for each end, (beam, element): Wᴴ and Fᵀ.
    squint: (order, bin) the series' factors: (f / carrier)ⁿ / n!.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup, self.panels = setup, (setup.ap, setup.ue)
        self.frequency = scipy.fft.fftfreq(setup.combiner_samples)
        self.pilots = self._in_own_frames(setup.pilot_frames)
        self.mirrored_pilots = self._in_own_frames(setup.pilot_frames.conj())
        strength = uniform_filter1d(power(self.pilots).mean(axis=0), setup.ue.settings, mode="wrap")
        self.flattening = 1 / (strength / strength.mean() + FLATTENING)
        self.beams = setup.ap.codebook.conj().T, setup.ue.codebook.T
        detuning = self.frequency * setup.sample_rate_hz / setup.carrier_hz
        reach = max(np.hypot(*panel.offsets.T).max() for panel in self.panels)
        terms = np.array([detuning**n / math.factorial(n) for n in range(MAX_SQUINT_ORDER + 1)])
        sizes = np.abs(terms).max(axis=1) * (2 * np.pi * reach) ** np.arange(len(terms))
        self.squint = terms[: np.count_nonzero(sizes > SQUINT_ERROR)].astype(np.float32)

    def _in_own_frames(self, frames: Complex) -> Complex:
        precoders, chains, length = frames.shape
        placed = np.zeros((precoders, chains, precoders, length), np.complex64)
        placed[np.arange(precoders), :, np.arange(precoders)] = frames
        return scipy.fft.fft(placed.reshape(precoders * chains, -1), norm="ortho")


class Model:
    """The model under one calibration, which must have a UE and an image for every chain."""

    def __init__(self, training: Training, calibration: Calibration) -> None:
        assert calibration.ue is not None
        self.training, self.calibration = training, calibration
        self.ends: tuple[ArrayErrors, ArrayErrors] = calibration.ap, calibration.ue
        # The AP's chain gains are taken out of the samples instead, as the front end does.
        ue_chains = np.tile(calibration.ue.chain_gain, training.setup.ue.settings)
        self.beams = training.beams[AP], training.beams[UE] * ue_chains[:, None]

    @cached_property
    def response(self) -> Complex:
        """Shape: (bin,)."""
        return interpolate(self.calibration.response, self.training.frequency).astype(np.complex64)

    @cached_property
    def pilots(self) -> Complex:
        """P, with the transmitter's images. Shape: (UE beam, bin)."""
        training, image = self.training, self.ends[UE].chain_image
        by_beam = np.tile(image, training.setup.ue.settings).astype(np.complex64)
        return training.pilots + by_beam[:, None] * training.mirrored_pilots

    @cached_property
    def chain_filters(self) -> Complex:
        """Shape: (AP chain, bin)."""
        return self.calibration.chain_filters(self.training.frequency).astype(np.complex64)

    def patterns(self, end: int, cosines: Real, order: int = 0) -> Complex:
        """Return A or B, or the factor of a term of its squint. (path, 2) -> (path, beam)."""
        panel = self.training.panels[end]
        phase = 2j * np.pi * cosines @ panel.offsets.T
        return (self.ends[end].element_gain * np.exp(phase) * phase**order) @ self.beams[end].T


class Factors:
    """The factors of M for some rays, and M itself.

    patterns: for each end, (path, beam).
    delayed: (path, bin) the delay's phase times the response.
    sent: (path, bin) Σⱼ B P.
    total: (AP beam, bin) M.
    """

    def __init__(self, model: Model, rays: Rays) -> None:
        training = model.training
        at_ap, at_ue = (
            np.array(
                [model.patterns(end, rays.cosines[end], n) for n in range(len(training.squint))],
                np.complex64,
            )
            for end in ENDS
        )
        self.patterns = at_ap[0], at_ue[0]
        self.delayed = phasor(np.outer(-rays.delay, training.frequency)) * model.response
        squint = training.squint[:, None]
        self.sent = ((at_ue @ model.pilots) * squint).sum(axis=0)
        rows = self.sent * self.delayed * rays.gain.astype(np.complex64)[:, None] * squint
        self.total = at_ap.reshape(-1, at_ap.shape[-1]).T @ rows.reshape(-1, rows.shape[-1])
