"""The `combiner` block."""

from gnuradio.momp._runtime.block import setter
from gnuradio.momp._runtime.stage import Stage
from gnuradio.momp._runtime.streams import Burst
from gnuradio.momp._runtime.tags import SWEEP_START
from momp.channel.beams import combine
from momp.channel.impairments import Impairments
from momp.channel.radio import Radio
from momp.channel.stream import capture
from momp.fields import Fields
from momp.recordings.setups import SetupSource, load_setup


class combiner(Stage):
    """Applies each frame's combiner Wᴴ, and gives the stream that the AP's radio would.

    Input: AP elements. Output: AP chains. With "burst" timing, the sweeps come at random times
    with noise between them, and lose their `sweep_start` tags.

    impairments: those of the AP's chains, and wrong marks, are applied here.
    noise, seed: for the stretches between sweeps, as for `channel`.
    """

    def __init__(
        self,
        setup: SetupSource,
        *,
        impairments: Impairments | None = None,
        noise: bool = True,
        seed: int = 0,
    ) -> None:
        self._setup = link = load_setup(setup)
        super().__init__("momp_combiner", link.ap.elements, link.ap.rf_chains)
        self._radio, self._noise = Radio(link, impairments), noise
        self._seed = Fields({"seed": seed}, "combiner").integer("seed", 0)
        self._apply(link, lambda heard, _: Burst(combine(link, heard), []), finish=self._captured)

    @setter
    def set_impairments(self, impairments: Impairments | None) -> None:
        """Change the radio's faults, from the next sweep on."""
        self._radio = Radio(self._setup, impairments)

    def _captured(self, sweep: Burst, number: int) -> Burst:
        stream = capture(self._setup, self._radio, sweep.samples, self._seed, number, self._noise)
        shift, tags = stream.mark, sweep.tags
        if shift is None:
            shift, tags = stream.start, [tag for tag in tags if tag.key != SWEEP_START]
        return Burst(stream.samples, [tag._replace(offset=tag.offset + shift) for tag in tags])
