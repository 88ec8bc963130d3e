"""`NewestFirst`: works on the newest sweep in a thread of its own, and skips the others."""

import threading
from collections.abc import Callable
from dataclasses import replace

from momp.results import Sweep


class NewestFirst:
    """Calls `process` on the newest sweep that was offered, with the count of those skipped."""

    def __init__(self, process: Callable[[Sweep], None]) -> None:
        self._process = process
        self._waiting: Sweep | None = None
        self._is_closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._serve, name="momp_estimator", daemon=True)
        self._thread.start()

    def offer(self, sweep: Sweep) -> None:
        """Replace the sweep that is waiting, if any. This never waits."""
        with self._changed:
            skipped = 0 if self._waiting is None else self._waiting.skipped + 1
            self._waiting = replace(sweep, skipped=skipped)
            self._changed.notify()

    def close(self) -> None:
        """Process the sweep that is waiting, and end the thread."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        self._thread.join()

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._is_closed)
                sweep, self._waiting = self._waiting, None
            if sweep is None:
                return
            self._process(sweep)
