"""The bases of the blocks that read a stream sweep by sweep, and of those that write one."""

import threading
from functools import partial
from typing import NamedTuple

import numpy as np
import pmt

from gnuradio.momp._runtime.block import DONE, PATIENCE_S, Block, buffer_items
from gnuradio.momp._runtime.framing import Cutter, Framer, Piece, warn_of_late_tag
from gnuradio.momp._runtime.run import log
from gnuradio.momp._runtime.tags import (
    BREAK,
    END_OF_OUTPUT,
    RX_TIME,
    SWEEP_START,
    Tag,
    check_rate,
    label_tags,
)
from momp.numerics import Complex
from momp.results import Sweep
from momp.training.setup import Setup

# A call into Python costs about as much as copying a tenth of this many values. So where a radio's
# buffer holds them, a reader takes as many at once, though that be several sweeps.
READ_VALUES = 2**19
_FOR_EVER = 2**62


class SweepReader(Block):
    """A stream sink that is handed each piece, including a last sweep that was cut short."""

    def __init__(
        self,
        name: str,
        setup: Setup,
        vector_length: int,
        *,
        wait_for_tag: bool = False,
        publishes: tuple[str, ...] = (),
    ) -> None:
        super().__init__(name, reads=vector_length, publishes=publishes)
        self._setup = setup
        self._vector_length = vector_length
        self._wait_for_tag = wait_for_tag
        self._most_items = max(setup.sweep_samples, READ_VALUES // vector_length)
        self._ask_for_buffer()

    def _make_cutter(self) -> Cutter:
        """Return what cuts this run's input into pieces."""
        warn = partial(warn_of_late_tag, self.name())
        return Framer(self._setup, self._vector_length, self._wait_for_tag, warn)

    def _is_ready(self) -> bool:
        """Tell whether to read on. It may wait a moment; meanwhile the source is held back."""
        return True

    def _accept(self, piece: Piece) -> None:
        """Act on one piece."""
        raise NotImplementedError

    def start(self) -> bool:
        self.set_relative_rate(1, 1)  # A decimator is never handed its last, partial output.
        return super().start()

    def stop(self) -> bool:
        self._ask_for_buffer()
        super().stop()
        if self._is_open:  # So this is only a pause.
            with self._guarded():
                self._salvage()
        return True

    def _ask_for_buffer(self) -> None:
        """Pose as a decimator, to which GNU Radio gives 2 (decimation + 1) items of buffer."""
        items = buffer_items(self._setup.sweep_samples, self._vector_length)
        self.set_relative_rate(2, items - 2)

    def _open(self) -> None:
        self._cutter = self._make_cutter()
        self._offset = 0  # Of the next sample. `unlock()` resets GNU Radio's own count.
        self._unread = np.empty((0, self._vector_length), np.complex64)
        self._is_broken = False

    def _work(self, items: Complex) -> int:
        count = min(len(items), self._most_items) if self._is_ready() else 0
        self._unread = items[count:]
        self._read(items[:count], self._tags_ahead(count))
        return count

    def _tags_ahead(self, count: int) -> list[Tag]:
        """Return the tags of the next samples, with offsets that count from the first of them."""
        first = self.nitems_read(0)
        return [
            Tag(tag.offset - first, pmt.write_string(tag.key), tag.value)
            for tag in self.get_tags_in_range(0, first, first + count)
        ]

    def _read(self, samples: Complex, tags: list[Tag]) -> None:
        if not len(samples):
            return
        check_rate(tags, self._setup, self.name())
        if self._is_broken:
            tags, self._is_broken = [*tags, Tag(0, BREAK, pmt.PMT_T)], False
        tags = [tag._replace(offset=self._offset + tag.offset) for tag in tags]
        self._offset += len(samples)
        for piece in self._cutter.feed(samples, tags):
            self._accept(piece)

    def _salvage(self) -> None:
        """Read what was last seen in the buffer, which `unlock()` will empty; report the rest."""
        tags, seen = self._tags_ahead(_FOR_EVER), len(self._unread)
        self._read(self._unread, [tag for tag in tags if tag.offset < seen])
        self._unread = np.empty((0, self._vector_length), np.complex64)
        if any(tag.key == END_OF_OUTPUT and tag.offset == seen for tag in tags):
            return
        log.warning(
            "%s: unlock() discards the samples that wait in GNU Radio's buffers, so sweeps may be "
            "missing from sample %d on.",
            *(self.name(), self._offset),
        )
        for tag in tags:
            if tag.key == SWEEP_START and tag.offset >= seen:
                self._is_broken = True  # One sample stands for the lost sweep.
                self._read(
                    np.zeros((1, self._vector_length), np.complex64), [tag._replace(offset=0)]
                )
        self._is_broken = True

    def _close(self, input_ended: bool) -> None:
        if input_ended:
            for piece in self._cutter.flush():
                self._accept(piece)


class Burst(NamedTuple):
    """Samples to write, (sample, vector), and their tags, whose offsets count from the first."""

    samples: Complex
    tags: list[Tag]


def labelled(sweep: Sweep, setup: Setup, tags: list[Tag]) -> Burst:
    """Return a sweep with its label, which replaces any among its other tags."""
    others = [tag for tag in tags if tag.key not in (SWEEP_START, RX_TIME, BREAK)]
    samples = sweep.samples
    if not len(samples):  # A sweep that was lost whole still needs a sample to carry its tags.
        samples = np.zeros((1, setup.ap.rf_chains), np.complex64)
    return Burst(samples, label_tags(sweep, setup) + others)


class SweepWriter(Block):
    """A stream source that writes one burst after another."""

    def __init__(
        self, name: str, setup: Setup, vector_length: int, *, publishes: tuple[str, ...] = ()
    ) -> None:
        super().__init__(name, writes=vector_length, publishes=publishes)
        self.set_min_output_buffer(0, buffer_items(setup.sweep_samples, vector_length))
        # After an empty burst, the scheduler would by default wait a quarter of a second.
        self.set_blkd_input_timer_value(1)
        self._writing = threading.Lock()
        self._nothing = Burst(np.empty((0, vector_length), np.complex64), [])

    def _next(self) -> Burst | None:
        """Return the next burst; `_nothing` after a short wait for one; or None at the end."""
        raise NotImplementedError

    def start(self) -> bool:
        self._produced, self._is_held = 0, False
        return super().start()

    def hold_output(self) -> None:
        with self._writing:
            self._is_held = True
            self.add_item_tag(0, self._produced, pmt.intern(END_OF_OUTPUT), pmt.PMT_T)

    def stop(self) -> bool:
        # GNU Radio has noted this run's buffer as the maximum, and would then ignore the minimum.
        self.set_max_output_buffer(0, -1)
        return super().stop()

    def _open(self) -> None:
        self._burst: Burst | None = None
        self._written = 0

    def _work(self, items: Complex) -> int:
        if self._burst is None or self._written == len(self._burst.samples):
            self._burst, self._written = self._next(), 0
        if self._burst is None:
            return DONE
        with self._writing:
            if not self._is_held:
                return self._write(self._burst, items)
        self._run.stopping.wait(PATIENCE_S)
        return 0

    def _write(self, burst: Burst, items: Complex) -> int:
        samples = burst.samples[self._written : self._written + len(items)]
        items[: len(samples)] = samples
        for tag in burst.tags:
            if 0 <= (place := tag.offset - self._written) < len(samples):
                self.add_item_tag(0, self._produced + place, pmt.intern(tag.key), tag.value)
        self._written += len(samples)
        self._produced += len(samples)
        return len(samples)
