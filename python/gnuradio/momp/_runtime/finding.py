"""`Finder`: turns a stream's tags into the marks and gaps that the core's synchronizer takes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pmt

from gnuradio.momp._runtime.framing import Framer, Piece, split_at_tags, warn_of_late_tag
from gnuradio.momp._runtime.tags import BREAK, SWEEP_START, Tag, is_synchronized, read_time
from momp.errors import InputError
from momp.numerics import Complex
from momp.recordings.clock import RadioClock
from momp.recordings.times import Time, later
from momp.results import Sweep
from momp.sync import reasons
from momp.sync.stream import Synchronizer
from momp.training.setup import Setup


class Finder:
    """Cuts out the sweeps that the synchronizer finds, each with the tags near its start.

    A `sweep_start` tag becomes a mark, and an `rx_time` that shows a loss becomes a gap. Where the
    tags call for another way of finding the sweeps, a new synchronizer takes over in mid-stream.
    A stream of labelled sweeps, as from `sigmf_source`, has been synchronized already.

    offset, period: as for `Synchronizer`. With either, `sweep_start` tags are ignored.
    """

    def __init__(
        self, setup: Setup, offset: int | None, period: int | None, wait_for_tag: bool
    ) -> None:
        self._setup = setup
        self._heeds_marks = offset is None and period is None
        self._labelled: Framer | None = None
        self._clock = RadioClock(setup.sample_rate_hz)
        self._stamps: list[tuple[int, Time]] = []
        self._tags: list[Tag] = []
        self._offset = 0  # Of the next sample.
        self._sweeps = 0
        # Where a sweep broke off. It has been reported, so its other part need not be.
        self._broken_at = -math.inf
        # Where the next tag is due, while the tags merely count samples.
        self._counted: int | None = None
        self._begin(setup, offset or 0, period, wait_for_tag and self._heeds_marks)

    def feed(self, samples: Complex, tags: Sequence[Tag] = ()) -> Iterator[Piece]:
        """Take the next samples, (sample, chain), and yield each sweep that they complete."""
        if not (self._offset or self._labelled) and is_synchronized(tags, self._setup):
            self._labelled = Framer(self._setup, samples.shape[1], wait_for_tag=True)
        if self._labelled:
            yield from (piece for piece in self._labelled.feed(samples, tags) if piece.sweep)
            return
        for group, part in split_at_tags(samples, self._offset, tags):
            yield from self._obey(group)
            if self._counted is not None and self._counted < self._offset + len(part):
                # No tag came where the count put one, so the tags are true marks after all.
                head = self._counted - self._offset
                yield from self._take(part[:head])
                yield from self._restart(self._setup, wait_for_mark=True)
                part = part[head:]
            yield from self._take(part)

    def flush(self) -> Iterator[Piece]:
        """Yield the sweeps that are still in hand at the end of the input."""
        return self._labelled.flush() if self._labelled else self._pieces(self._core.flush())

    def _begin(
        self, setup: Setup, offset: int = 0, period: int | None = None, wait_for_mark: bool = False
    ) -> None:
        """Start a synchronizer at the next sample."""
        self._core = Synchronizer(setup, offset=offset, period=period, wait_for_mark=wait_for_mark)
        self._origin, self._counted = self._offset, None
        self._has_marks = wait_for_mark or setup.timing == "burst"
        # Without marks, sweeps begin at `_phase` and every `_period` samples from there.
        self._phase, self._period = self._offset + offset, period or setup.sweep_samples

    def _restart(self, setup: Setup, **layout: Any) -> Iterator[Piece]:
        """Go on with another synchronizer. The old one's unfinished sweep has lost its end."""
        for sweep in self._core.flush():
            if sweep.damage == reasons.CUT_SHORT:
                sweep, self._broken_at = replace(sweep, damage=reasons.DROPPED), self._offset
            yield self._piece(sweep)
        self._begin(setup, **layout)

    def _take(self, samples: Complex) -> Iterator[Piece]:
        self._offset += len(samples)
        yield from self._pieces(self._core.feed(samples))
        needed = self._origin + self._core.settled - self._setup.sweep_samples
        self._tags = [tag for tag in self._tags if tag.offset >= needed]
        while len(self._stamps) > 1 and self._stamps[1][0] <= needed:
            del self._stamps[0]

    def _obey(self, tags: list[Tag]) -> Iterator[Piece]:
        """Act on the tags of the next sample."""
        mark = next((tag for tag in tags if tag.key == SWEEP_START and self._heeds_marks), None)
        if tags and (time := read_time(tags)) is not None:
            yield from self._stamp(time, is_at_mark=mark is not None)
        if any(tag.key == BREAK for tag in tags):
            self._core.gap(0)
        if mark is not None:
            yield from self._mark(mark.value)
        self._tags += tags

    def _stamp(self, time: Time, is_at_mark: bool) -> Iterator[Piece]:
        lost, is_first = self._clock.stamp(self._offset, time), not self._stamps
        self._stamps.append((self._offset, time))
        is_on_grid = not self._has_marks and (self._offset - self._phase) % self._period == 0
        if is_at_mark or is_on_grid:  # Each sweep is a capture of its own.
            if lost:
                self._core.gap(None)
                self._phase = self._offset
        elif lost:
            self._core.gap(lost)
            self._phase -= lost
        # A radio states the time at its first sample, and then only after a break. Skip Head has
        # dropped the first, so the size of the loss is unknown, and the sweeps must be sought.
        elif is_first and self._offset > self._phase:
            has_idle = self._period > self._setup.sweep_samples
            if self._has_marks or self._setup.timing != "marked" or not has_idle:
                self._core.gap(0)
            else:
                self._heeds_marks = False
                yield from self._restart(replace(self._setup, timing="burst"))

    def _mark(self, value: pmt.pmt_base) -> Iterator[Piece]:
        """Stream to Tagged Stream only counts samples, so after a drop its tags are all wrong.

        Their value is their period, from which the synchronizer can lay out the sweeps itself.
        """
        period = pmt.to_long(value) if pmt.is_integer(value) else 0
        if self._counted == self._offset and period == self._period:
            self._counted += period
        elif (
            not self._offset
            and period >= self._setup.sweep_samples
            and self._setup.timing != "burst"
        ):
            self._begin(self._setup, period=period)
            self._counted = period
        else:
            if self._counted is not None:
                yield from self._restart(self._setup, wait_for_mark=True)
            if not self._has_marks and self._offset - self._phase >= self._setup.sweep_samples:
                warn_of_late_tag("momp_synchronizer", self._offset)
            self._has_marks = True
            self._core.mark(self._offset - self._origin)

    def _pieces(self, sweeps: list[Sweep]) -> Iterator[Piece]:
        for sweep in sweeps:
            since_break = self._origin + sweep.sample - self._broken_at
            if not (sweep.damage and since_break < self._setup.sweep_samples):
                yield self._piece(sweep)

    def _piece(self, sweep: Sweep) -> Piece:
        """Place a sweep in the stream, and move the tags near its start onto that."""
        start, reach = self._origin + sweep.sample, self._setup.sweep_samples // 2
        near = [tag for tag in self._tags if -reach <= tag.offset - start < reach]
        sweep = replace(sweep, number=self._sweeps, sample=start, time=self._time_at(start))
        self._sweeps += 1
        return Piece(start, len(sweep.samples), [tag._replace(offset=start) for tag in near], sweep)

    def _time_at(self, offset: int) -> Time | None:
        earlier = [stamp for stamp in self._stamps if stamp[0] <= offset] or self._stamps[:1]
        if not earlier:
            return None
        stamped, time = earlier[-1]
        return later(time, (offset - stamped) / self._setup.sample_rate_hz)


def require_found(sweep: Sweep, setup: Setup, reader: str) -> None:
    """Raise InputError for a sweep that was cut blindly from a stream that must be searched."""
    if setup.timing == "burst" and not (sweep.is_aligned or sweep.damage):
        raise InputError(
            f'{reader}: the setup has timing = "burst", so the sweeps must be searched for. Put a '
            "synchronizer block first in the chain, or use the receiver block."
        )
