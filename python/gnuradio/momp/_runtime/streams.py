"""The bases of the blocks that read a stream sweep by sweep, and of those that write one."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pmt

from gnuradio.momp._runtime.block import DONE, Block, buffer_items
from gnuradio.momp._runtime.framing import Cutter, Framer, Piece, warn_of_late_tag
from gnuradio.momp._runtime.tag_reader import END_OF_OUTPUT, TagReader
from gnuradio.momp._runtime.tags import RX_TIME, SWEEP_START, Tag, check_rate, label_tags
from momp.numerics import Complex
from momp.results import Sweep
from momp.training.setup import Setup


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
        if self._is_open:
            self._tags.resume()
        return super().start()

    def stop(self) -> bool:
        self._ask_for_buffer()
        return super().stop()

    def keep_tags(self) -> None:
        self._tags.keep()

    def _ask_for_buffer(self) -> None:
        """Pose as a decimator, to which GNU Radio gives 2 (decimation + 1) items of buffer."""
        items = buffer_items(self._setup.sweep_samples, self._vector_length)
        self.set_relative_rate(2, items - 2)

    def _open(self) -> None:
        self._cutter = self._make_cutter()
        self._tags = TagReader(self)

    def _work(self, items: Complex) -> int:
        if not self._is_ready():
            return 0
        samples = items[: self._setup.sweep_samples]
        tags = self._tags.take(len(samples))
        check_rate(tags, self._setup, self.name())
        for piece in self._cutter.feed(samples, tags):
            self._accept(piece)
        return len(samples)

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
    others = [tag for tag in tags if tag.key not in (SWEEP_START, RX_TIME)]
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
        self._nothing = Burst(np.empty((0, vector_length), np.complex64), [])

    def _next(self) -> Burst | None:
        """Return the next burst; `_nothing` after a short wait for one; or None at the end."""
        raise NotImplementedError

    def stop(self) -> bool:
        # GNU Radio has noted this run's buffer as the maximum, and would then ignore the minimum.
        self.set_max_output_buffer(0, -1)
        self.add_item_tag(0, self.nitems_written(0), pmt.intern(END_OF_OUTPUT), pmt.PMT_T)
        return super().stop()

    def _open(self) -> None:
        self._burst: Burst | None = None
        self._written = 0

    def _work(self, items: Complex) -> int:
        if self._burst is None or self._written == len(self._burst.samples):
            self._burst, self._written = self._next(), 0
        if self._burst is None:
            return DONE
        samples = self._burst.samples[self._written : self._written + len(items)]
        items[: len(samples)] = samples
        for tag in self._burst.tags:
            if 0 <= (place := tag.offset - self._written) < len(samples):
                self.add_item_tag(0, self.nitems_written(0) + place, pmt.intern(tag.key), tag.value)
        self._written += len(samples)
        return len(samples)
