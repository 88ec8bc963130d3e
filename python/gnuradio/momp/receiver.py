"""The `receiver` block."""

from functools import partial

from gnuradio import blocks, gr
from gnuradio.momp._runtime.solving import Solver
from gnuradio.momp.synchronizer import synchronizer
from momp.frontend.calibration import Calibration
from momp.frontend.calibration_file import CalibrationSource, load_calibration
from momp.methods import DEFAULT_METHOD, Method, Options
from momp.parallel.crew import Job
from momp.receiver import Receiver
from momp.recordings.setups import SetupSource, load_setup
from momp.training.setup import Setup

_PORTS = ("paths", "position")


class receiver(gr.hier_block2):
    """From RF chains to positions: synchronizer, front end, whitener, estimator and localizer.

    Input: AP chains, not whitened. Output: `paths` and `position` messages.

    per_chain: whether to take one plain stream for each chain, as radios deliver them.
    The other arguments are those of `synchronizer`, `front_end` and `estimator`.
    """

    def __init__(
        self,
        setup: SetupSource,
        *,
        per_chain: bool = False,
        offset: int | None = None,
        period: int | None = None,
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
        chains = setup.ap.rf_chains
        ports, length = (chains, 1) if per_chain else (1, chains)
        inputs = gr.io_signature(ports, ports, gr.sizeof_gr_complex * length)
        super().__init__("momp_receiver", inputs, gr.io_signature(0, 0, 0))
        self._sync = synchronizer(setup, offset=offset, period=period, wait_for_tag=wait_for_tag)
        self._stages = _LaterStages(
            setup,
            load_calibration(calibration, setup),
            method,
            Options(max_paths, max_iterations, k_res),
            workers,
            skip_to_newest,
        )
        if ports > 1:
            gather = blocks.streams_to_vector(gr.sizeof_gr_complex, chains)
            for chain in range(chains):
                self.connect((self, chain), (gather, chain))
            self.connect(gather, self._sync)
        else:
            self.connect(self, self._sync)
        self.connect(self._sync, self._stages)
        for port in _PORTS:
            self.message_port_register_hier_out(port)
            self.msg_connect(self._stages, port, self, port)

    def set_method(self, method: Method) -> None:
        """Change the method, from the next sweep on."""
        self._stages.set_method(method)

    def set_max_paths(self, max_paths: int | None) -> None:
        """Change the most paths to report, from the next sweep on."""
        self._stages.set_max_paths(max_paths)


class _LaterStages(Solver):
    """Front end, whitener, estimator and localizer, as the core's `Receiver` runs them.

    They are one job, so that the workers share all four and a skipped sweep costs none of them.
    """

    def __init__(
        self,
        setup: Setup,
        calibration: Calibration | None,
        method: Method,
        options: Options,
        workers: int,
        skip_to_newest: bool,
    ) -> None:
        super().__init__(
            "momp_receiver", setup, _PORTS, workers=workers, skip_to_newest=skip_to_newest
        )
        self._calibration = calibration
        self._configure(method, options)

    def _make_job(self, method: Method, options: Options) -> Job:
        build = partial(
            Receiver, self._setup, method, calibration=self._calibration, **vars(options)
        )
        return Job(build, ("find_paths", "localize"), is_portable=isinstance(method, str))
