"""The radio's errors that multiply every path alike, as one linear model of a log gain.

In frame n and at frequency f, the paths are multiplied by exp(Σᵢ ηᵢ Tᵢ(n) Fᵢ(f)), with real ηᵢ:

    term              T(n)                        F(f)
    response          1                           smooth complex functions
    carrier offset    the frame's time            j
    clock drift       the frame's time            -j 2π f
    combiner phase    1 under one combiner        j
    frame phase       1 in one frame              j

Each T F is scaled so that the prior of its η is a standard normal.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from momp.estimation.refined.images import UeImage
from momp.estimation.refined.model import with_derivatives
from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.timing import Timing
from momp.numerics import Complex, Real

# The response's cepstrum is expected to be this large at lag 0, and to fall by a factor e in so
# many samples. That covers filters of the eighth order, and a cable's echo a few samples late.
RESPONSE_STD = 0.5
RESPONSE_DECAY = 3.0
# Lags are followed for this many decays; the prior then leaves under 1% of the gain.
RESPONSE_REACH = 4
# The rms phase noise of a locked mm-wave oscillator, in radians.
WANDER_STD = 0.1
# The standard deviation of a phase that is uniform around the circle.
LOST_PHASE_STD = np.pi / np.sqrt(3)
# What the front end may leave over a whole sweep: radians of carrier, and samples of drift.
OFFSET_STD = 1.0
DRIFT_STD = 0.3


class Impairment(Enum):
    """The two IQ images, which add to the paths, and the terms of the model."""

    UE_IMAGE = auto()
    CHAIN_IMAGE = auto()
    CARRIER_OFFSET = auto()
    CLOCK_DRIFT = auto()
    COMBINER_PHASE = auto()
    FRAME_PHASE = auto()
    RESPONSE = auto()


IMAGES = (Impairment.UE_IMAGE, Impairment.CHAIN_IMAGE)


@dataclass(frozen=True, eq=False)
class Term:
    """One term's basis. It varies either with time or with frequency.

    spectra: (parameter, band) F; one row if the term varies with time.
    size: the factor of F, if it is a multiple of 1 or of f.
    times: (parameter, frame) T. None if the term is steady, or has one parameter a frame.
    is_lost: whether it is a phase with no preferred value, so that the prior only damps a step.
    prior: how much the prior counts, for each parameter.
    """

    spectra: Complex
    size: complex = 0
    times: Real | None = None
    is_lost: bool = False
    prior: Real | float = 1.0

    def gather(self, by_frame: Complex) -> Complex:
        """Sum values over the frames, times T. Shapes: (frame, ...) -> (parameter, ...)."""
        return by_frame if self.times is None else self.times @ by_frame

    def with_prior(self, prior: Real) -> "Term":
        """Return the term with another weight for its prior."""
        return replace(self, prior=prior)

    @property
    def is_steady(self) -> bool:
        """Whether the term varies with frequency alone."""
        return len(self.spectra) > 1


class ImpairmentModel:
    """The terms of one setup.

    resolution: (5,) a cell of θ.
    ap_beams, ue_beams: the codebooks' own beams, unmixed, as `model.responses` takes them.
    frequency: (band,) in cycles a sample. A band is as wide as one bin of a frame's FFT.
    lost: the phases that the setup says are unknown, if any.
    testable: the errors that a score test may switch on, those with fewest parameters first.
    """

    def __init__(self, spectra: Spectra, resolution: Real) -> None:
        self.spectra, self.resolution, self.image = spectra, resolution, UeImage(spectra)
        setup = spectra.setup
        self.ap_beams = with_derivatives(setup.ap, setup.receive_matrix.T)
        self.ue_beams = with_derivatives(setup.ue, setup.ue.codebook)
        self.frequency = self.by_band(spectra.frequency) / setup.ue.settings
        self.lost: Impairment | None = None
        if setup.coherence != "sweep":
            # Where the UE is the outer loop, the combiner changes in every frame.
            by_combiner = setup.coherence == "combiner" and setup.outer == "ap"
            self.lost = Impairment.COMBINER_PHASE if by_combiner else Impairment.FRAME_PHASE
        self.testable = [*IMAGES, Impairment.CLOCK_DRIFT]
        if self.lost is not Impairment.FRAME_PHASE:
            if setup.max_cfo_hz > 0:
                self.testable.append(Impairment.CARRIER_OFFSET)
            self.testable.append(Impairment.FRAME_PHASE)
        self.testable.append(Impairment.RESPONSE)

    def by_band(self, values: Complex) -> Complex:
        """Sum the bins of each band, along the last axis."""
        return values.reshape(*values.shape[:-1], -1, self.spectra.setup.ue.settings).sum(axis=-1)

    def term(self, error: Impairment, timing: Timing) -> Term:
        """Return the basis of an error that multiplies the paths."""
        if error is Impairment.RESPONSE:
            return Term(self._response_bases[0])
        if error is Impairment.CLOCK_DRIFT:
            size = -2j * np.pi * DRIFT_STD
            return Term(size * self.frequency[None], size, timing.frame_time[None])
        size, times = 1j * self.phase_std(error), None
        if error is Impairment.CARRIER_OFFSET:
            size, times = 1j * OFFSET_STD, timing.frame_time[None]
        elif error is Impairment.COMBINER_PHASE:
            times = np.eye(self.spectra.setup.ap.settings)[:, timing.combiner]
        return Term(np.full((1, len(self.frequency)), size), size, times, error is self.lost)

    def phase_std(self, error: Impairment) -> float:
        """Return the prior standard deviation of a frame's or a combiner's phase."""
        return LOST_PHASE_STD if error is self.lost else WANDER_STD

    def log_response(self, parameters: Real) -> Complex:
        """Return the response's logarithm in every bin of the spectra."""
        return parameters.astype(np.float32) @ self._response_bases[1]

    @cached_property
    def _response_bases(self) -> tuple[Complex, Complex]:
        """The response's basis over the bands, and over all bins.

        It is the Karhunen-Loève basis of a decaying cepstrum. Lags are half a sample apart, since
        a filter's gain need not be the same at the two edges of the band. A common gain and a
        common delay are projected out: they belong to the paths.
        """
        frequency = np.concatenate([self.frequency, self.spectra.frequency])
        bands = slice(len(self.frequency))
        reach = 2 * RESPONSE_REACH * RESPONSE_DECAY
        lags = np.arange(-reach, reach + 1)[:, None] / 2
        taps = RESPONSE_STD * np.exp(-np.abs(lags) / RESPONSE_DECAY - 2j * np.pi * lags * frequency)
        basis = np.vstack([taps, 1j * taps])
        strength = self.by_band(self.spectra.pilot_power)
        strength /= strength.sum()
        centred = frequency - strength @ self.frequency
        for own in (np.ones_like(centred), 1j * np.ones_like(centred), 1j * centred):
            size = np.abs(own[bands]) ** 2 @ strength + 1e-30
            basis -= np.outer((basis[:, bands] @ (own[bands].conj() * strength)).real / size, own)
        variance, modes = np.linalg.eigh((basis[:, bands] @ basis[:, bands].conj().T).real)
        least = variance[-1] * np.exp(-2 * (RESPONSE_REACH + 3))
        basis = modes[:, variance > least].T @ basis
        return basis[:, bands], basis[:, bands.stop :].astype(np.complex64)
