"""Gives each run of a flowgraph its `Run`, so that a block's failure stops it and is raised.

GNU Radio gives a block no way to its flowgraph, and loses or hangs on a Python block's exception.
So making one of our blocks wraps `start`, `lock`, `unlock`, `stop` and `wait` of `gr.top_block`. A
flowgraph that holds none of our blocks behaves as it did before.
"""

import atexit
import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any

from gnuradio import gr
from gnuradio.momp._runtime.run import Member, Run
from momp.parallel.threads import one_blas_thread

# Time for the scheduler to call each reader again, several times the longest that one waits.
LAST_LOOK_S = 0.25

# `connect()` keeps no reference to a Python block, and a collected one crashes the process. A block
# is held here from its connection until a flowgraph starts it; then that flowgraph holds it.
connected: set[Member] = set()
_running: set[Run] = set()
_starting: list[Run] = []
_starting_lock = threading.RLock()
# Holds BLAS to one thread while anything runs: its threads only fight with the blocks' own.
_blas_limit = contextlib.ExitStack()


@functools.cache
def supervise() -> None:
    """Wrap the methods of `gr.top_block`, once."""
    wrappers = {"start": _start, "lock": _lock, "unlock": _start, "stop": _stop, "wait": _wait}
    for name, wrapper in wrappers.items():
        _wrap(name, wrapper)
    atexit.register(_stop_every_run)


def enlist(block: Member, earlier: Run | None) -> Run:
    """Add a block, from its `start()`, to the run that is starting it or that it was paused in."""
    run = earlier if earlier in _running else _starting[-1]
    with run.lock:
        if block not in run.blocks:
            run.blocks.append(block)
    connected.discard(block)
    return run


def _live_run(graph: gr.top_block) -> Run | None:
    run = vars(graph).get("_momp_run")
    return run if run in _running else None


def _start(plain: Callable[..., None], graph: gr.top_block, *args: Any, **keywords: Any) -> None:
    """Every block's `start()` is called while the flowgraph's `start()` or `unlock()` waits."""
    with _starting_lock:
        run = _live_run(graph) or Run(graph)
        if not _running and (connected or "_momp_run" in vars(graph)):
            _blas_limit.enter_context(one_blas_thread())
        _starting.append(run)
        try:
            plain(graph, *args, **keywords)
        finally:
            _starting.pop()
            if run.blocks:
                vars(graph)["_momp_run"] = run
                _running.add(run)
            else:
                _forget(run)


def _lock(plain: Callable[..., None], graph: gr.top_block) -> None:
    """`unlock()` empties every buffer, so our readers first get a look at all that is in theirs."""
    if run := _live_run(graph):
        for block in run.blocks:
            block.hold_output()
        run.stopping.wait(LAST_LOOK_S)
    plain(graph)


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
        _forget(run)
        run.conclude()


def _forget(run: Run) -> None:
    with _starting_lock:
        _running.discard(run)
        if not _running:
            _blas_limit.close()


def _wrap(name: str, wrapper: Callable[..., None]) -> None:
    # `lock` is no method of the class, but is passed on to the C++ object.
    plain = getattr(gr.top_block, name, lambda graph: getattr(graph._impl, name)())

    @functools.wraps(plain)
    def method(*args: Any, **keywords: Any) -> None:
        wrapper(plain, *args, **keywords)

    setattr(gr.top_block, name, method)


def _stop_every_run() -> None:
    """A block's thread that outlives the interpreter crashes it, and leaves files unfinished."""
    for run in list(_running):
        run.graph.stop()
        gr.top_block_wait_unlocked(run.graph._impl)  # `wait()` needs a new thread: too late now.
        run.conclude()
