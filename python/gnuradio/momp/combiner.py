"""The `combiner` block."""

from gnuradio.momp._runtime.stage import Stage
from gnuradio.momp._runtime.streams import Burst
from momp.channel.impairments import Impairments
from momp.channel.radio import Radio
from momp.channel.simulator import combine
from momp.recordings.setups import SetupSource, load_setup


class combiner(Stage):
    """Applies each frame's combiner Wᴴ.

    Input: AP elements. Output: AP chains.

    impairments: its chain gains, DC offset and clipping are applied here; `channel` does the rest.
    """

    def __init__(self, setup: SetupSource, *, impairments: Impairments | None = None) -> None:
        link = load_setup(setup)
        super().__init__("momp_combiner", link.ap.elements, link.ap.rf_chains)
        radio = Radio(link, impairments)
        self._apply(link, lambda heard, _: Burst(radio.at_chains(combine(link, heard)), []))
