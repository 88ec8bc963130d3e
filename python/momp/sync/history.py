"""The recent samples of a stream, and its gaps, addressed by their places in it."""

from collections import deque

import numpy as np

from momp.numerics import Complex
from momp.results import Sweep
from momp.sync import reasons


class History:
    """Holds the samples from `first` up to `end`, and forgets older ones when told to.

    gaps: the recent places that follow a break in the samples.
    has_ended: whether no more samples will come.
    """

    def __init__(self, chains: int) -> None:
        self.first = self.end = 0
        self.gaps: deque[int] = deque()
        self.has_ended = False
        self._store = np.empty((0, chains), np.complex64)
        self._origin = 0  # The place of the store's first row.

    def append(self, samples: Complex) -> None:
        """Add a copy of the next samples, (sample, chain)."""
        if self.end + len(samples) - self._origin > len(self._store):
            kept = self.read(self.first, self.end)
            # Room for what is kept twice over makes moving it rare.
            if 2 * len(kept) + len(samples) > len(self._store):
                self._store = np.empty((3 * len(kept) + len(samples), kept.shape[1]), np.complex64)
            self._store[: len(kept)], self._origin = kept, self.first
        self._store[self.end - self._origin :][: len(samples)] = samples
        self.end += len(samples)

    def skip(self, count: int) -> None:
        """Pass over samples without seeing them, and forget all before."""
        if count:
            self.first = self.end = self._origin = self.end + count

    def forget(self, before: int) -> None:
        """Let go of the samples before a place."""
        self.first = min(max(self.first, before), self.end)
        while self.gaps and self.gaps[0] < self.first:
            self.gaps.popleft()

    def has(self, stop: int) -> bool:
        """Tell whether everything before a place has come, or ever will."""
        return self.has_ended or self.end >= stop

    def unbroken(self, start: int, stop: int, around: int) -> tuple[int, int]:
        """Narrow a span to what is held, and to the stretch between gaps that holds one place."""
        start = max(start, self.first, *(gap for gap in self.gaps if gap <= around))
        return start, min(stop, self.end, *(gap for gap in self.gaps if gap > around))

    def damage(self, start: int, stop: int) -> str | None:
        """Return why the samples from one place to another are not a whole sweep, or None."""
        if start < self.first:
            return reasons.NO_START
        if any(start < gap < stop for gap in self.gaps):
            return reasons.DROPPED
        return reasons.CUT_SHORT if stop > self.end else None

    def read(self, start: int, stop: int) -> Complex:
        """Return a view of what is held from `start` to `stop`; it lasts until the next append."""
        start = min(max(start, self.first), self.end)
        return self._store[start - self._origin : min(max(stop, start), self.end) - self._origin]

    def sweep(
        self, start: int, stop: int, damage: str | None = None, doubt: str | None = None
    ) -> Sweep:
        """Return a copy of some samples as a sweep, with no number yet."""
        samples = self.read(start, stop).copy()
        return Sweep(samples, sample=start, damage=damage, doubt=doubt, is_aligned=True)
