"""The `estimator` block."""

from dataclasses import replace

import numpy as np

from gnuradio.momp._runtime.block import PATIENCE_S, setter
from gnuradio.momp._runtime.framing import Piece
from gnuradio.momp._runtime.messages import encode_result
from gnuradio.momp._runtime.newest import NewestFirst
from gnuradio.momp._runtime.streams import SweepReader
from momp.estimation.stage import PathFinder
from momp.frontend.calibration import CalibrationSource, load_calibration
from momp.frontend.stage import FrontEnd
from momp.methods import DEFAULT_METHOD, Method, Options
from momp.recordings.setups import SetupSource, load_setup
from momp.results import Sweep
from momp.training.whitening import ChainMixer

# Message queues have no limit, so the estimator pauses while one of our blocks is this far behind.
MAX_BACKLOG = 16


class estimator(SweepReader):
    """Finds the paths in each sweep.

    Input: whitened AP chains. Output: a `paths` message for each sweep, damaged or not.

    skip_to_newest: when sweeps come too fast, pass over the older ones and count them in
        `skipped`, instead of holding the source back.
    wait_for_tag: whether to ignore all that comes before the first `sweep_start` tag.
    The other arguments are those of `Receiver`.
    """

    def __init__(
        self,
        setup: SetupSource,
        *,
        method: Method = DEFAULT_METHOD,
        calibration: CalibrationSource = None,
        max_paths: int | None = None,
        max_iterations: int | None = None,
        k_res: float | None = None,
        skip_to_newest: bool = False,
        wait_for_tag: bool = False,
    ) -> None:
        setup = load_setup(setup)
        super().__init__(
            "momp_estimator",
            setup,
            setup.ap.rf_chains,
            wait_for_tag=wait_for_tag,
            publishes=("paths",),
        )
        self._calibration = load_calibration(calibration, setup)
        self._front_end = FrontEnd(setup, self._calibration)
        self._whiten = ChainMixer(setup.whitening, setup.dwell_samples)
        self._unwhiten = ChainMixer(np.linalg.inv(setup.whitening), setup.dwell_samples)
        self._skips = skip_to_newest
        self._newest: NewestFirst | None = None
        self._configure(method, Options(max_paths, max_iterations, k_res))

    @setter
    def set_method(self, method: Method) -> None:
        """Change the method, from the next sweep on."""
        self._configure(method, self._options)

    @setter
    def set_max_paths(self, max_paths: int | None) -> None:
        """Change the most paths to report, from the next sweep on."""
        self._configure(self._method, replace(self._options, max_paths=max_paths))

    def _configure(self, method: Method, options: Options) -> None:
        self._find_paths = PathFinder(self._setup, method, options, self._calibration)
        self._method, self._options = method, options

    def _open(self) -> None:
        super()._open()
        self._newest = NewestFirst(self._estimate_when_ready) if self._skips else None

    def _is_ready(self) -> bool:
        return self._skips or self._is_keeping_up()

    def _is_keeping_up(self) -> bool:
        if all(block.backlog() < MAX_BACKLOG for block in self._run.blocks):
            return True
        self._run.stopping.wait(PATIENCE_S / 10)
        return False

    def _accept(self, piece: Piece) -> None:
        if piece.sweep is not None:
            (self._newest.offer if self._newest else self._estimate)(piece.sweep)

    def _estimate(self, sweep: Sweep) -> None:
        if not sweep.damage:
            sweep = self._front_end(replace(sweep, samples=self._unwhiten(sweep.samples)))
            sweep = replace(sweep, samples=self._whiten(sweep.samples))
        self._outlet.publish("paths", encode_result(self._find_paths(sweep)))

    def _estimate_when_ready(self, sweep: Sweep) -> None:
        with self._guarded():
            while not self._run.stopping.is_set():
                if self._is_keeping_up():
                    self._estimate(sweep)
                    return

    def _close(self, input_ended: bool) -> None:
        if self._newest:  # First, so that a partial sweep does not displace the last whole one.
            self._newest.close()
            self._newest = None
        super()._close(input_ended)
