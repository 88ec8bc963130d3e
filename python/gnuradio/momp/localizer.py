"""The `localizer` block."""

from gnuradio.momp._runtime.messages import MessageBlock, encode_result
from momp.localization.localizer import Localizer
from momp.recordings.setups import SetupSource, load_setup
from momp.results import Result


class localizer(MessageBlock):
    """Finds the UE's position from a sweep's paths.

    Input: `paths` messages. Output: a `position` message for each, with or without a fix.
    """

    def __init__(self, setup: SetupSource) -> None:
        super().__init__("momp_localizer", hears=("paths",), publishes=("position",))
        self._localize = Localizer(load_setup(setup))

    def _handle(self, port: str, content: Result) -> None:
        self._outlet.publish("position", encode_result(self._localize(content)))
