"""Sweeps whose places only the samples can tell, found in one pass through the file."""

from array import array
from collections.abc import Callable, Iterator, Sequence

from momp.numerics import Complex
from momp.recordings.marks import Mark
from momp.recordings.timeline import Slot
from momp.results import Sweep
from momp.sync.stream import Synchronizer

# Values in one read: 2 MiB, which stays in the processor's cache.
CHUNK_VALUES = 2**18


class Scan:
    """The sweeps that a synchronizer finds. It reads only as far as it is asked, and keeps places.

    read: gives the samples, (sample, chain), from one place to another.
    size: the samples and the chains in the file.
    gaps: each place that follows a break, and the samples lost there.
    """

    def __init__(
        self,
        synchronizer: Synchronizer,
        read: Callable[[int, int], Complex],
        size: tuple[int, int],
        marks: Sequence[Mark],
        gaps: Sequence[tuple[int, int | None]],
    ) -> None:
        for mark in marks:
            synchronizer.mark(mark.start, mark.damage)
        self._sweeps = _play(synchronizer, read, size, gaps)
        self._starts, self._counts = array("q"), array("q")
        self._verdicts: list[tuple[str | None, str | None]] = []
        self._kinds: dict[tuple[str | None, str | None], tuple[str | None, str | None]] = {}

    def __len__(self) -> int:
        while self.has(len(self._starts)):
            pass
        return len(self._starts)

    def has(self, number: int) -> bool:
        """Tell whether there is a sweep of this number."""
        while number >= len(self._starts) and (sweep := next(self._sweeps, None)):
            verdict = sweep.damage, sweep.doubt
            self._verdicts.append(self._kinds.setdefault(verdict, verdict))
            self._counts.append(len(sweep.samples))
            self._starts.append(sweep.sample)
        return number < len(self._starts)

    def slot(self, number: int) -> Slot:
        """Return the place of a sweep that it `has`."""
        damage, doubt = self._verdicts[number]
        count = self._counts[number]
        return Slot(self._starts[number], count, damage, count > 0, is_final=True, doubt=doubt)


def _play(
    synchronizer: Synchronizer,
    read: Callable[[int, int], Complex],
    size: tuple[int, int],
    gaps: Sequence[tuple[int, int | None]],
) -> Iterator[Sweep]:
    end, chains = size
    for stop, lost in [*gaps, (end, None)]:
        while (first := synchronizer.position) < stop:
            if idle := min(synchronizer.idle, stop - first):
                synchronizer.skip(idle)
                continue
            samples = read(first, min(first + CHUNK_VALUES // chains, stop))
            if not len(samples):  # The file has shrunk.
                break
            yield from synchronizer.feed(samples)
        if stop < end:
            synchronizer.gap(lost)
    yield from synchronizer.flush()
