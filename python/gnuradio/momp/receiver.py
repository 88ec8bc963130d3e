"""The `receiver` block."""

from gnuradio import blocks, gr
from gnuradio.momp.estimator import estimator
from gnuradio.momp.localizer import localizer
from gnuradio.momp.whitener import whitener
from momp.frontend.calibration import CalibrationSource
from momp.methods import DEFAULT_METHOD, Method
from momp.recordings.setups import SetupSource, load_setup


class receiver(gr.hier_block2):
    """From RF chains to positions: `whitener`, `estimator` and `localizer` in one block.

    Input: AP chains, not whitened. Output: `paths` and `position` messages.

    per_chain: whether to take one plain stream for each chain, as radios deliver them.
    The other arguments are those of `estimator`.
    """

    def __init__(
        self,
        setup: SetupSource,
        *,
        per_chain: bool = False,
        method: Method = DEFAULT_METHOD,
        calibration: CalibrationSource = None,
        max_paths: int | None = None,
        max_iterations: int | None = None,
        k_res: float | None = None,
        skip_to_newest: bool = False,
        wait_for_tag: bool = False,
    ) -> None:
        setup = load_setup(setup)
        chains = setup.ap.rf_chains
        ports, length = (chains, 1) if per_chain else (1, chains)
        inputs = gr.io_signature(ports, ports, gr.sizeof_gr_complex * length)
        super().__init__("momp_receiver", inputs, gr.io_signature(0, 0, 0))
        self._whitener = whitener(setup)
        self._estimator = estimator(
            setup,
            method=method,
            calibration=calibration,
            max_paths=max_paths,
            max_iterations=max_iterations,
            k_res=k_res,
            skip_to_newest=skip_to_newest,
            wait_for_tag=wait_for_tag,
        )
        self._localizer = localizer(setup)
        if per_chain:
            gather = blocks.streams_to_vector(gr.sizeof_gr_complex, chains)
            for chain in range(chains):
                self.connect((self, chain), (gather, chain))
            self.connect(gather, self._whitener)
        else:
            self.connect(self, self._whitener)
        self.connect(self._whitener, self._estimator)
        self.msg_connect(self._estimator, "paths", self._localizer, "paths")
        for block, port in ((self._estimator, "paths"), (self._localizer, "position")):
            self.message_port_register_hier_out(port)
            self.msg_connect(block, port, self, port)

    def set_method(self, method: Method) -> None:
        """Change the method, from the next sweep on."""
        self._estimator.set_method(method)

    def set_max_paths(self, max_paths: int | None) -> None:
        """Change the most paths to report, from the next sweep on."""
        self._estimator.set_max_paths(max_paths)
