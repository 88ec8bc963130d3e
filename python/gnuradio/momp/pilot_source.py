"""The `pilot_source` block."""

import time

import numpy as np
import pmt

from gnuradio.momp._runtime.block import PATIENCE_S
from gnuradio.momp._runtime.streams import Burst, SweepWriter
from gnuradio.momp._runtime.tags import SWEEP_START, Tag
from momp.errors import InputError
from momp.fields import Fields
from momp.numerics import Complex
from momp.recordings.setups import SetupSource, load_setup
from momp.training.switching import loop_samples, ue_dwells

TX_BEAM = "tx_beam"


class pilot_source(SweepWriter):
    """Sends the UE's zero-padded pilots, sweep after sweep; with "free" timing, its cycle.

    Output: UE chains, at a total power of 1, with a `sweep_start` tag on each sweep.

    sweeps: how many to send; None for no end.
    bursts: whether each sweep is a burst, from a `tx_sob` tag to a `tx_eob` tag. By default it is
        so with "burst" timing.
    interval_s: the least time from one burst to the next, by this computer's clock.
    beam_tags: whether to put a `tx_beam` tag, with the precoder's number, at each change of beam.
    """

    def __init__(
        self,
        setup: SetupSource,
        *,
        sweeps: int | None = None,
        bursts: bool | None = None,
        interval_s: float = 0.0,
        beam_tags: bool = False,
    ) -> None:
        setup = load_setup(setup)
        super().__init__("momp_pilot_source", setup, setup.ue.rf_chains)
        given = Fields({"sweeps": sweeps, "interval_s": interval_s}, "pilot_source")
        self._sweeps = None if sweeps is None else given.integer("sweeps", 0)
        self._interval_s = given.number("interval_s", 0.0, 86_400.0)
        bursts = setup.timing == "burst" if bursts is None else bursts
        if bursts and setup.timing == "free":
            raise InputError(
                'pilot_source: with timing = "free" the UE sends without pause. Turn bursts off, '
                "or choose another timing."
            )
        if self._interval_s and not bursts:
            raise given.error("interval_s", "applies only to bursts. Turn them on, or drop it.")
        self._length = setup.sweep_samples
        self._tags = [Tag(0, SWEEP_START, pmt.PMT_T)]
        if bursts:
            self._tags += [Tag(0, "tx_sob", pmt.PMT_T), Tag(self._length - 1, "tx_eob", pmt.PMT_T)]
        # With guards a sweep is not a whole number of loops, so it may begin anywhere in one.
        loop = loop_samples(setup)
        self._loop_length = len(loop)
        self._samples = np.tile(loop, (self._length // len(loop) + 2, 1))
        self._beam_tags = [
            Tag(first + dwell.start, TX_BEAM, pmt.from_long(dwell.setting))
            for first in range(0, len(self._samples), len(loop))
            for dwell in (ue_dwells(setup) if beam_tags else ())
        ]

    def _open(self) -> None:
        super()._open()
        self._sent = 0
        self._due_s = time.monotonic()

    def _work(self, items: Complex) -> int:
        """A radio outruns one call a sweep, so fill all the room that there is."""
        filled = count = super()._work(items)
        while count > 0 and filled < len(items) and not self._interval_s:
            count = super()._work(items[filled:])
            filled += max(count, 0)
        return filled

    def _next(self) -> Burst | None:
        if self._sent == self._sweeps:
            return None
        if (early_s := self._due_s - time.monotonic()) > 0:
            self._run.stopping.wait(min(early_s, PATIENCE_S))
            if early_s > PATIENCE_S:
                return self._nothing
        self._due_s = time.monotonic() + self._interval_s
        start = self._sent * self._length % self._loop_length
        self._sent += 1
        beam_tags = [tag._replace(offset=tag.offset - start) for tag in self._beam_tags]
        return Burst(self._samples[start : start + self._length], self._tags + beam_tags)
