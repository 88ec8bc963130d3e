"""`ordered_map`: the same values in the same order, from one core, several or a cluster."""

from collections.abc import Callable, Generator, Iterable
from typing import TypeVar

Task = TypeVar("Task")
Value = TypeVar("Value")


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
