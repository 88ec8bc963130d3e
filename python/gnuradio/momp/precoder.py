"""The `precoder` block."""

from gnuradio.momp._runtime.block import setter
from gnuradio.momp._runtime.stage import Stage
from gnuradio.momp._runtime.streams import Burst
from momp.channel.beams import precode
from momp.channel.impairments import Impairments
from momp.channel.radio import Radio
from momp.numerics import Complex
from momp.recordings.setups import SetupSource, load_setup


class precoder(Stage):
    """Applies each frame's precoder F.

    Input: UE chains. Output: UE elements.

    impairments: the UE's IQ image is applied here; `channel` and `combiner` do the rest.
    """

    def __init__(self, setup: SetupSource, *, impairments: Impairments | None = None) -> None:
        self._setup = link = load_setup(setup)
        super().__init__("momp_precoder", link.ue.rf_chains, link.ue.elements)
        self._radio = Radio(link, impairments)
        self._apply(link, self._precode)

    @setter
    def set_impairments(self, impairments: Impairments | None) -> None:
        """Change the radio's faults, from the next sweep on."""
        self._radio = Radio(self._setup, impairments)

    def _precode(self, pilots: Complex, number: int) -> Burst:
        return Burst(precode(self._setup, self._radio.at_ue_chains(pilots), number), [])
