"""The `sigmf_sink` block."""

from functools import partial

from gnuradio.momp._runtime.framing import Piece
from gnuradio.momp._runtime.streams import SweepReader
from gnuradio.momp._runtime.tags import read_position
from momp.recordings.datatypes import DEFAULT_DATATYPE
from momp.recordings.recordings import FilePath
from momp.recordings.setups import SetupSource, load_setup
from momp.recordings.writer import RecordingWriter


class sigmf_sink(SweepReader):
    """Records each sweep, with its capture time, its damage and any `ue_position` tag.

    Input: AP chains, not whitened.

    path: the recording's stem.
    wait_for_tag: whether to ignore all that comes before the first `sweep_start` tag.
    The other arguments are those of `RecordingWriter`.
    """

    def __init__(
        self,
        path: FilePath,
        setup: SetupSource,
        *,
        datatype: str = DEFAULT_DATATYPE,
        description: str | None = None,
        force: bool = False,
        wait_for_tag: bool = False,
    ) -> None:
        setup = load_setup(setup)
        super().__init__("momp_sigmf_sink", setup, setup.ap.rf_chains, wait_for_tag=wait_for_tag)
        writer = partial(RecordingWriter, path, setup, datatype=datatype, description=description)
        # `force` does not extend to what an earlier run of this block recorded.
        self._writer = self._resource(writer(force=force), again=writer)

    def _accept(self, piece: Piece) -> None:
        if piece.sweep is not None:
            self._writer.value.write(piece.sweep, read_position(piece.tags))
