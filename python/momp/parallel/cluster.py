"""An ordered map on a Dask cluster."""

import logging
import pickle
import pkgutil
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from momp import __version__
from momp.errors import InputError, MompError
from momp.parallel.pool import BACKLOG, deadly_task
from momp.parallel.threads import one_blas_thread

CONNECT_TIMEOUT_S = 10

# A Dask worker may run several threads, and an estimator's working arrays are not shared safely.
_kept = threading.local()


def map_on_cluster(
    function: Callable[[Any], Any], tasks: Iterable[Any], address: str
) -> Iterator[Any]:
    """Yield `function(task)` for each task in order. Dask runs a dead worker's tasks again."""
    with _connect(address) as client:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        _check_versions(client, address)
        # A task, unlike scattered data, is made again if the workers that hold it die.
        packed = client.submit(bytes, pickle.dumps(function))
        remaining = iter(tasks)
        running: deque[Any] = deque()
        yielded = 0
        try:
            while True:
                if len(running) <= BACKLOG or yielded % BACKLOG == 0:  # Workers come and go.
                    threads = max(sum(client.nthreads().values()), 1)
                    batch = list(islice(remaining, max(2 * BACKLOG * threads - len(running), 0)))
                    running += client.map(_run, [packed] * len(batch), batch, pure=False)
                if not running:
                    return
                value, error = running.popleft().result()
                if error is not None:
                    raise error
                yield value
                yielded += 1
        except KilledWorker:
            raise deadly_task(yielded) from None
        except (CancelledError, CommClosedError):
            raise MompError(f"{address}: the scheduler has gone. Start it again.") from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise MompError("--scheduler needs Dask. Install it: pip install distributed") from None
    # Dask logs a traceback for a lost scheduler, which `map_on_cluster` reports in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there. Give the address that "
            "`dask scheduler` prints, such as tcp://host:8786."
        ) from None


def _check_versions(client: Any, address: str) -> None:
    """Refuse a cluster that would give other results than this machine, or none."""
    ask = (pkgutil.resolve_name, "momp:__version__")
    workers = client.run(*ask, on_error="return")
    try:
        scheduler = client.run_on_scheduler(*ask)
    except ImportError:
        scheduler = None
    for name, version in {address: scheduler, **workers}.items():
        # A worker that cannot be reached is leaving the cluster.
        if version != __version__ and not isinstance(version, OSError):
            raise MompError(f"{name}: does not have gr-momp {__version__}. Install it there.")
    if not workers:
        logging.getLogger("momp").warning("waiting for a worker to join %s.", address)


def _run(packed: bytes, task: Any) -> tuple[Any, MompError | None]:
    """Return the task's value, or an error of the user's, which Dask would log as a crash."""
    if getattr(_kept, "packed", None) != packed:
        _kept.function, _kept.packed = pickle.loads(packed), packed
        one_blas_thread()
    try:
        return _kept.function(task), None
    except MompError as error:
        return None, error
