"""The domain in which the refined method works: AP beams by frequency bins."""

import cmath
import math

import numpy as np
import scipy.fft

from momp.compiled import compiled
from momp.estimation.spectra import frequency_response
from momp.numerics import Complex, Real, power
from momp.training.codebooks import dft_codebook
from momp.training.setup import Setup

# Directions in element space that the codebook hears this much more faintly hold only noise.
RANK_TOLERANCE = 1e-6
# The share of the pilot's lead that is always searched, so that a sweep marked late shows as such.
EARLY_SHARE = 0.25
# Echoes are sought over this many frames, or as far as the setup's taps if that is more. Under a
# shared pilot a later echo would pass for a prompt one. Under distinct pilots it is only noise.
FRAMES_SOUGHT = 4
FRAMES_SOUGHT_DISTINCT = 2


class Spectra:
    """Turns a sweep into one spectrum for each AP beam, over a whole round of precoders.

    The UE repeats itself under every combiner, so a delay of any length is a phase slope, and an
    echo that runs on into later frames needs no special care. Whatever the codebook, the beams
    are mixed so that they resemble the DFT's and each path lights up only a few.

    frequency: (bin,) rising, in cycles a sample.
    receive: (beam, AP element) response of the mixed beams.
    pilots: (pilot, UE chain, bin) each precoder's pilot, in the first frame; one if all share it.
    pilot_power: (bin,) the pilots' power in one frame, on average.
    elements: (UE element, bin) what each UE element sends.
    mix: (beam, codebook beam) the mixing; None for the DFT itself.
    first_delay, frames_sought: paths are sought from this delay on, for this many frames.
    rank: how many of the beams hold independent noise.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.bins = setup.combiner_samples
        self.frequency = (np.arange(self.bins) - self.bins // 2) / self.bins
        self.first_delay, self.frames_sought = _sought_delays(setup)
        self.mix, self.rank = _beam_mixer(setup)
        mixed = setup.receive_matrix if self.mix is None else self.mix @ setup.receive_matrix
        self.receive = mixed.astype(np.complex64)
        response = frequency_response(setup, self.frequency)
        pilots = self._to_bins(setup.pilot_frames[: None if setup.pilots_differ else 1]) * response
        self.pilots = pilots.astype(np.complex64)
        self.elements = (self._to_bins(setup.transmit_matrix) * response).astype(np.complex64)
        self.pilot_power = power(pilots).sum(axis=1).mean(axis=0)

    def forward(self, by_beam: Complex) -> Complex:
        """Transform a sweep that is arranged `by_beam`; noise keeps its power in each value."""
        return self._to_bins(by_beam if self.mix is None else self.mix @ by_beam)

    def backward(self, spectra: Complex) -> Complex:
        """Undo `forward`. Shapes: (beam, bin) -> (codebook beam, sample under one combiner)."""
        return to_samples(self.unmix(spectra))

    def unmix(self, rows: Complex) -> Complex:
        """Return to the codebook's own beams. Shapes: (beam, n) -> (codebook beam, n)."""
        return rows if self.mix is None else self.mix.conj().T @ rows

    def delays(self, samples: Real) -> Complex:
        """Return the phase slope of each delay. Shapes: (path,) -> (path, bin)."""
        coarse, fine = self.delay_factors(samples)
        return (coarse[:, :, None] * fine[:, None, :]).reshape(len(samples), self.bins)

    def delay_factors(self, samples: Real) -> tuple[Complex, Complex]:
        """Return two short rows for each delay, whose outer product is its phase slope."""
        return _phase_slopes(samples / -self.bins, self.setup.ue.settings, self.setup.frame_samples)

    def _to_bins(self, rows: Complex) -> Complex:
        """Return the spectra of rows of samples, padded with zeros to a round of precoders."""
        return scipy.fft.fftshift(scipy.fft.fft(rows, self.bins, norm="ortho"), axes=-1)


def to_samples(spectra: Complex) -> Complex:
    """Return the samples behind spectra whose frequencies rise along the last axis."""
    return scipy.fft.ifft(scipy.fft.ifftshift(spectra, axes=-1), norm="ortho")


@compiled
def _phase_slopes(turns: Real, blocks: int, width: int) -> tuple[Complex, Complex]:
    """Return the phase at each block's first bin, and within a block. turns: from bin to bin."""
    coarse = np.empty((len(turns), blocks), np.complex64)
    fine = np.empty((len(turns), width), np.complex64)
    for path in range(len(turns)):
        radians = 2 * math.pi * turns[path]
        for block in range(blocks):
            coarse[path, block] = cmath.rect(1.0, radians * (block * width - blocks * width // 2))
        value, step = 1 + 0j, cmath.rect(1.0, radians)
        for k in range(width):
            fine[path, k] = value
            value *= step
    return coarse, fine


def _sought_delays(setup: Setup) -> tuple[int, int]:
    """Return the first delay at which paths are sought, and over how many frames."""
    least = FRAMES_SOUGHT_DISTINCT if setup.pilots_differ else FRAMES_SOUGHT
    # Under a shared pilot only the search can tell an early path from a late echo, so it looks
    # through the whole lead; unless the cycle is so short that early delays would displace late.
    whole_lead = setup.ue.settings > least and not setup.pilots_differ
    first = -int(setup.pilot.lead * (1 if whole_lead else EARLY_SHARE)) - 1
    needed = math.ceil((setup.taps + setup.pilot.tail - first) / setup.frame_samples)
    return first, min(max(least, needed), setup.ue.settings)


def _beam_mixer(setup: Setup) -> tuple[Complex | None, int]:
    """Return the isometry that brings the codebook nearest to the DFT's, and its rank."""
    if setup.ap.is_dft:
        return None, setup.ap.beams
    left, strength, right = np.linalg.svd(setup.receive_matrix, full_matrices=False)
    rank = int((strength > RANK_TOLERANCE * strength[0]).sum())
    polar = (left[:, :rank] @ right[:rank]).conj().T
    return (dft_codebook(setup.ap.shape).conj().T @ polar).astype(np.complex64), rank
