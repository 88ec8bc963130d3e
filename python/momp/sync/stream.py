"""`Synchronizer`: cuts a stream or a file, in chunks of any size, into sweeps."""

import itertools
from dataclasses import replace

from momp.numerics import Complex
from momp.results import Sweep
from momp.sync.bursts import BurstFinder
from momp.sync.correction import reach as reach
from momp.sync.history import History
from momp.sync.marks import MAX_LOST_SWEEPS as MAX_LOST_SWEEPS
from momp.sync.marks import MarkFollower
from momp.training.setup import Setup


class Synchronizer:
    """Finds the sweeps in the AP's samples. How they are chunked changes nothing.

    Places count the samples that were fed or skipped, from 0. Sweeps begin near `offset` and then
    every `period` samples (by default back to back) until the first mark, and from then on near the
    marks, one for each. With "burst" timing they are searched for instead, from `offset` on.

    wait_for_mark: whether the samples before the first mark are idle.
    """

    def __init__(
        self,
        setup: Setup,
        *,
        offset: int = 0,
        period: int | None = None,
        wait_for_mark: bool = False,
    ) -> None:
        self._history = history = History(setup.ap.rf_chains)
        self._finder = (
            BurstFinder(setup, history, offset)
            if setup.timing == "burst"
            else MarkFollower(setup, history, offset, period or setup.sweep_samples, wait_for_mark)
        )
        self._numbers, self._reach = itertools.count(), reach(setup)

    @property
    def position(self) -> int:
        """The place of the next sample."""
        return self._history.end

    @property
    def settled(self) -> int:
        """No sweep that is still to come begins before this place."""
        return self._history.first

    @property
    def idle(self) -> int:
        """How many of the next samples are of no use, if no mark or gap comes among them."""
        return max(self._finder.needed - self.position, 0)

    def mark(self, sample: int, damage: str | None = None) -> None:
        """Say that a sweep starts near a place. Give marks in order, each before its sample."""
        self._finder.mark(sample, damage)

    def gap(self, lost: int | None) -> None:
        """Say that samples were lost before the next one. None: a new capture starts there."""
        self._history.gaps.append(self.position)
        self._finder.gap(lost)

    def skip(self, count: int) -> None:
        """Pass over up to `idle` samples, which a file then need not read."""
        self._history.skip(count)

    def feed(self, samples: Complex) -> list[Sweep]:
        """Take the next samples, (sample, chain), and return the sweeps that they settle."""
        self._history.append(samples)
        return self._settle()

    def flush(self) -> list[Sweep]:
        """End the input, and return the sweeps that were still in hand."""
        self._history.has_ended = True
        return self._settle()

    def _settle(self) -> list[Sweep]:
        sweeps = [replace(each, number=next(self._numbers)) for each in self._finder.sweeps()]
        # A mark may yet come, on the very next sample.
        self._history.forget(min(self._finder.needed, self.position - self._reach))
        return sweeps
