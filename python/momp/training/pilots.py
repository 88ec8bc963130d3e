"""Zero-padded pilots."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from momp.numerics import Complex, Index

PILOTS = ("ones", "hadamard", "zadoff-chu", "gold", "custom")

# The Gold sequence of 3GPP TS 38.211, 5.2.1: two registers of 31 bits, with these feedback taps,
# whose first 1,600 outputs are dropped.
_REGISTER_BITS = 31
_FEEDBACK = ((0, 3), (0, 1, 2, 3))
_DROPPED_BITS = 1600


@dataclass(frozen=True)
class Pilot:
    """A pilot of `length` samples, with `lead` zeros before it and `tail` zeros after.

    samples: for the kind "custom", (precoder, chain, length); with one precoder if all share it.
    """

    kind: str
    length: int
    lead: int
    tail: int
    samples: Complex | None = field(default=None, compare=False, repr=False)
    # Arrays can be neither compared nor hashed, so their bytes stand in for them.
    _content: bytes = field(init=False, repr=False)

    def __post_init__(self) -> None:
        content = b"" if self.samples is None else self.samples.tobytes()
        object.__setattr__(self, "_content", content)

    def rows(self, chains: int, precoder: int = 0) -> Complex:
        """Return one precoder's pilot, not padded, and divided by √chains. (chain, length)."""
        index = np.arange(self.length)
        rows = np.ones((chains, self.length), complex)
        if self.samples is not None:
            rows = self.samples[precoder % len(self.samples)]
        elif self.kind == "hadamard":
            # Sylvester's construction: each bit that row and column share flips the sign.
            shared = np.arange(chains)[:, None] & index
            for bit in range(chains.bit_length()):
                rows *= 1 - 2 * (shared >> bit & 1)
        elif self.kind == "zadoff-chu":
            chirp = np.exp(-1j * np.pi * index * (index + self.length % 2) / self.length)
            rows = np.array([np.roll(chirp, k * self.length // chains) for k in range(chains)])
        elif self.kind == "gold":
            beams = precoder * chains + np.arange(chains)
            signs = 1 - 2 * np.array([_gold_bits(int(b) + 1, 2 * self.length) for b in beams])
            rows = signs.astype(float).view(complex) / np.sqrt(2)  # Even bits are I, odd ones Q.
        return rows / np.sqrt(chains)

    def frame(self, chains: int, precoder: int = 0) -> Complex:
        """Return one precoder's padded pilot. Shape: (chain, frame sample)."""
        return np.pad(self.rows(chains, precoder), ((0, 0), (self.lead, self.tail)))


@lru_cache(maxsize=1024)  # A campaign makes a setup for each sweep.
def _gold_bits(seed: int, count: int) -> Index:
    """Return the sequence c(n) of 3GPP TS 38.211, 5.2.1, for c_init = `seed`."""
    registers = []
    for start, taps in zip((1, seed), _FEEDBACK, strict=True):
        bits = np.zeros(_DROPPED_BITS + count + 2 * _REGISTER_BITS, int)
        bits[:_REGISTER_BITS] = start >> np.arange(_REGISTER_BITS) & 1
        step = _REGISTER_BITS - max(taps)  # So many new bits depend only on old ones.
        for n in range(0, _DROPPED_BITS + count, step):
            new = sum(bits[n + tap : n + tap + step] for tap in taps) % 2
            bits[n + _REGISTER_BITS : n + _REGISTER_BITS + step] = new
        registers.append(bits[_DROPPED_BITS : _DROPPED_BITS + count])
    return (registers[0] ^ registers[1]).astype(np.int8)
