"""The `sigmf_sink` block."""

from functools import partial

from gnuradio.momp._runtime.framing import Cutter, Piece
from gnuradio.momp._runtime.streams import SweepReader
from gnuradio.momp._runtime.tags import read_axes, read_position
from gnuradio.momp._runtime.uncut import Uncut
from momp.recordings.datatypes import DEFAULT_DATATYPE
from momp.recordings.recordings import FilePath
from momp.recordings.setups import SetupSource, load_setup
from momp.recordings.writer import RecordingWriter


class sigmf_sink(SweepReader):
    """Records each sweep, with its capture time, its damage and any surveyed pose in its tags.

    With "burst" timing it records the whole stream, for a reader to search.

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

    def _make_cutter(self) -> Cutter:
        framer = super()._make_cutter()
        return Uncut(self._setup, framer) if self._setup.timing == "burst" else framer

    def _accept(self, piece: Piece) -> None:
        if (sweep := piece.sweep) is None:
            return
        writer = self._writer.value
        position, axes = read_position(piece.tags), read_axes(piece.tags)
        if self._setup.timing != "burst" or sweep.is_aligned or sweep.damage:
            writer.write(sweep, position, axes=axes)
        else:
            writer.write_unmarked(sweep.samples, position, axes=axes, time=sweep.time)
