"""`Framer`: cuts a stream, in chunks of any size, into sweeps and the idle samples between them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gnuradio.momp._runtime.tags import SWEEP_START, Tag, read_recorded, read_time
from momp.numerics import Complex
from momp.recordings import damage
from momp.recordings.timeline import MAX_LOST_SWEEPS
from momp.recordings.times import Time, later, seconds_between
from momp.results import Sweep
from momp.training.setup import Setup


@dataclass(frozen=True)
class Piece:
    """`length` samples of the stream from `start`, with their tags. Idle ones have no `sweep`."""

    start: int
    length: int
    tags: list[Tag]
    sweep: Sweep | None = None


class Framer:
    """Its pieces cover the whole stream, in order.

    Sweeps run back to back until the first `sweep_start` tag, unless `wait_for_tag` is set. From
    then on each begins at a tag. An `rx_time` that disagrees with the count of samples, in the
    middle of a sweep, marks a drop; between sweeps it merely starts a new burst.

    on_late_tag: called if the first `sweep_start` comes after samples that were taken for sweeps.
    """

    def __init__(
        self,
        setup: Setup,
        vector_length: int,
        wait_for_tag: bool = False,
        on_late_tag: Callable[[], None] = lambda: None,
    ) -> None:
        self._on_late_tag = on_late_tag
        self._shape = (setup.sweep_samples, vector_length)
        self._setup = setup
        self._is_tagged = wait_for_tag
        self.offset = 0  # Of the next sample.
        self._start = 0  # Of the piece in hand.
        self._tags: list[Tag] = []
        self._sweeps = 0
        self._sweep: Sweep | None = None
        self._due = 0  # Samples that the sweep in hand still lacks.
        self._clock: tuple[int, Time] | None = None  # An offset, and its time.

    def feed(self, samples: Complex, tags: Sequence[Tag] = ()) -> Iterator[Piece]:
        """Take the next samples, (sample, vector), and yield each piece that they complete."""
        first = self.offset
        ordered = sorted(tags, key=lambda tag: tag.offset)
        for offset, group in itertools.groupby(ordered, key=lambda tag: tag.offset):
            yield from self._take(samples[self.offset - first : offset - first])
            yield from self._obey(list(group))
        yield from self._take(samples[self.offset - first :])

    def flush(self) -> Iterator[Piece]:
        """Yield the sweep that the end of the input has cut short, if any."""
        if self._sweep is not None:
            yield self._end(damage.CUT_SHORT)

    def _take(self, samples: Complex) -> Iterator[Piece]:
        while len(samples):
            if self._sweep is None and self._is_tagged:
                self.offset += len(samples)
                yield self._end()
                return
            sweep = self._sweep or self._begin()
            filled, count = self.offset - self._start, min(len(samples), self._due)
            sweep.samples[filled : filled + count] = samples[:count]
            samples = samples[count:]
            self.offset += count
            self._due -= count
            if not self._due:
                yield self._end()

    def _obey(self, tags: list[Tag]) -> Iterator[Piece]:
        """Act on the tags of the next sample."""
        expected, time = self._now(), read_time(tags)
        if time is not None:
            self._clock = (self.offset, time)
        if any(tag.key == SWEEP_START for tag in tags):
            if self._sweeps and not self._is_tagged:
                self._on_late_tag()
            if self._sweep is not None:
                if not (self._is_tagged or self._sweeps):
                    self._sweep = None  # What came before the first tag was no sweep after all.
                yield self._end(damage.DROPPED)
            self._is_tagged = True
            sweep = self._begin()
            if recorded := read_recorded(tags, self._setup):
                self._sweep = replace(sweep, sample=recorded[0], damage=recorded[1], time=time)
        elif time is not None and self._sweep is not None:
            # A radio states the time at its first sample, and then only after a break.
            gap_s = None if expected is None else seconds_between(expected, time)
            lost = -1 if gap_s is None else round(gap_s * self._setup.sample_rate_hz)
            if lost:
                yield from self._drop(self._sweep, max(lost, 0))
        self._tags += tags

    def _drop(self, sweep: Sweep, lost: int) -> Iterator[Piece]:
        """Count lost samples as though they had come, so that later sweeps stay aligned."""
        self._sweep = replace(sweep, damage=sweep.damage or damage.DROPPED)
        beyond = lost - self._due
        if beyond < 0:
            self._due -= lost
            return
        yield self._end()
        if self._is_tagged:
            return
        swallowed, part = divmod(beyond, self._shape[0])
        for _ in range(swallowed if swallowed <= MAX_LOST_SWEEPS else 0):
            self._begin()
            yield self._end(damage.DROPPED)
        if part:
            yield from self._drop(self._begin(), part)

    def _now(self) -> Time | None:
        if self._clock is None:
            return None
        offset, time = self._clock
        return later(time, (self.offset - offset) / self._setup.sample_rate_hz)

    def _begin(self) -> Sweep:
        samples = np.empty(self._shape, np.complex64)
        self._sweep = Sweep(samples, self._sweeps, self.offset, time=self._now())
        self._due = len(samples)
        return self._sweep

    def _end(self, reason: str | None = None) -> Piece:
        sweep, length = self._sweep, self.offset - self._start
        if sweep is not None:
            sweep = replace(sweep, samples=sweep.samples[:length], damage=sweep.damage or reason)
            self._sweeps += 1
        piece = Piece(self._start, length, self._tags, sweep)
        self._start, self._tags, self._sweep = self.offset, [], None
        return piece
