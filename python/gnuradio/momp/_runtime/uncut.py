"""`Uncut`: hands on a stream as it comes, for recording sweeps that have yet to be found."""

from collections.abc import Iterator, Sequence

from gnuradio.momp._runtime.framing import Cutter, Piece, split_at_tags
from gnuradio.momp._runtime.tags import UE_POSITION, Tag, is_synchronized, read_time
from momp.numerics import Complex
from momp.results import Sweep
from momp.training.setup import Setup


class Uncut:
    """Each piece's `sweep` is a mere stretch of samples, with its time where a tag gives that.

    A surveyed pose holds for a sweep's length after its tag. A stream that has been synchronized
    goes to `framer` instead.
    """

    def __init__(self, setup: Setup, framer: Cutter) -> None:
        self._setup, self._framer = setup, framer
        self._offset = 0  # Of the next sample.
        self._survey: list[Tag] = []
        self._survey_end = 0
        self._is_synchronized = False

    def feed(self, samples: Complex, tags: Sequence[Tag]) -> Iterator[Piece]:
        """Yield the next samples, split at their tags."""
        if not self._offset and (self._is_synchronized or is_synchronized(tags, self._setup)):
            self._is_synchronized = True
            yield from self._framer.feed(samples, tags)
            return
        for group, part in split_at_tags(samples, self._offset, tags):
            if any(tag.key == UE_POSITION for tag in group):
                self._survey, self._survey_end = group, self._offset + self._setup.sweep_samples
            survey = self._survey if self._offset < self._survey_end else []
            yield Piece(self._offset, len(part), survey, Sweep(part, time=read_time(group)))
            self._offset += len(part)

    def flush(self) -> Iterator[Piece]:
        """Yield what the framer still has in hand."""
        return self._framer.flush()
