"""`Stage`: the base of the blocks that turn each sweep of a stream into another."""

import threading
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
import pmt

from gnuradio import gr
from gnuradio.momp._runtime.block import DONE, PATIENCE_S
from gnuradio.momp._runtime.framing import Cutter, Framer, Piece
from gnuradio.momp._runtime.run import Run
from gnuradio.momp._runtime.streams import Burst, SweepReader, SweepWriter, labelled
from gnuradio.momp._runtime.tags import Tag
from momp.errors import InputError
from momp.numerics import Complex
from momp.results import Sweep
from momp.training.setup import Setup

# Takes a whole sweep, (sample, vector), and its number. Returns the new sweep, and tags to add.
Transform = Callable[[Complex, int], Burst]


class Stage(gr.hier_block2):
    """A block with a stream in and a stream out, which `_apply` or `_relay` connects.

    Inside are a sink and a source, since only a sink learns in time that its input has ended. So
    a last, partial sweep gets through, and the estimator can report it.
    """

    def __init__(self, name: str, reads: int, writes: int) -> None:
        """`reads` and `writes` are the vector lengths."""
        sizes = (gr.sizeof_gr_complex * length for length in (reads, writes))
        super().__init__(name, *(gr.io_signature(1, 1, size) for size in sizes))
        self._lengths = reads, writes

    def _apply(
        self,
        setup: Setup,
        transform: Transform,
        publishes: tuple[str, ...] = (),
        finish: Callable[[Burst, int], Burst] | None = None,
    ) -> None:
        """Give one sample out for each sample in, with its tags. Idle ones come out as zeros.

        finish: takes each sweep's burst, with all its tags, and returns any other in its place.
        """
        reads, writes = self._lengths

        def render(piece: Piece) -> Burst:
            if piece.sweep is None or not piece.length:
                return Burst(np.zeros((piece.length, writes), np.complex64), _own_tags(piece))
            samples, number = piece.sweep.samples, piece.sweep.number
            if lacking := setup.sweep_samples - len(samples):
                samples = np.pad(samples, ((0, lacking), (0, 0)))
            made = transform(samples, number)
            burst = Burst(made.samples[: piece.length], _own_tags(piece) + made.tags)
            return burst if finish is None else finish(burst, number)

        self._connect(setup, partial(Framer, setup, reads), render, publishes)

    def _relay(
        self,
        setup: Setup,
        make_cutter: Callable[[], Cutter],
        process: Callable[[Sweep], Sweep] = lambda sweep: sweep,
        tags: tuple[Tag, ...] = (),
    ) -> None:
        """Give out only the sweeps, each processed and labelled, and with `tags` added."""

        def render(piece: Piece) -> Burst | None:
            if piece.sweep is None:
                return None
            return labelled(process(piece.sweep), setup, [*_own_tags(piece), *tags])

        self._connect(setup, make_cutter, render, ())

    def _connect(
        self,
        setup: Setup,
        make_cutter: Callable[[], Cutter],
        render: Callable[[Piece], Burst | None],
        publishes: tuple[str, ...],
    ) -> None:
        (reads, writes), name = self._lengths, self.name()
        handover = _Handover(name)
        self._intake = _Intake(f"{name}_in", setup, reads, handover, make_cutter)
        self._outflow = _Outflow(f"{name}_out", setup, writes, handover, render, publishes)
        self.connect(self, self._intake)
        self.connect(self._outflow, self)
        for port in publishes:
            self.message_port_register_hier_out(port)
            self.msg_connect(self._outflow, port, self, port)

    def _publish(self, port: str, message: pmt.pmt_base) -> None:
        """Send a message, from within the transform."""
        self._outflow._outlet.publish(port, message)


def _own_tags(piece: Piece) -> list[Tag]:
    return [tag._replace(offset=tag.offset - piece.start) for tag in piece.tags]


class _Handover:
    """The pieces on their way from the sink to the source. Either may close it."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._changed = threading.Condition()
        self._ends: dict[str, Run] = {}
        self._pieces: deque[Piece] = deque()
        self.is_closed = False

    def attach(self, end: str, run: Run) -> None:
        """Note that the "input" or the "output" has started."""
        with self._changed:
            self._ends[end] = run
            self._pieces.clear()
            self.is_closed = False

    def require(self, end: str, run: Run) -> None:
        """GNU Radio would run the half that is connected, which would wait for ever."""
        if self._ends.get(end) is not run:
            raise InputError(f"{self._name}: its {end} is not connected. Connect it.")

    def has_room(self) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._pieces, PATIENCE_S)

    def put(self, piece: Piece) -> None:
        with self._changed:
            self._pieces.append(piece)
            self._changed.notify_all()

    def take(self) -> Piece | None:
        """Return the next piece; an empty one if none comes soon; or None at the end."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._pieces or self.is_closed, PATIENCE_S):
                return Piece(0, 0, [])
            self._changed.notify_all()
            return self._pieces.popleft() if self._pieces else None

    def close(self) -> None:
        with self._changed:
            self.is_closed = True
            self._changed.notify_all()


class _Intake(SweepReader):
    def __init__(
        self,
        name: str,
        setup: Setup,
        vector_length: int,
        handover: _Handover,
        make_cutter: Callable[[], Cutter],
    ) -> None:
        super().__init__(name, setup, vector_length)
        self._handover = handover
        self._make_cutter = make_cutter  # type: ignore[method-assign]

    def _open(self) -> None:
        super()._open()
        self._handover.attach("input", self._run)

    def _work(self, items: Complex) -> int:
        self._handover.require("output", self._run)
        return DONE if self._handover.is_closed else super()._work(items)

    def _is_ready(self) -> bool:
        return self._handover.has_room()

    def _accept(self, piece: Piece) -> None:
        self._handover.put(piece)

    def _close(self, input_ended: bool) -> None:
        super()._close(input_ended)
        self._handover.close()


class _Outflow(SweepWriter):
    def __init__(
        self,
        name: str,
        setup: Setup,
        vector_length: int,
        handover: _Handover,
        render: Callable[[Piece], Burst | None],
        publishes: tuple[str, ...],
    ) -> None:
        super().__init__(name, setup, vector_length, publishes=publishes)
        self._handover = handover
        self._render = render

    def _open(self) -> None:
        super()._open()
        self._handover.attach("output", self._run)

    def _next(self) -> Burst | None:
        self._handover.require("input", self._run)
        piece = self._handover.take()
        return None if piece is None else self._render(piece) or self._nothing

    def _close(self, input_ended: bool) -> None:
        self._handover.close()
