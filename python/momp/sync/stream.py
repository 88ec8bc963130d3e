"""`Synchronizer`: cuts a stream or a file, in chunks of any size, into sweeps."""

from collections import deque

import numpy as np

from momp.numerics import Complex, power
from momp.results import Sweep
from momp.sync import reasons
from momp.sync.aligner import Aligner
from momp.sync.history import History
from momp.training.setup import Setup

# Each sweep that a gap swallows whole gets a result. A gap of more sweeps than this is a pause
# in the recording, and gets none.
MAX_LOST_SWEEPS = 100


class Synchronizer:
    """Finds the sweeps in the AP's samples. How they are chunked changes nothing.

    Places count the samples that were fed or skipped, from 0. Sweeps begin at `offset` and then
    every `period` samples (by default back to back) until the first mark, and from then on at the
    marks, one for each. With "burst" timing they are searched for instead.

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
        self._setup, self._length = setup, setup.sweep_samples
        self._period, self._due = period or setup.sweep_samples, offset
        self._is_marked = wait_for_mark
        self._history = History(setup.ap.rf_chains)
        self._marks: deque[tuple[int, str | None]] = deque()
        self._gaps: deque[tuple[int, int | None]] = deque()
        self._align = Aligner(setup)
        self._number = 0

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
        return 0

    def mark(self, sample: int, damage: str | None = None) -> None:
        """Say that a sweep starts near a place. Give marks in order, each before its sample."""
        self._marks.append((sample, damage))

    def gap(self, lost: int | None) -> None:
        """Say that samples were lost before the next one. None: a new capture starts there."""
        self._gaps.append((self.position, lost))

    def skip(self, count: int) -> None:
        """Pass over up to `idle` samples, which a file then need not read."""
        self._history.skip(count)

    def feed(self, samples: Complex) -> list[Sweep]:
        """Take the next samples, (sample, chain), and return the sweeps that they complete."""
        self._history.append(samples)
        return self._drain(False)

    def flush(self) -> list[Sweep]:
        """End the input, and return the sweeps that were still in hand."""
        return self._drain(True)

    def _drain(self, ended: bool) -> list[Sweep]:
        sweeps: list[Sweep] = []
        history, length = self._history, self._length
        while True:
            damage = None
            if self._setup.timing == "burst":
                frame = self._setup.frame_samples
                level = power(history.read(self._due, self._due + 2 * length)).sum(axis=1)
                if len(level) < (length if ended else 2 * length):
                    break
                loud = np.flatnonzero(level[:length] > 30 * np.quantile(level, 0.1))
                if not len(loud):
                    self._due += length
                    continue
                start = self._due = max(self._due + int(loud[0]) - frame // 2, 0)
            elif self._marks and (self._is_marked or self._marks[0][0] < self._due + length):
                self._is_marked = True
                start, damage = self._marks[0]
            elif self._is_marked:
                break
            elif self._gaps and self._gaps[0][0] <= self._due:
                place, lost = self._gaps.popleft()
                self._due = place if lost is None else self._due - lost
                begun = max(-((self._due - place) // self._period), 0)
                for _ in range(begun if begun <= MAX_LOST_SWEEPS else 0):
                    sweeps.append(self._cut(place, place, reasons.DROPPED))
                self._due += begun * self._period
                continue
            else:
                start = self._due
            if start + length > history.end and not (ended and (start < history.end or damage)):
                break
            if any(start < place < start + length for place, _ in self._gaps):
                damage = damage or reasons.DROPPED
            if start + length > history.end:
                damage = damage or reasons.CUT_SHORT
            sweeps.append(self._cut(start, start + length, damage))
            self._due = start + self._period
            if self._is_marked and self._marks:
                self._marks.popleft()
        history.forget(history.end - 3 * length)
        return sweeps

    def _cut(self, start: int, stop: int, damage: str | None) -> Sweep:
        self._number += 1
        samples = self._history.read(start, stop).copy()
        return self._align(Sweep(samples, self._number - 1, start, damage))
