"""An ordered map on a Dask cluster."""

import logging
import pickle
import pkgutil
import platform
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from importlib import metadata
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

        _check_dask(client, address)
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
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Dask's table of versions; ours is one line.
            return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there. Give the address that "
            "`dask scheduler` prints, such as tcp://host:8786."
        ) from None
    except Exception as error:  # Another release's protocol can fail in any way.
        raise _other_dask(address, f"does not understand this client ({error})") from None


def _other_dask(name: str, complaint: str) -> MompError:
    python, dask = _essentials(platform.python_version(), metadata.version("distributed"))
    return MompError(
        f"{name}: {complaint}. Run the cluster with the versions that this machine has: "
        f"Python {python} and distributed {dask}."
    )


def _essentials(python: str, dask: str) -> tuple[str, str]:
    """Dask's messages change with any release, and pickled code with Python's minor version."""
    return ".".join(python.split(".")[:2]), dask


def _check_dask(client: Any, address: str) -> None:
    """Refuse a cluster whose Dask would take our tasks and then fail or hang."""
    try:
        found = client.get_versions()
        machines = {address: found["scheduler"], **found["workers"], None: found["client"]}
        versions = {
            name: _essentials(each["packages"]["python"], each["packages"]["distributed"])
            for name, each in machines.items()
        }
    except Exception as error:
        raise _other_dask(address, f"does not tell its versions ({error})") from None
    for name, (python, dask) in versions.items():
        if (python, dask) != versions[None]:
            raise _other_dask(str(name), f"has Python {python} and distributed {dask}")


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
