"""The recent samples of a stream, addressed by their place in it."""

import numpy as np

from momp.numerics import Complex


class History:
    """Holds the samples from `first` up to `end`, and forgets older ones when told to."""

    def __init__(self, chains: int) -> None:
        self.first = self.end = 0
        self._store = np.empty((0, chains), np.complex64)
        self._origin = 0  # The place of the store's first row.

    def append(self, samples: Complex) -> None:
        """Add a copy of the next samples, (sample, chain)."""
        if self.end + len(samples) - self._origin > len(self._store):
            kept = self._held(self.first, self.end)
            needed = len(kept) + len(samples)
            if 2 * needed > len(self._store):
                self._store = np.empty((2 * needed, kept.shape[1]), np.complex64)
            self._store[: len(kept)], self._origin = kept, self.first
        self._held(self.end, self.end + len(samples))[:] = samples
        self.end += len(samples)

    def skip(self, count: int) -> None:
        """Pass over samples without seeing them, and forget all before."""
        if count:
            self.first = self.end = self._origin = self.end + count

    def forget(self, before: int) -> None:
        """Let go of the samples before a place."""
        self.first = min(max(self.first, before), self.end)

    def read(self, start: int, stop: int) -> Complex:
        """Return a view of what is held from `start` to `stop`; it lasts until the next append."""
        start = min(max(start, self.first), self.end)
        return self._held(start, min(max(stop, start), self.end))

    def _held(self, start: int, stop: int) -> Complex:
        return self._store[start - self._origin : stop - self._origin]
