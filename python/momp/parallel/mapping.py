"""`ordered_map`, and the flags that say where it runs."""

import argparse
from collections.abc import Callable, Generator, Iterable
from typing import TypeVar

Task = TypeVar("Task")
Value = TypeVar("Value")

# Far above any one machine's cores; a larger number is a slip that would exhaust its memory.
MAX_JOBS = 1024


def add_parallel(parser: argparse.ArgumentParser) -> None:
    """Add --jobs and --scheduler."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=_jobs, default=1, metavar="N", help="processes to work on (default: 1)"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="work on a Dask cluster, such as tcp://host:8786"
    )


def ordered_map(
    function: Callable[[Task], Value],
    tasks: Iterable[Task],
    jobs: int = 1,
    scheduler: str | None = None,
) -> Generator[Value, None, None]:
    """Yield `function(task)` for each task in order, working only a little ahead of the reader.

    Each worker gets `function` once and keeps it, so it may cache costly state. It, the tasks and
    the values must be picklable. A task whose worker dies is run again, and a task's exception is
    raised in its turn. BLAS runs on one thread everywhere, so the values are the same everywhere.
    Closing the generator stops the workers.
    """
    if scheduler is not None:
        from momp.parallel.cluster import map_on_cluster

        yield from map_on_cluster(function, tasks, scheduler)
        return
    from momp.parallel.threads import one_blas_thread

    with one_blas_thread():
        if jobs == 1:
            yield from map(function, tasks)
        else:
            from momp.parallel.pool import map_on_processes

            yield from map_on_processes(function, tasks, jobs)


def _jobs(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MAX_JOBS):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to {MAX_JOBS}")
    return int(text)
