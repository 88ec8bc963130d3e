"""The `pilot_source` block."""

import itertools
from collections.abc import Iterator

import pmt

from gnuradio.momp._runtime.streams import Burst, SweepWriter
from gnuradio.momp._runtime.tags import SWEEP_START, Tag
from momp.channel.simulator import pilot_sweep
from momp.fields import Fields
from momp.recordings.setups import SetupSource, load_setup


class pilot_source(SweepWriter):
    """Sends the UE's zero-padded pilots, sweep after sweep.

    Output: UE chains, at a total power of 1, with a `sweep_start` tag on each sweep.

    sweeps: how many to send; None for no end.
    """

    def __init__(self, setup: SetupSource, *, sweeps: int | None = None) -> None:
        setup = load_setup(setup)
        super().__init__("momp_pilot_source", setup, setup.ue.rf_chains)
        given = Fields({"sweeps": sweeps}, "pilot_source")
        self._count = () if sweeps is None else (given.integer("sweeps", 0),)
        self._sweep = Burst(pilot_sweep(setup), [Tag(0, SWEEP_START, pmt.PMT_T)])

    def _open(self) -> None:
        super()._open()
        self._sweeps: Iterator[Burst] = itertools.repeat(self._sweep, *self._count)

    def _next(self) -> Burst | None:
        return next(self._sweeps, None)
