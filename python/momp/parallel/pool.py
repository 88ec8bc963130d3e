"""An ordered map on this machine's cores.

The standard pools hang or give up when a worker dies, and cannot stop a running task. Here each
worker has a pipe of its own, so its death is seen at once and costs only the task that it held.
"""

import multiprocessing
import pickle
import signal
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Any

from momp.errors import MompError
from momp.parallel.threads import one_blas_thread

# Finished values that may wait, for each worker, behind one slow task.
BACKLOG = 16
# One death may be bad luck. A task that has killed this many workers would kill the next too.
MAX_DEATHS = 3

# A forked worker starts with NumPy and SciPy loaded. Only Linux forks safely.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")

# A task's value, or the exception that it raised.
Outcome = tuple[Any, BaseException | None]


def map_on_processes(
    function: Callable[[Any], Any], tasks: Iterable[Any], jobs: int
) -> Iterator[Any]:
    """Yield `function(task)` for each task in order, from at most `jobs` processes."""
    pool = _Pool(function)
    remaining = enumerate(tasks)
    outcomes: dict[int, Outcome] = {}
    started = yielded = 0
    try:
        while True:
            room = min(jobs - len(pool.busy), yielded + BACKLOG * jobs - started)
            for number, task in islice(remaining, room):
                pool.start(number, task)
                started += 1
            if yielded == started:
                return
            outcomes.update(pool.collect(block=yielded not in outcomes))
            if yielded in outcomes:
                value, error = outcomes.pop(yielded)
                if error is not None:
                    raise error
                yielded += 1
                yield value
    finally:
        pool.close()


class _Pool:
    """Workers, each known by its pipe and started when first needed."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._processes: dict[Connection, Any] = {}
        # What each busy worker holds: the task's number, the task, and the deaths it has seen.
        self.busy: dict[Any, tuple[int, Any, int]] = {}

    def start(self, number: int, task: Any, deaths: int = 0) -> None:
        """Hand a task to an idle worker, or to a new one."""
        pipe = next((each for each in self._processes if each not in self.busy), None)
        pipe = pipe or self._launch()
        self.busy[pipe] = (number, task, deaths)
        with suppress(ConnectionError):  # `collect` finds a worker that died while idle.
            pipe.send(task)

    def collect(self, block: bool) -> Iterator[tuple[int, Outcome]]:
        """Yield the outcomes that are ready, by number, and restart the tasks of dead workers."""
        ready: list[Any] = wait(self.busy, None if block else 0)
        for pipe in ready:
            number, task, deaths = self.busy.pop(pipe)
            try:
                value, error, trace = pipe.recv()
            except (EOFError, OSError):
                self._end(pipe)
                if deaths + 1 < MAX_DEATHS:
                    self.start(number, task, deaths + 1)
                else:
                    yield number, (None, deadly_task(number))
                continue
            if error is not None:
                error.__cause__ = RuntimeError(f"in a worker:\n{trace}")
            yield number, (value, error)

    def close(self) -> None:
        """End every worker at once."""
        for pipe in list(self._processes):
            self._end(pipe)

    def _launch(self) -> Connection:
        ours, theirs = _CONTEXT.Pipe()
        process = _CONTEXT.Process(target=_serve, args=(self._function, theirs, ours), daemon=True)
        process.start()
        theirs.close()
        self._processes[ours] = process
        return ours

    def _end(self, pipe: Connection) -> None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()


def deadly_task(number: int) -> MompError:
    """Return the error for a task that no worker survives."""
    return MompError(
        f"Every worker that tried task {number} died, most likely for lack of memory. "
        "Use fewer workers on each machine."
    )


def _serve(function: Callable[[Any], Any], pipe: Connection, parents_end: Connection) -> None:
    """Answer tasks until the parent goes. Ctrl-C is the parent's to handle."""
    parents_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    one_blas_thread()
    with suppress(EOFError, OSError):
        while True:
            task = pipe.recv()
            try:
                answer = pickle.dumps((function(task), None, None))
            except Exception as error:
                answer = pickle.dumps((None, _portable(error), traceback.format_exc()))
            pipe.send_bytes(answer)


def _portable(error: Exception) -> Exception:
    """Return the error, or its text where it would not survive the pipe."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
