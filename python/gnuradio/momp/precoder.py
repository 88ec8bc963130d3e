"""The `precoder` block."""

from gnuradio.momp._runtime.stage import Stage
from gnuradio.momp._runtime.streams import Burst
from momp.channel.simulator import precode
from momp.recordings.setups import SetupSource, load_setup


class precoder(Stage):
    """Applies each frame's precoder F.

    Input: UE chains. Output: UE elements.
    """

    def __init__(self, setup: SetupSource) -> None:
        link = load_setup(setup)
        super().__init__("momp_precoder", link.ue.rf_chains, link.ue.elements)
        self._apply(link, lambda pilots, _: Burst(precode(link, pilots), []))
