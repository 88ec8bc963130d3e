"""The `synchronizer` block."""

from functools import partial

from gnuradio.momp._runtime.finding import Finder
from gnuradio.momp._runtime.stage import Stage
from momp.fields import Fields
from momp.recordings.setups import SetupSource, load_setup


class synchronizer(Stage):
    """Finds the sweeps in a radio's stream, as the setup's `timing` says.

    Input: AP chains, not whitened. A `sweep_start` tag is a hint, and `rx_time` tags show drops.
    Output: the sweeps alone, each with a `sweep_start` tag that holds its place and its timing.

    offset, period: the first sweep's first sample, and the samples from one sweep's start to the
        next. Either replaces the stream's tags.
    wait_for_tag: whether to ignore all that comes before the first `sweep_start` tag.
    """

    def __init__(
        self,
        setup: SetupSource,
        *,
        offset: int | None = None,
        period: int | None = None,
        wait_for_tag: bool = False,
    ) -> None:
        link = load_setup(setup)
        super().__init__("momp_synchronizer", link.ap.rf_chains, link.ap.rf_chains)
        given = Fields({"offset": offset, "period": period}, "synchronizer")
        offset = None if offset is None else given.integer("offset", 0)
        period = None if period is None else given.integer("period", link.sweep_samples)
        self._relay(link, partial(Finder, link, offset, period, wait_for_tag))
