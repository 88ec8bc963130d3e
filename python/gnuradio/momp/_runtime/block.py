"""`Block`: the base of every Python block here. It guards each call from the scheduler."""

import contextlib
import functools
import math
import weakref
from collections.abc import Callable, Iterator
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import pmt

from gnuradio import gr
from gnuradio.momp._runtime import supervision
from gnuradio.momp._runtime.outlet import Outlet
from gnuradio.momp._runtime.run import Run, log
from momp.errors import InputError
from momp.numerics import Complex

DONE = -1
# The longest that a block waits before it returns to the scheduler, which may want to stop it.
PATIENCE_S = 0.05
# Buffers hold two sweeps, because each call into Python is costly; but no more than this.
MAX_BUFFER_BYTES = 2**24
# This many complex64 vectors of any length fill whole memory pages.
PAGE_ITEMS = 512


class _Closable(Protocol):
    def close(self) -> None: ...


Opened = TypeVar("Opened", bound=_Closable)


class Resource(Generic[Opened]):
    """A file or socket, in `value`.

    It comes open, so that a bad name is refused as the block is made. It is closed at the end of
    each run, and `again` opens it for the next.
    """

    def __init__(self, value: Opened, again: Callable[[], Opened]) -> None:
        self._again = again
        self._hold(value)

    def reopen(self) -> None:
        """Open it again if it was closed."""
        if not self._closer.alive:
            self._hold(self._again())

    def close(self) -> None:
        """Close it. Closing twice is harmless."""
        self._closer()

    def _hold(self, value: Opened) -> None:
        self.value = value
        # For a block that never runs: collecting an open ZMQ socket in a cycle hangs.
        self._closer = weakref.finalize(self, self.value.close)
        self._closer.atexit = False  # Its flowgraph may still be running then.


class Block(gr.basic_block):
    """A block with at most one stream port, of complex64 vectors.

    In each run, `_open` is called once, then `_work` or the message handlers, then `_close` once.
    `lock()` and `unlock()` only pause it. What any of these raises stops the flowgraph.
    """

    _run: Run
    _outlet: Outlet

    def __init__(
        self, name: str, *, reads: int = 0, writes: int = 0, publishes: tuple[str, ...] = ()
    ) -> None:
        """`reads` and `writes` are the stream's vector length; `publishes` names message ports."""
        inputs, outputs = ([(np.complex64, (size,))] if size else [] for size in (reads, writes))
        super().__init__(name, inputs, outputs)
        supervision.supervise()
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._publishes = publishes
        self._resources: list[Resource[Any]] = []
        self._is_open = False
        for port in publishes:
            self.message_port_register_out(pmt.intern(port))

    def _resource(self, value: Opened, again: Callable[[], Opened]) -> Resource[Opened]:
        """Hold a file or socket that is open during each run."""
        self._resources.append(Resource(value, again))
        return self._resources[-1]

    def _open(self) -> None:
        """Get ready for a run."""

    def _work(self, items: Complex) -> int:
        """Read or fill some items. Return how many, or DONE."""
        raise NotImplementedError

    def _close(self, input_ended: bool) -> None:
        """Finish a run, which either reached the end of its input or was cut short."""

    def backlog(self) -> int:
        """Return how many messages are waiting for this block."""
        return 0

    def hold_output(self) -> None:
        """Write no more samples until the next `start()`. Any thread may call this."""

    def conclude(self, input_ended: bool) -> None:
        """Close the block if it is still open."""
        if self._is_open:
            self._is_open = False
            with self._guarded():
                self._close(input_ended)
            with self._guarded():
                for resource in self._resources:
                    resource.close()

    def to_basic_block(self) -> Any:
        supervision.connected.add(self)
        return super().to_basic_block()

    def start(self) -> bool:
        earlier = vars(self).get("_run")
        self._run = supervision.enlist(self, earlier)
        self._outlet = Outlet(self, self._publishes, self._run)
        if self._run is not earlier:
            with self._guarded():
                for resource in self._resources:
                    resource.reopen()
                self._open()
                self._is_open = True
        return True

    def general_work(self, input_items: list[Complex], output_items: list[Complex]) -> int:
        with self._guarded():
            if not self._is_open or self._run.stopping.is_set():
                return DONE
            count = self._work((input_items or output_items)[0])
            if input_items and count > 0:
                self.consume(0, count)
            return count
        return DONE

    def stop(self) -> bool:
        stopping = self._run.stopping
        is_done = self.detail().done() or self.finished()
        if is_done or stopping.is_set():
            self.conclude(input_ended=not stopping.is_set())
        self._outlet.release(input_ended=is_done and not stopping.is_set())
        return True

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._run.fail(error)


def buffer_items(sweep_samples: int, vector_length: int) -> int:
    """Return the size to ask of a stream's buffer."""
    wanted = 2 * sweep_samples + 1  # GNU Radio keeps one item free.
    fitting = min(wanted, MAX_BUFFER_BYTES // (gr.sizeof_gr_complex * vector_length))
    return PAGE_ITEMS * math.ceil(fitting / PAGE_ITEMS)


def setter(method: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    """Make a setter log a bad value and keep the old one: raising in a Qt slot would abort."""

    @functools.wraps(method)
    def lenient(block: Any, value: Any) -> None:
        try:
            method(block, value)
        except InputError as error:
            log.error("%s keeps the old value. %s", method.__name__, error)

    return lenient
