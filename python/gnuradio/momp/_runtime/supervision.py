"""Makes a failure in one of our blocks stop its flowgraph and reach the caller.

GNU Radio gives a block no way to its flowgraph, and loses or hangs on a Python block's exception.
So importing this module wraps `start`, `unlock`, `stop` and `wait` of `gr.top_block`. A flowgraph
that holds none of our blocks behaves as it did before.
"""

import atexit
import contextlib
import functools
import logging
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from gnuradio import gr
from momp.errors import MompError
from momp.parallel.threads import one_blas_thread

if TYPE_CHECKING:
    from gnuradio.momp._runtime.block import Block

log = logging.getLogger("momp")

# A caller in `run()` claims a failure at once. One that stays unclaimed this long is logged.
CLAIM_TIME_S = 0.5

# `connect()` keeps no reference to a Python block, and a collected one crashes the process. A block
# is held here from its connection until a flowgraph starts it; then that flowgraph holds it.
connected: set["Block"] = set()
_running: set["Run"] = set()
_starting: list["Run"] = []
_starting_lock = threading.RLock()
# Holds BLAS to one thread while anything runs: its threads only fight with the blocks' own.
_blas_limit = contextlib.ExitStack()


class Run:
    """One run of a flowgraph, from `start()` until `wait()` returns.

    stopping: set once the run is being cut short, by the caller or by a failure.
    senders: for each block's alias, how many of our message ports still feed it.
    """

    def __init__(self, graph: gr.top_block) -> None:
        self.graph = graph
        self.blocks: list[Block] = []
        self.stopping = threading.Event()
        self.senders: Counter[str] = Counter()
        self.lock = threading.Lock()
        self._failure: BaseException | None = None
        self._claimed = threading.Event()
        self._stopper: threading.Thread | None = None

    def fail(self, error: BaseException) -> None:
        """Keep the first failure and stop the flowgraph. Any thread may call this."""
        with self.lock:
            if self._failure is None:
                self._failure = error
                self.stopping.set()
                # A block's own thread would deadlock with a `start()` that is waiting for it.
                self._stopper = threading.Thread(target=self._stop_and_report, daemon=True)
                self._stopper.start()

    def conclude(self) -> None:
        """Once every thread has ended: close what is still open, and raise any failure."""
        for block in self.blocks:
            block.conclude(input_ended=False)
        with _starting_lock:
            _running.discard(self)
            if not _running:
                _blas_limit.close()
        if self._failure is None or self._claimed.is_set():
            return
        self._claimed.set()
        if self._stopper is not None:
            self._stopper.join()
        if _is_window(self.graph):  # PyQt would answer any other exception by aborting.
            raise SystemExit(1)
        raise self._failure

    def _stop_and_report(self) -> None:
        self.graph.stop()
        if _is_window(self.graph):
            from PyQt5.QtCore import QMetaObject, Qt

            self._report()
            QMetaObject.invokeMethod(self.graph, "close", Qt.ConnectionType.QueuedConnection)
        elif not self._claimed.wait(CLAIM_TIME_S):
            self._report()

    def _report(self) -> None:
        trace = None if isinstance(self._failure, MompError) else self._failure
        log.error("The flowgraph has stopped: %s", self._failure, exc_info=trace)


def enlist(block: "Block") -> Run:
    """Add a block, from its `start()`, to the run that is starting it."""
    run = _starting[-1]
    with run.lock:
        if block not in run.blocks:
            run.blocks.append(block)
    connected.discard(block)
    return run


def _is_window(graph: gr.top_block) -> bool:
    """Tell whether this is a Qt script from Companion, which waits only as its window closes."""
    return hasattr(type(graph), "closeEvent")


def _live_run(graph: gr.top_block) -> Run | None:
    run = vars(graph).get("_momp_run")
    return run if run in _running else None


@contextlib.contextmanager
def _gathering_blocks(graph: gr.top_block) -> Iterator[None]:
    """Every block's `start()` is called while the flowgraph's `start()` or `unlock()` waits."""
    with _starting_lock:
        run = _live_run(graph) or Run(graph)
        if not _running and (connected or "_momp_run" in vars(graph)):
            _blas_limit.enter_context(one_blas_thread())
        _starting.append(run)
        try:
            yield
        finally:
            _starting.pop()
            if run.blocks:
                vars(graph)["_momp_run"] = run
                _running.add(run)
            elif not _running:
                _blas_limit.close()


def _start(plain: Callable[..., None], graph: gr.top_block, *args: Any, **keywords: Any) -> None:
    with _gathering_blocks(graph):
        plain(graph, *args, **keywords)


def _stop(plain: Callable[..., None], graph: gr.top_block) -> None:
    if run := _live_run(graph):
        run.stopping.set()
    plain(graph)


def _wait(plain: Callable[..., None], graph: gr.top_block) -> None:
    run = _live_run(graph)
    if run is None:
        plain(graph)
        return
    # GNU Radio's own answer to Ctrl-C would stop the flowgraph without telling the run.
    swallow_ctrl_c, graph.handle_sigint = graph.handle_sigint, False
    try:
        plain(graph)
    except BaseException as interruption:
        graph.stop()
        plain(graph)
        if not (swallow_ctrl_c and isinstance(interruption, KeyboardInterrupt)):
            raise
    finally:
        graph.handle_sigint = swallow_ctrl_c
        run.conclude()


def _wrap(name: str, wrapper: Callable[..., None]) -> None:
    plain = getattr(gr.top_block, name)

    @functools.wraps(plain)
    def method(*args: Any, **keywords: Any) -> None:
        wrapper(plain, *args, **keywords)

    setattr(gr.top_block, name, method)


@atexit.register
def _stop_every_run() -> None:
    """A block's thread that outlives the interpreter crashes it, and leaves files unfinished."""
    for run in list(_running):
        run.graph.stop()
        gr.top_block_wait_unlocked(run.graph._impl)  # `wait()` needs a new thread: too late now.
        run.conclude()


_wrap("start", _start)
_wrap("unlock", _start)
_wrap("stop", _stop)
_wrap("wait", _wait)
