"""Zero-padded pilots."""

from dataclasses import dataclass

import numpy as np

from momp.numerics import Complex

PILOTS = ("ones", "hadamard", "zadoff-chu")


@dataclass(frozen=True)
class Pilot:
    """A pilot of `length` samples, with `lead` zeros before it and `tail` zeros after."""

    kind: str
    length: int
    lead: int
    tail: int

    def rows(self, chains: int) -> Complex:
        """Return the pilot without its padding, at a total power of 1. Shape: (chain, length)."""
        index = np.arange(self.length)
        rows = np.ones((chains, self.length), complex)
        if self.kind == "hadamard":
            # Sylvester's construction: each bit that row and column share flips the sign.
            shared = np.arange(chains)[:, None] & index
            for bit in range(chains.bit_length()):
                rows *= 1 - 2 * (shared >> bit & 1)
        elif self.kind == "zadoff-chu":
            chirp = np.exp(-1j * np.pi * index * (index + self.length % 2) / self.length)
            rows = np.array([np.roll(chirp, k * self.length // chains) for k in range(chains)])
        return rows / np.sqrt(chains)

    def frame(self, chains: int) -> Complex:
        """Return the padded pilot. Shape: (chain, frame sample)."""
        return np.pad(self.rows(chains), ((0, 0), (self.lead, self.tail)))
