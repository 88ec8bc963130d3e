"""`truth` messages: where the UE really stood, for the view to draw. No estimator sees them."""

import numpy as np
import pmt

from gnuradio.momp._runtime.conversion import from_pmt, to_pmt
from gnuradio.momp._runtime.messages import MessageBlock
from momp.fields import Fields
from momp.results import Result
from momp.view.track import Track, Truth

_AXES = ("ue_x_axis", "ue_y_axis")


def encode_truth(truth: Truth) -> pmt.pmt_base:
    """Return a `truth` message."""
    walls = None if truth.walls is None else truth.walls.tolist()
    content = {"sweep": truth.sweep, "position": truth.position.tolist(), "walls": walls}
    if truth.axes is not None:
        content |= dict(zip(_AXES, truth.axes.tolist(), strict=True))
    return to_pmt(content)


def _decode_truth(message: pmt.pmt_base) -> Truth:
    """Return the truth in a message, or raise InputError."""
    fields = Fields(from_pmt(message, "message"), "message")
    walls = fields.array("walls", (None, 2), "a list of [x, y]") if "walls" in fields else None
    axes = np.array([fields.vector(key) for key in _AXES]) if _AXES[0] in fields else None
    return Truth(fields.integer("sweep", 0), fields.vector("position"), walls, axes)


class TrackingBlock(MessageBlock):
    """A block that hears `position` messages, and notes `truth` messages in a track."""

    def __init__(self, name: str, track: Track) -> None:
        super().__init__(name, hears=("truth", "position"))
        self._track = track

    def _accept(self, result: Result) -> None:
        """Act on a result. Its truth, if any, is in the track."""
        raise NotImplementedError

    def _on_truth(self, message: pmt.pmt_base) -> None:
        self._receive("truth", message)

    def _decode(self, port: str, message: pmt.pmt_base) -> Result | Truth:
        return _decode_truth(message) if port == "truth" else super()._decode(port, message)

    def _handle(self, port: str, content: Result | Truth) -> None:
        if isinstance(content, Truth):
            self._track.add_truth(content)
        else:
            self._drain("truth")
            self._accept(content)
