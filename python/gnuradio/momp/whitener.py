"""The `whitener` block."""

from gnuradio.momp._runtime.stage import Stage
from gnuradio.momp._runtime.streams import Burst
from momp.recordings.setups import SetupSource, load_setup
from momp.training.whitening import ChainMixer


class whitener(Stage):
    """Makes the noise of overlapping beams white again.

    Input: AP chains. Output: AP chains, times L⁻¹, where L Lᴴ = Wᴴ W.
    """

    def __init__(self, setup: SetupSource) -> None:
        link = load_setup(setup)
        super().__init__("momp_whitener", link.ap.rf_chains, link.ap.rf_chains)
        whiten = ChainMixer(link.whitening, link.dwell_samples)
        self._apply(link, lambda samples, _: Burst(whiten(samples), []))
