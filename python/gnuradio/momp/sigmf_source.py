"""The `sigmf_source` block."""

from collections.abc import Sequence

import numpy as np

from gnuradio.momp._runtime.streams import Burst, SweepWriter
from gnuradio.momp._runtime.tags import position_tag, recorded_tags
from gnuradio.momp._runtime.truth import encode_truth
from momp.recordings.recordings import FilePath, Recording, open_recording
from momp.recordings.setups import SetupSource
from momp.view.track import Truth


class sigmf_source(SweepWriter):
    """Plays the sweeps of a recording, without the idle samples between them.

    Output: AP chains. Each sweep has a `sweep_start` tag, and `rx_time` and `ue_position` tags
    where the recording knows them. A surveyed position is also sent as a `truth` message.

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
            )
        self._recording = path
        self._repeat = repeat
        self.setup = link = path.setup
        super().__init__("momp_sigmf_source", link, link.ap.rf_chains, publishes=("truth",))

    def _open(self) -> None:
        super()._open()
        self._sent = 0

    def _next(self) -> Burst | None:
        if self._sent == len(self._recording) and not (self._repeat and self._sent):
            return None
        number = self._sent % len(self._recording)
        sweep = self._recording[number]
        tags = recorded_tags(sweep, self.setup)
        if (position := self._recording.surveyed_position(number)) is not None:
            tags.append(position_tag(position))
            self._outlet.publish("truth", encode_truth(Truth(self._sent, position)))
        self._sent += 1
        # A sweep that was lost whole still needs a sample to carry its tags.
        filler = np.zeros((1, self.setup.ap.rf_chains), np.complex64)
        return Burst(sweep.samples if len(sweep.samples) else filler, tags)
