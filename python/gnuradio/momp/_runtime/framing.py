"""`Framer`: cuts a stream, in chunks of any size, into sweeps and the idle samples between them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from gnuradio.momp._runtime.run import log
from gnuradio.momp._runtime.tags import BREAK, SWEEP_START, Label, Tag, read_label, read_time
from momp.numerics import Complex
from momp.recordings.clock import RadioClock
from momp.results import Sweep
from momp.sync import reasons
from momp.sync.stream import MAX_LOST_SWEEPS
from momp.training.setup import Setup


@dataclass(frozen=True)
class Piece:
    """`length` samples of the stream from `start`, with their tags. Idle ones have no `sweep`."""

    start: int
    length: int
    tags: list[Tag]
    sweep: Sweep | None = None


class Cutter(Protocol):
    """Anything that cuts a stream into pieces. Offsets count from the run's first sample."""

    def feed(self, samples: Complex, tags: Sequence[Tag]) -> Iterator[Piece]:
        """Take the next samples, (sample, vector), and yield each piece that they complete."""

    def flush(self) -> Iterator[Piece]:
        """Yield what is still in hand at the end of the input."""


def split_at_tags(
    samples: Complex, first: int, tags: Sequence[Tag]
) -> Iterator[tuple[list[Tag], Complex]]:
    """Split samples, from offset `first`, before each tagged one. Yield each part's tags and it."""
    groups: dict[int, list[Tag]] = {0: []}
    for tag in tags:
        groups.setdefault(tag.offset - first, []).append(tag)
    for start, stop in itertools.pairwise([*sorted(groups), len(samples)]):
        yield groups[start], samples[start:stop]


def warn_of_late_tag(reader: str, offset: int) -> None:
    """Say that the first `sweep_start` tag came after samples that were taken for sweeps."""
    log.warning(
        "%s: the first sweep_start tag came at sample %d, and what came before it was taken "
        "for sweeps. If that was idle, set wait_for_tag.",
        *(reader, offset),
    )


class Framer:
    """Takes each `sweep_start` tag at its word. Its pieces cover the whole stream, in order.

    Sweeps run back to back until the first such tag, unless `wait_for_tag` is set. From then on
    each begins at a tag. An `rx_time` that shows a loss, in the middle of a sweep, marks a drop;
    between sweeps it merely starts a new burst.

    on_late_tag: called with the offset of the first `sweep_start`, if that comes after samples
        that were taken for sweeps.
    """

    def __init__(
        self,
        setup: Setup,
        vector_length: int,
        wait_for_tag: bool = False,
        on_late_tag: Callable[[int], None] = lambda offset: None,
    ) -> None:
        self._on_late_tag = on_late_tag
        self._shape = (setup.sweep_samples, vector_length)
        self._setup = setup
        self._is_tagged = wait_for_tag
        self._offset = 0  # Of the next sample.
        self._start = 0  # Of the piece in hand.
        self._tags: list[Tag] = []
        self._sweeps = 0
        self._sweep: Sweep | None = None
        self._due = 0  # Samples that the sweep in hand still lacks.
        self._clock = RadioClock(setup.sample_rate_hz)

    def feed(self, samples: Complex, tags: Sequence[Tag] = ()) -> Iterator[Piece]:
        """Take the next samples, (sample, vector), and yield each piece that they complete."""
        for group, part in split_at_tags(samples, self._offset, tags):
            if group:
                yield from self._obey(group)
            yield from self._take(part)

    def flush(self) -> Iterator[Piece]:
        """Yield the sweep that the end of the input has cut short, if any."""
        if self._sweep is not None:
            yield self._end(reasons.CUT_SHORT)

    def _take(self, samples: Complex) -> Iterator[Piece]:
        while len(samples):
            if self._sweep is None and self._is_tagged:
                self._offset += len(samples)
                yield self._end()
                return
            sweep = self._sweep or self._begin()
            filled, count = self._offset - self._start, min(len(samples), self._due)
            sweep.samples[filled : filled + count] = samples[:count]
            samples = samples[count:]
            self._offset += count
            self._due -= count
            if not self._due:
                yield self._end()

    def _obey(self, tags: list[Tag]) -> Iterator[Piece]:
        """Act on the tags of the next sample."""
        time, had_time = read_time(tags), self._clock.at(self._offset) is not None
        lost = 0 if time is None else self._clock.stamp(self._offset, time)
        if any(tag.key == SWEEP_START for tag in tags):
            if self._sweeps and not self._is_tagged:
                self._on_late_tag(self._offset)
            if self._sweep is not None:
                if not (self._is_tagged or self._sweeps):
                    self._sweep = None  # What came before the first tag was no sweep after all.
                yield self._end(reasons.DROPPED)
            self._is_tagged = True
            self._begin(read_label(tags, self._setup))
        elif self._sweep is not None:
            # A radio states the time at its first sample, and then only after a break.
            is_broken = (time is not None and not had_time) or any(tag.key == BREAK for tag in tags)
            if lost or is_broken:
                yield from self._drop(self._sweep, lost)
        self._tags += tags

    def _drop(self, sweep: Sweep, lost: int) -> Iterator[Piece]:
        """Count lost samples as though they had come, so that later sweeps stay aligned."""
        self._sweep = replace(sweep, damage=sweep.damage or reasons.DROPPED)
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
            yield self._end(reasons.DROPPED)
        if part:
            yield from self._drop(self._begin(), part)

    def _begin(self, label: Label | None = None) -> Sweep:
        length, vector_length = self._shape
        fields: dict[str, Any] = {"sample": self._offset, "time": self._clock.at(self._offset)}
        if label is not None:
            length, fields = label
        self._sweep = Sweep(np.empty((length, vector_length), np.complex64), self._sweeps, **fields)
        self._due = max(length, 1)  # A sweep that was lost whole has one sample, to carry its tags.
        return self._sweep

    def _end(self, reason: str | None = None) -> Piece:
        sweep, length = self._sweep, self._offset - self._start
        if sweep is not None:
            sweep = replace(sweep, samples=sweep.samples[:length], damage=sweep.damage or reason)
            self._sweeps += 1
        piece = Piece(self._start, length, self._tags, sweep)
        self._start, self._tags, self._sweep = self._offset, [], None
        return piece
