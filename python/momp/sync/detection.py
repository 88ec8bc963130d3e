"""Whether samples hold a sweep at all: a cheap test for the idle stream, and a strict one after."""

import math

import numpy as np

from momp.numerics import Complex, power
from momp.sync.arrivals import Arrival
from momp.sync.levels import Stretch, cell_samples, in_safe_range
from momp.sync.matcher import DECISIVE, matcher_for
from momp.training.setup import Setup

# The detector compares a pilot's length of energy with the mean over a block of this many cells,
# or of this many frames if that is more. It fires this many standard deviations above it.
BLOCK_CELLS, BLOCK_FRAMES, SIGMAS = 128, 4, 5.0
# A sweep's strongest path shows in at least this many frames. There the pilot explains this many
# times as much as it could of a steady tone, which an all-ones pilot is much like.
LEAST_FRAMES, OVER_TONE = 3, 1.3
# A sweep's loud frames are also this many times louder in their pilots than between them.
CONTRAST = 3.0


class EnergyDetector:
    """Finds the blocks of a stream that are louder somewhere than steady noise or a tone would be.

    block: the samples in a block.
    threshold: the ratio of powers that counts as louder.
    """

    def __init__(self, setup: Setup) -> None:
        self._cell = cell = cell_samples(setup)
        self.block = cell * max(BLOCK_CELLS, -(-BLOCK_FRAMES * setup.frame_samples // cell))
        # A chi-squared variable's cube root is nearly normal (Wilson and Hilferty, 1931).
        self.threshold = (1 + SIGMAS / (3 * math.sqrt(2 * cell))) ** 3

    def quiet_blocks(self, samples: Complex) -> int:
        """Return how many of some whole blocks, (sample, chain), come before the first loud one."""
        blocks = len(samples) // self.block
        energy = np.ascontiguousarray(in_safe_range(samples, self._cell)[1].T)
        energy = energy.reshape(-1, blocks, self.block // self._cell)
        loudest = (energy[..., 1:] + energy[..., :-1]).max(axis=2) / 2
        is_loud = (loudest > self.threshold * energy.mean(axis=2)).any(axis=0)
        return int(is_loud.argmax()) if is_loud.any() else blocks


def looks_like_sweep(setup: Setup, stretch: Stretch, arrival: Arrival, start: int) -> bool:
    """Tell whether pilots recur from frame to frame after a start, with silence between them."""
    length, pilot = setup.frame_samples, setup.pilot
    # The frames are cut around the strongest path's pilots.
    origin = (
        start + (round(arrival.place) - pilot.lead - start + length // 2) % length - length // 2
    )
    frames = stretch.cut(origin, setup.sweep_samples).reshape(-1, length, setup.ap.rf_chains)
    gains = matcher_for(setup).gains(frames, pilot.lead, arrival.carrier)
    explained = power(gains).sum(axis=3).max(axis=2) / stretch.noise
    level = power(frames.swapaxes(1, 2)) / stretch.noise
    excess = level.sum(axis=2) - length
    is_loud = (explained > DECISIVE) | (excess > SIGMAS * math.sqrt(length))

    width = min(stretch.cell, (pilot.lead + pilot.tail) // 2)
    has_gaps = width >= stretch.cell / 2
    shows = explained > np.maximum(DECISIVE, has_gaps * OVER_TONE * _tone_share(setup) * excess)
    if shows.any(axis=1).sum() < min(LEAST_FRAMES, len(frames)):
        return False
    if not has_gaps:
        return True
    profile = level[is_loud].sum(axis=0)
    smooth = np.convolve(np.r_[profile, profile[: width - 1]], np.ones(width), "valid")
    return bool(smooth.max() > CONTRAST * smooth.min())


def _tone_share(setup: Setup) -> float:
    """Return the greatest share of a steady tone's energy in a frame that a pilot explains."""
    spectra = power(np.fft.fft(setup.pilot_frames[0]))
    return float((spectra.max(axis=1) / spectra.sum(axis=1)).max())
