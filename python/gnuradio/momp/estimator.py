"""The `estimator` block."""

from dataclasses import replace
from functools import partial

from gnuradio.momp._runtime.corrections import named_calibration, read_front_end
from gnuradio.momp._runtime.framing import Piece
from gnuradio.momp._runtime.missing_front_end import MissingFrontEnd
from gnuradio.momp._runtime.solving import Solver
from momp.estimation.stage import PathFinder
from momp.frontend.calibration_file import CalibrationSource, load_calibration
from momp.methods import DEFAULT_METHOD, Method, Options
from momp.parallel.crew import Job
from momp.recordings.setups import SetupSource, load_setup


class estimator(Solver):
    """Finds the paths in each sweep.

    Input: whitened AP chains. Output: a `paths` message for each sweep, damaged or not.

    calibration: only for a flowgraph without a `front_end`, which otherwise passes its own on.
    workers: how many sweeps to work on at once. The messages stay in order.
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
        workers: int = 1,
        skip_to_newest: bool = False,
        wait_for_tag: bool = False,
    ) -> None:
        setup = load_setup(setup)
        super().__init__(
            "momp_estimator",
            setup,
            ("paths",),
            workers=workers,
            skip_to_newest=skip_to_newest,
            wait_for_tag=wait_for_tag,
        )
        self._calibration = load_calibration(calibration, setup)
        self._stand_in = MissingFrontEnd(setup, self._calibration)
        self._front_end: str | None = None
        self._configure(method, Options(max_paths, max_iterations, k_res))

    def _make_job(self, method: Method, options: Options) -> Job:
        if self._front_end is None:
            return self._stand_in.job(method, options)
        calibration = named_calibration(self._front_end, self._calibration)
        build = partial(PathFinder, self._setup, method, options, calibration)
        return Job(build, ("__call__",), is_portable=isinstance(method, str))

    def _accept(self, piece: Piece) -> None:
        if piece.sweep is None:
            return
        front_end = read_front_end(piece.tags)
        if front_end != self._front_end:
            with self._configuring:
                self._front_end = front_end
                self._configure(self._method, self._options)
        if front_end is None:
            piece = replace(piece, sweep=self._stand_in.restore(piece.sweep))
        super()._accept(piece)
