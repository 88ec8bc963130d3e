"""`Solver`: the base of the blocks that turn each sweep into messages, on one or more workers."""

import threading
from dataclasses import replace

from gnuradio.momp._runtime.block import PATIENCE_S, setter
from gnuradio.momp._runtime.framing import Piece
from gnuradio.momp._runtime.messages import encode_result
from gnuradio.momp._runtime.streams import SweepReader
from momp.fields import Fields
from momp.methods import Method, Options
from momp.parallel.crew import MAX_WORKERS, Crew, Job
from momp.results import Result
from momp.sync.reasons import CUT_SHORT
from momp.training.setup import Setup

# Message queues have no limit, so results are held while one of our blocks is this far behind.
MAX_BACKLOG = 16


class Solver(SweepReader):
    """Publishes the value of each of its job's steps, on the matching port of `publishes`.

    A subclass gives `_make_job`, and calls `_configure` once it is ready.
    """

    def __init__(
        self,
        name: str,
        setup: Setup,
        publishes: tuple[str, ...],
        *,
        workers: int,
        skip_to_newest: bool,
        wait_for_tag: bool = False,
    ) -> None:
        chains = setup.ap.rf_chains
        super().__init__(name, setup, chains, wait_for_tag=wait_for_tag, publishes=publishes)
        self._workers = Fields({"workers": workers}, name).integer("workers", 1, MAX_WORKERS)
        self._skips = skip_to_newest
        self._configuring = threading.RLock()

    def _make_job(self, method: Method, options: Options) -> Job:
        """Return the work to do on each sweep."""
        raise NotImplementedError

    @setter
    def set_method(self, method: Method) -> None:
        """Change the method, from the next sweep on."""
        with self._configuring:
            self._configure(method, self._options)

    @setter
    def set_max_paths(self, max_paths: int | None) -> None:
        """Change the most paths to report, from the next sweep on."""
        with self._configuring:
            self._configure(self._method, replace(self._options, max_paths=max_paths))

    def _configure(self, method: Method, options: Options) -> None:
        self._job = self._make_job(method, options)
        self._method, self._options = method, options

    def _open(self) -> None:
        super()._open()
        self._crew = Crew(self._workers, self._publish, self._run.fail)

    def _is_ready(self) -> bool:
        return self._skips or self._crew.has_room(PATIENCE_S)

    def _accept(self, piece: Piece) -> None:
        if piece.sweep is not None:
            # A last, partial sweep must not displace the last whole one.
            displaces = self._skips and piece.sweep.damage != CUT_SHORT
            self._crew.offer(self._job, piece.sweep, displaces)

    def _is_keeping_up(self) -> bool:
        return all(block.backlog() < MAX_BACKLOG for block in self._run.blocks)

    def _publish(self, results: list[Result]) -> None:
        while not self._is_keeping_up():
            if self._run.stopping.wait(PATIENCE_S / 10):
                return
        for port, result in zip(self._publishes, results, strict=True):
            if self._outlet.is_heard(port):
                self._outlet.publish(port, encode_result(result))

    def _close(self, input_ended: bool) -> None:
        try:
            super()._close(input_ended)
        finally:
            self._crew.close(self._run.stopping.is_set)
