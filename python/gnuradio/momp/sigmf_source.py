"""The `sigmf_source` block."""

from collections.abc import Sequence

from gnuradio.momp._runtime.streams import Burst, SweepWriter, labelled
from gnuradio.momp._runtime.tags import axes_tag, position_tag
from gnuradio.momp._runtime.truth import encode_truth
from momp.recordings.recordings import FilePath, Recording, open_recording
from momp.recordings.setups import SetupSource
from momp.view.track import Truth


class sigmf_source(SweepWriter):
    """Plays the sweeps of a recording, found and aligned, without the samples between them.

    Output: AP chains. Each sweep has a `sweep_start` tag, and `rx_time`, `ue_position` and
    `ue_axes` tags where the recording knows them. That pose is also sent as a `truth` message.

    path: anything that `open_recording` takes, or what it returns.
    repeat: whether to start again at the end.
    The other arguments are those of `open_recording`. The attribute `setup` is the one in use.
    """

    def __init__(
        self,
        path: FilePath | Sequence[FilePath] | Recording,
        *,
        setup: SetupSource = None,
        datatype: str | None = None,
        offset: int | None = None,
        period: int | None = None,
        chain_order: Sequence[int] | None = None,
        swap_iq: bool = False,
        checksum: bool = True,
        layout: str | None = None,
        if_frequency_hz: float | None = None,
        override_datatype: bool = False,
        repeat: bool = False,
    ) -> None:
        if not isinstance(path, Recording):
            path = open_recording(
                path,
                setup,
                datatype=datatype,
                offset=offset,
                period=period,
                chain_order=chain_order,
                swap_iq=swap_iq,
                checksum=checksum,
                layout=layout,
                if_frequency_hz=if_frequency_hz,
                override_datatype=override_datatype,
            )
        self._recording = path
        self._count = len(path)  # This may search the file, which two threads must not do at once.
        self._repeat = repeat
        self.setup = link = path.setup
        super().__init__("momp_sigmf_source", link, link.ap.rf_chains, publishes=("truth",))

    def _open(self) -> None:
        super()._open()
        self._sent = 0

    def _next(self) -> Burst | None:
        if self._sent == self._count and not (self._repeat and self._sent):
            return None
        number = self._sent % self._count
        position = self._recording.surveyed_position(number)
        axes = self._recording.surveyed_axes(number)
        tags = [] if axes is None else [axes_tag(axes)]
        if position is not None:
            tags.append(position_tag(position))
            self._outlet.publish("truth", encode_truth(Truth(self._sent, position, axes=axes)))
        self._sent += 1
        return labelled(self._recording[number], self.setup, tags)
