"""`TagReader`: the tags of a block's input, kept in their places through `lock()` and `unlock()`.

`unlock()` keeps the samples that wait in a buffer, but discards their tags and sets the counts of
both writer and reader to zero. Every later tag then comes early by the number that were waiting.
"""

import pmt

from gnuradio import gr
from gnuradio.momp._runtime.run import log
from gnuradio.momp._runtime.tags import SWEEP_START, Tag

# As they stop, our blocks put this tag just past their last sample, to show how many are waiting.
END_OF_OUTPUT = "momp_end_of_output"
_FOR_EVER = 2**62


class TagReader:
    """Its tags' offsets count from the run's first sample."""

    def __init__(self, block: gr.basic_block) -> None:
        self._block = block
        self._offset = 0  # Of the next sample to read.
        self._origin = 0  # Of the sample that the writer counts as 0.
        self._is_origin_guessed = False
        self._kept: list[Tag] = []
        self._unread: list[Tag] = []

    def take(self, count: int) -> list[Tag]:
        """Return the tags of the next samples, and move past those."""
        stop = self._offset + count
        tags = self._in_buffer(stop)
        if self._is_origin_guessed and any(tag.key == SWEEP_START for tag in tags):
            self._is_origin_guessed = False
            log.warning(
                "%s: since unlock(), GNU Radio may have put the sweep_start tags of the block "
                "ahead of it out of place. Stop and start the flowgraph instead of locking it.",
                self._block.name(),
            )
        tags = [tag for tag in self._kept if tag.offset < stop] + tags
        self._kept = [tag for tag in self._kept if tag.offset >= stop]
        self._offset = stop
        return tags

    def keep(self) -> None:
        """While the block is paused, copy the tags that it has not read."""
        self._unread = self._in_buffer(_FOR_EVER)

    def resume(self) -> None:
        """Go on after `unlock()`."""
        ends = [tag.offset for tag in self._unread if tag.key == END_OF_OUTPUT]
        self._origin = max([self._offset, *ends])
        self._is_origin_guessed = not ends
        self._kept += [tag for tag in self._unread if tag.key != END_OF_OUTPUT]
        self._unread = []

    def _in_buffer(self, stop: int) -> list[Tag]:
        span = (max(offset - self._origin, 0) for offset in (self._offset, stop))
        return [
            Tag(self._origin + tag.offset, pmt.write_string(tag.key), tag.value)
            for tag in self._block.get_tags_in_range(0, *span)
        ]
