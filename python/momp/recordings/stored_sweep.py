"""From a sweep's place on disk to its samples."""

from dataclasses import dataclass

import numpy as np

from momp.numerics import Complex
from momp.recordings import damage
from momp.recordings.datasets import Extent
from momp.recordings.times import Time
from momp.results import Sweep

# Beyond these peaks a sweep's weaker values underflow complex64, or its sums overflow.
_FLOAT32_RANGE = (1e-30, 1e30)


@dataclass(frozen=True)
class StoredSweep:
    """A sweep that has not been read yet. It is small, so a worker can be sent it to read."""

    extents: tuple[Extent, ...]
    chain_order: tuple[int, ...] | None
    swap_iq: bool
    length: int
    number: int
    sample: int
    damage: str | None
    time: Time | None

    def read(self) -> Sweep:
        """Read the samples."""
        groups = [extent.read() for extent in self.extents]
        count = min(map(len, groups))
        samples = np.hstack([group[:count] for group in groups]) if groups[1:] else groups[0]
        reason = self.damage or (damage.CUT_SHORT if count < self.length else None)
        if samples.dtype != np.complex64:
            reason = reason or _range_damage(samples)
            with np.errstate(over="ignore", invalid="ignore"):
                samples = samples.astype(np.complex64)
        if self.chain_order:
            samples = samples.take(self.chain_order, axis=1)
        if self.swap_iq:
            samples.real, samples.imag = samples.imag, samples.real.copy()
        return Sweep(samples, self.number, self.sample, reason, self.time)


def _range_damage(samples: Complex) -> str | None:
    peak = np.abs(samples.view(float)).max(initial=0.0)
    low, high = _FLOAT32_RANGE
    return damage.OUT_OF_RANGE if 0 < peak < low or high < peak < np.inf else None
