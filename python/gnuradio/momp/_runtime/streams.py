"""The bases of the blocks that read a stream sweep by sweep, and of those that write one."""

from typing import NamedTuple

import pmt

from gnuradio.momp._runtime.block import DONE, Block, buffer_items
from gnuradio.momp._runtime.framing import Framer, Piece
from gnuradio.momp._runtime.supervision import log
from gnuradio.momp._runtime.tags import Tag
from momp.numerics import Complex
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
        return super().stop()

    def _ask_for_buffer(self) -> None:
        """Pose as a decimator, to which GNU Radio gives 2 (decimation + 1) items of buffer."""
        items = buffer_items(self._setup.sweep_samples, self._vector_length)
        self.set_relative_rate(2, items - 2)

    def _open(self) -> None:
        self._framer = Framer(
            self._setup, self._vector_length, self._wait_for_tag, self._warn_of_late_tag
        )

    def _warn_of_late_tag(self) -> None:
        log.warning(
            "%s: the first sweep_start tag came at sample %d, and what came before it was taken "
            "for sweeps. If that was idle, set wait_for_tag.",
            *(self.name(), self._framer.offset),
        )

    def _work(self, items: Complex) -> int:
        if not self._is_ready():
            return 0
        samples = items[: self._setup.sweep_samples]
        shift = self._framer.offset - self.nitems_read(0)  # `unlock()` resets GNU Radio's count.
        tags = [
            Tag(tag.offset + shift, pmt.write_string(tag.key), tag.value)
            for tag in self.get_tags_in_window(0, 0, len(samples))
        ]
        for piece in self._framer.feed(samples, tags):
            self._accept(piece)
        return len(samples)

    def _close(self, input_ended: bool) -> None:
        if input_ended:
            for piece in self._framer.flush():
                self._accept(piece)


class Burst(NamedTuple):
    """Samples to write, (sample, vector), and their tags, whose offsets count from the first."""

    samples: Complex
    tags: list[Tag]


class SweepWriter(Block):
    """A stream source that writes one burst after another."""

    def __init__(
        self, name: str, setup: Setup, vector_length: int, *, publishes: tuple[str, ...] = ()
    ) -> None:
        super().__init__(name, writes=vector_length, publishes=publishes)
        self.set_min_output_buffer(0, buffer_items(setup.sweep_samples, vector_length))

    def _next(self) -> Burst | None:
        """Return the next burst, which may be empty; or None at the end."""
        raise NotImplementedError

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
        samples = self._burst.samples[self._written : self._written + len(items)]
        items[: len(samples)] = samples
        for tag in self._burst.tags:
            if 0 <= (place := tag.offset - self._written) < len(samples):
                self.add_item_tag(0, self.nitems_written(0) + place, pmt.intern(tag.key), tag.value)
        self._written += len(samples)
        return len(samples)
