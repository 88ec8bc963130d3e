"""The `room_view` block."""

from typing import Any

from gnuradio.momp._runtime.truth import TrackingBlock
from momp.recordings.setups import SetupSource, load_setup
from momp.results import Result
from momp.view.track import TRAIL, Track
from momp.view.window import live_widget


class room_view(TrackingBlock):
    """A live floor plan, with the paths and the status beside it. It needs a QApplication.

    It only notes each message, and its widget draws the newest, so it holds nothing back.

    Input: `position` messages; and `truth` messages, from `channel` or `sigmf_source`.

    setup: gives the AP's place. With None, that is worked out from the results.
    title: shown ahead of the status.
    trail: how many sweeps' positions and reflection points stay on the plan.
    """

    def __init__(self, setup: SetupSource = None, *, title: str = "", trail: int = TRAIL) -> None:
        track = Track(None if setup is None else load_setup(setup), trail)
        super().__init__("momp_room_view", track)
        self._widget = live_widget(track, title)

    def qwidget(self) -> Any:
        """Return the QWidget, to put in a layout."""
        return self._widget

    def _accept(self, result: Result) -> None:
        self._track.add(result)
