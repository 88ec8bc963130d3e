"""`Run`: what our blocks share while their flowgraph runs, and the way out for a failure."""

import logging
import threading
from collections import Counter
from typing import Protocol

from gnuradio import gr
from momp.errors import MompError

log = logging.getLogger("momp")

# A caller in `run()` claims a failure at once. One that stays unclaimed this long is logged.
CLAIM_TIME_S = 0.5


class Member(Protocol):
    """What a run asks of a block."""

    def backlog(self) -> int: ...

    def hold_output(self) -> None: ...

    def conclude(self, input_ended: bool) -> None: ...


class Run:
    """One run of a flowgraph, from `start()` until `wait()` returns.

    stopping: set once the run is being cut short, by the caller or by a failure.
    senders: for each block's alias, how many of our message ports still feed it.
    """

    def __init__(self, graph: gr.top_block) -> None:
        self.graph = graph
        self.blocks: list[Member] = []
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
        if self._failure is None or self._claimed.is_set():
            return
        self._claimed.set()
        if self._stopper is not None:
            self._stopper.join()
        if self._is_window():  # PyQt would answer any other exception by aborting.
            raise SystemExit(1)
        raise self._failure

    def _is_window(self) -> bool:
        """Tell whether this is a Qt script from Companion, which waits only as it closes."""
        return hasattr(type(self.graph), "closeEvent")

    def _stop_and_report(self) -> None:
        self.graph.stop()
        if self._is_window():
            from PyQt5.QtCore import QMetaObject, Qt

            self._report()
            QMetaObject.invokeMethod(self.graph, "close", Qt.ConnectionType.QueuedConnection)
        elif not self._claimed.wait(CLAIM_TIME_S):
            self._report()

    def _report(self) -> None:
        trace = None if isinstance(self._failure, MompError) else self._failure
        log.error("The flowgraph has stopped: %s", self._failure, exc_info=trace)
