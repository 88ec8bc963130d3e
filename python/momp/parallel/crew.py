"""`Crew`: works on a live stream's sweeps side by side, and delivers the results in order.

Each worker is a thread. Python runs one thread at a time, so where there are several, each hands
its sweeps to a process of its own.
"""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from momp.parallel.subprocesses import Subprocess
from momp.results import Sweep

MAX_WORKERS = 256
# Sweeps that each worker may have begun and not yet seen delivered, as behind one slow sweep.
AHEAD = 4
# How often a wait for the workers asks whether to give up.
POLL_S = 0.05

Work = Callable[[Sweep], list[Any]]


class Job:
    """What to do with a sweep. The first object is built at once, so that bad settings raise here.

    build: returns an object. Each worker has its own.
    steps: names of that object's methods. The first takes the sweep, and each other the value of
        the one before. The job's result is the list of those values.
    is_portable: whether `build` can be sent to another process. A user's own function cannot.
    """

    def __init__(self, build: Callable[[], Any], steps: tuple[str, ...], is_portable: bool) -> None:
        self.build = partial(_Steps, build, steps)
        self.is_portable = is_portable
        self._spare = [self.build()]

    def work(self) -> Work:
        """Return the job as a function, for one thread's use."""
        try:
            return self._spare.pop()
        except IndexError:
            return self.build()


class _Steps:
    def __init__(self, build: Callable[[], Any], steps: tuple[str, ...]) -> None:
        built = build()
        self._steps = [getattr(built, name) for name in steps]

    def __call__(self, value: Any) -> list[Any]:
        return [value := step(value) for step in self._steps]


class Crew:
    """Starts its workers at once. They call `deliver` with each result, or `fail` with an error.

    While `deliver` waits, the workers soon stop taking sweeps.
    """

    def __init__(
        self,
        workers: int,
        deliver: Callable[[list[Any]], None],
        fail: Callable[[BaseException], None],
    ) -> None:
        self._deliver, self._fail = deliver, fail
        self._changed = threading.Condition()
        self._waiting: deque[tuple[Job, Sweep]] = deque()
        self._begun = self._delivered = 0
        self._finished: dict[int, list[Any]] = {}
        self._delivering = threading.Lock()
        self._is_closed = self._is_abandoned = False
        self._processes = [Subprocess() for _ in range(workers)] if workers > 1 else []
        helpers: list[Subprocess | None] = [*self._processes] or [None]
        self._threads = [
            threading.Thread(target=self._serve, args=(process,), name="momp_worker", daemon=True)
            for process in helpers
        ]
        for thread in self._threads:
            thread.start()

    def has_room(self, patience_s: float) -> bool:
        """Wait a while for every sweep that was offered to be begun. Tell whether it was."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._waiting, patience_s)

    def offer(self, job: Job, sweep: Sweep, displaces: bool = False) -> None:
        """Add a sweep, at once. If it `displaces` those that wait, it counts them in `skipped`."""
        with self._changed:
            if displaces:
                skipped = sum(1 + older.skipped for _, older in self._waiting)
                sweep = replace(sweep, skipped=sweep.skipped + skipped)
                self._waiting.clear()
            self._waiting.append((job, sweep))
            self._changed.notify_all()

    def close(self, give_up: Callable[[], bool]) -> None:
        """Finish the sweeps that were offered, unless `give_up()` turns true; end the workers."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        for thread in self._threads:
            while thread.is_alive():
                if give_up():
                    self._abandon()
                thread.join(POLL_S)
        for process in self._processes:
            process.close()

    def _abandon(self) -> None:
        with self._changed:
            self._is_abandoned = True
            self._changed.notify_all()
        for process in self._processes:
            process.kill()

    def _serve(self, process: Subprocess | None) -> None:
        loaded: Job | None = None
        try:
            while task := self._take():
                turn, job, sweep = task
                if job is not loaded:
                    loaded = job
                    if process and job.is_portable:
                        process.load(job.build)
                        work: Work = process
                    else:
                        work = job.work()
                self._finish(turn, work(sweep))
        except BaseException as error:
            if not self._is_abandoned:
                self._fail(error)
                self._abandon()

    def _take(self) -> tuple[int, Job, Sweep] | None:
        """Wait for the next sweep, and return it with its turn; or None at the end."""
        with self._changed:
            while not self._is_abandoned and (self._waiting or not self._is_closed):
                if self._waiting and self._begun - self._delivered < AHEAD * len(self._threads):
                    self._begun += 1
                    self._changed.notify_all()
                    return self._begun - 1, *self._waiting.popleft()
                self._changed.wait()
        return None

    def _finish(self, turn: int, result: list[Any]) -> None:
        """Deliver a result if its turn has come, and then those that were waiting for it."""
        with self._delivering:
            self._finished[turn] = result
            while self._delivered in self._finished and not self._is_abandoned:
                self._deliver(self._finished.pop(self._delivered))
                with self._changed:
                    self._delivered += 1
                    self._changed.notify_all()
