"""The `whitener` block."""

from gnuradio import blocks, gr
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
        chains = link.ap.rf_chains
        super().__init__("momp_whitener", chains, chains)
        whiten = ChainMixer(link.whitening, link.dwell_samples)
        if whiten.is_identity:
            self.connect(self, blocks.copy(gr.sizeof_gr_complex * chains), self)
        else:
            self._apply(link, lambda samples, _: Burst(whiten(samples), []))
