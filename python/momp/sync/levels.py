"""Where a stretch of samples is loud, and how loud its noise is.

The energy of n samples of white noise of power σ² has mean n σ² and standard deviation √n σ².
Energies are summed over cells of half a pilot, so that any pilot fills at least one cell.
"""

import math
from functools import cached_property

import numpy as np

from momp.numerics import Complex, Index, Real, peak, power
from momp.training.setup import Setup

# The quietest fifth of the cells is taken for noise: the padding, and the beams that miss the UE.
# It ends this many standard deviations below the noise's mean.
QUIET_SHARE, QUIET_SIGMAS = 0.2, 0.84
# Nothing this far below the loudest cell means anything in 32-bit floats.
DYNAMIC_RANGE = 1e-9
# Beyond these energies, sums of squares would leave the range of 32-bit floats.
SAFE_ENERGIES = (1e-16, 1e16)
# The median of this many cells' means gives the DC offset to well under the noise of a pilot.
# An offset within this many standard errors of zero is left alone.
DC_CELLS, DC_SIGMAS = 64, 4.0


def cell_samples(setup: Setup) -> int:
    """Return the length of a cell."""
    return -(-setup.pilot.length // 2)


def cell_energies(samples: Complex, cell: int) -> Real:
    """Return the energy of each whole cell. Shapes: (sample, chain) -> (cell, chain)."""
    chains = samples.shape[1]
    parts = samples[: len(samples) // cell * cell].view(np.float32).reshape(-1, cell, 2 * chains)
    with np.errstate(over="ignore", invalid="ignore"):
        if chains == 1:
            parts = parts.reshape(-1, 2 * cell)
            return np.einsum("cn,cn->c", parts, parts)[:, None]
        sums = np.einsum("cnk,cnk->ck", parts, parts)
        return sums[:, ::2] + sums[:, 1::2]


def in_safe_range(samples: Complex, cell: int) -> tuple[Complex, Real]:
    """Return the samples, scaled and rid of NaN if need be, and their cells' energies."""
    energy = cell_energies(samples, cell)
    if (
        not SAFE_ENERGIES[0] < energy.max(initial=0) < SAFE_ENERGIES[1]
        and samples.view(np.int32).any()
    ):
        samples = np.nan_to_num(samples, posinf=0, neginf=0)
        samples = (samples.astype(complex) / (peak(samples) or 1)).astype(np.complex64)
        energy = cell_energies(samples, cell)
    return samples, energy


class Stretch:
    """Consecutive samples, (sample, chain), without their DC offset.

    first: the place of the first sample. Every place here counts as it does.
    noise: the power of one sample's noise, in the noisiest chain.
    """

    def __init__(self, setup: Setup, samples: Complex, first: int = 0) -> None:
        self.first, self.end = first, first + len(samples)
        self.cell = cell = cell_samples(setup)
        samples = np.ascontiguousarray(samples, np.complex64)
        if len(samples) < cell:
            samples = np.pad(samples, ((0, cell), (0, 0)))
        self.samples, self.energy = in_safe_range(samples, cell)
        floor, offset = self._floor(), self._offset()
        # A true offset is in the quietest cells too. One below a pilot's noise does no harm.
        offset *= cell * power(offset) < 2 * floor
        if (2 * cell**2 * power(offset) > floor).any():
            self.samples = self.samples - offset
            self.energy = cell_energies(self.samples, cell)
            floor = self._floor()
        self.noise = float(max(floor.max(), DYNAMIC_RANGE * self.energy.max(), 1e-30)) / cell

    def cut(self, start: int, count: int) -> Complex:
        """Return `count` samples from a place, with zeros for any that lie outside."""
        if self.first <= start <= self.end - count:
            return self.samples[start - self.first :][:count]
        padded = np.zeros((count, self.samples.shape[1]), np.complex64)
        held = self.samples[max(start - self.first, 0) : max(start + count - self.first, 0)]
        padded[max(self.first - start, 0) :][: len(held)] = held
        return padded

    def peaks(self, start: int, stop: int) -> tuple[Index, Index]:
        """Return the place and chain of each peak in a pilot's length of energy, loudest first."""
        places, chains = self._peaks
        is_inside = (places > start - self.cell) & (places < stop)
        return places[is_inside], chains[is_inside]

    def first_above(self, start: int, stop: int, ratio: float) -> int:
        """Return where the power first exceeds the noise's by a ratio; `start` if it does not."""
        low = max((start - self.first) // self.cell, 0)
        cells = self.energy[low : max((stop - self.first) // self.cell + 1, 0)]
        is_loud = (cells[1:] + cells[:-1]).max(axis=1) > 2 * self.cell * ratio * self.noise
        return self.first + (low + int(is_loud.argmax())) * self.cell if is_loud.any() else start

    def around(self, places: Index, chains: Index, count: int) -> Complex:
        """Return `count` samples of a chain from each place. Shape: (place, sample)."""
        index = places[:, None] - self.first + np.arange(count)
        flat = index * self.samples.shape[1] + chains[:, None]
        return self.samples.take(flat, mode="clip") * ((index >= 0) & (index < len(self.samples)))

    @cached_property
    def _peaks(self) -> tuple[Index, Index]:
        padded = np.zeros((len(self.energy) + 3, self.energy.shape[1]), np.float32)
        padded[1:-2] = self.energy
        pairs = padded[:-1] + padded[1:]
        before, middle, after = pairs[:-2], pairs[1:-1], pairs[2:]
        found = np.flatnonzero((middle >= before) & (middle > after))
        found = found[np.argsort(-middle.take(found))]
        index, chains = np.divmod(found, self.energy.shape[1])
        return self.first + index * self.cell, chains

    def _floor(self) -> Real:
        """Return each chain's mean energy in a cell of noise. Zeros are padding, and not noise."""
        live = self.energy if self.energy.all() else self.energy[self.energy.any(axis=1)]
        if not len(live):
            return self.energy[0]
        rank = int(QUIET_SHARE * len(live))
        return np.partition(live, rank, axis=0)[rank] * math.exp(QUIET_SIGMAS / self.cell**0.5)

    def _offset(self) -> Complex:
        cells = self.samples[: len(self.energy) * self.cell].reshape(
            len(self.energy), self.cell, -1
        )
        # The golden ratio's multiples fall evenly on every part of the frame, whatever its length.
        count = min(DC_CELLS, len(cells))
        picked = (np.arange(count) * (5**0.5 - 1) / 2 % 1 * len(cells)).astype(int)
        means = np.full(self.cell, 1 / self.cell, np.complex64) @ cells[picked]
        low, median, high = np.sort(means.view(np.float32), axis=0)[
            [count // 4, count // 2, -1 - count // 4]
        ]
        # A median's standard error is about the distance between the quartiles over √count.
        is_clear = np.abs(median) > DC_SIGMAS * (high - low) / math.sqrt(count)
        return (median * is_clear).view(np.complex64)
