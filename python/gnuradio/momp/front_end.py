"""The `front_end` block."""

from functools import partial

from gnuradio.momp._runtime.corrections import front_end_tag
from gnuradio.momp._runtime.finding import require_found
from gnuradio.momp._runtime.framing import Framer
from gnuradio.momp._runtime.stage import Stage
from momp.frontend.calibration_file import CalibrationSource, load_calibration
from momp.frontend.stage import FrontEnd
from momp.recordings.setups import SetupSource, load_setup
from momp.results import Sweep
from momp.sync.aligner import Aligner


class front_end(Stage):
    """Screens each sweep for damage, and takes out the radios' errors and the clocks' offset.

    Input: AP chains, not whitened. Output: the corrected sweeps, without any idle samples.

    calibration: a file from `momp calibrate`. The estimator gets it from here.
    """

    def __init__(self, setup: SetupSource, *, calibration: CalibrationSource = None) -> None:
        link = load_setup(setup)
        chains = link.ap.rf_chains
        super().__init__("momp_front_end", chains, chains)
        self._calibration = load_calibration(calibration, link)
        align, correct = Aligner(link), FrontEnd(link, self._calibration)

        def process(sweep: Sweep) -> Sweep:
            require_found(sweep, link, "front_end")
            return correct(align(sweep))  # After a synchronizer, `align` has nothing to do.

        self._relay(
            link, partial(Framer, link, chains), process, (front_end_tag(self._calibration),)
        )
