"""From a sweep's place on disk to its samples, with its timing checked."""

import json
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from momp.heap import reuse_freed_memory
from momp.numerics import Complex
from momp.recordings import damage
from momp.recordings.datasets import Extent
from momp.recordings.times import Time, later
from momp.results import Sweep
from momp.sync.stream import Synchronizer
from momp.training.setup import Setup
from momp.training.setup_table import parse_setup

# Beyond these peaks a sweep's weaker values underflow complex64, or its sums overflow.
_FLOAT32_RANGE = (1e-30, 1e30)


@dataclass(frozen=True)
class Span:
    """The same stretch of every chain: one extent for each data file."""

    extents: tuple[Extent, ...]
    chain_order: tuple[int, ...] | None
    swap_iq: bool

    def read(self) -> tuple[Complex, bool]:
        """Return the samples, (sample, chain) complex64, and whether that type can hold them."""
        groups = [extent.read() for extent in self.extents]
        count = min(map(len, groups))
        samples = np.hstack([group[:count] for group in groups]) if groups[1:] else groups[0]
        fits = samples.dtype == np.complex64 or _is_in_range(samples)
        with np.errstate(over="ignore", invalid="ignore"):
            samples = samples.astype(np.complex64, copy=False)
        if self.chain_order:
            samples = samples.take(self.chain_order, axis=1)
        if self.swap_iq:
            samples.real, samples.imag = samples.imag, samples.real.copy()
        return samples, fits


class SharedSetup:
    """A setup that travels to workers as text, and that each of them prepares only once."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_setup, (self._text,)

    @cached_property
    def _text(self) -> str:
        return json.dumps(self.setup.to_dict())


@lru_cache(2)
def _shared_setup(text: str) -> SharedSetup:
    return SharedSetup(parse_setup(json.loads(text), "setup"))


@dataclass(frozen=True)
class Hints:
    """What a `Synchronizer` is told about a span. Places count from the span's first sample.

    marks: the sweep's own, and the next one if that overlaps it.
    gaps: each place that follows a break, and the samples lost there.
    """

    marks: tuple[int, ...]
    gaps: tuple[tuple[int, int | None], ...]


@dataclass(frozen=True)
class StoredSweep:
    """A sweep that has not been read yet. It is small, so a worker can be sent it to read.

    With `hints`, the span reaches beyond the sweep, and `sample`, `time`, `count` and `damage` are
    what the metadata suggests. The synchronizer then has the last word.
    """

    span: Span
    link: SharedSetup
    hints: Hints | None
    number: int
    sample: int
    count: int
    damage: str | None
    doubt: str | None
    time: Time | None

    def read(self) -> Sweep:
        """Read the samples."""
        reuse_freed_memory()
        samples, fits = self.span.read()
        first = self.hints.marks[0] if self.hints else 0
        if self.hints and fits:
            found = self._synchronized(samples, self.hints)
            # Damage that the metadata shows stands, unless the samples clear the sweep of it.
            if found and not (self.damage and (found.damage or found.doubt)):
                shift = found.sample - first
                time = self.time and later(self.time, shift / self.link.setup.sample_rate_hz)
                return replace(found, number=self.number, sample=self.sample + shift, time=time)
        samples = samples[max(first, 0) : max(first + self.count, 0)]
        reason = self.damage
        if len(samples) < self.link.setup.sweep_samples:
            reason = reason or damage.CUT_SHORT
        reason = reason or (None if fits else damage.OUT_OF_RANGE)
        sweep = Sweep(samples, self.number, self.sample, reason, self.time, doubt=self.doubt)
        return replace(sweep, is_aligned=self.hints is None)

    def _synchronized(self, samples: Complex, hints: Hints) -> Sweep | None:
        synchronizer = Synchronizer(self.link.setup, wait_for_mark=True)
        for mark in hints.marks:
            synchronizer.mark(mark)
        sweeps = []
        for place, lost in hints.gaps:
            sweeps += synchronizer.feed(samples[synchronizer.position : place])
            synchronizer.gap(lost)
        sweeps += synchronizer.feed(samples[synchronizer.position :])
        return next(iter(sweeps or synchronizer.flush()), None)


def _is_in_range(samples: Complex) -> bool:
    peak = np.abs(samples.view(float)).max(initial=0.0)
    low, high = _FLOAT32_RANGE
    return not (0 < peak < low or high < peak < np.inf)
