"""Samples in a data file, between any headers and its trailer."""

import itertools
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from momp.files import Blob
from momp.numerics import Complex
from momp.recordings.datatypes import Datatype
from momp.recordings.metadata import Metadata


@dataclass(frozen=True)
class Extent:
    """Where some samples lie: `pieces` of the blob, each a byte offset and a byte count."""

    blob: Blob
    datatype: Datatype
    channels: int
    pieces: tuple[tuple[int, int], ...]

    def read(self) -> Complex:
        """Return the samples; fewer if the file has shrunk. Shape: (sample, channel)."""
        # Read, not mapped: mapped pages would count as this process's memory for ever.
        data = np.empty(sum(size for _, size in self.pieces), np.uint8)
        filled = 0
        for offset, size in self.pieces:
            count = self.blob.read_into(data[filled : filled + size].data, offset)
            filled += count
            if count < size:
                break
        filled -= filled % (self.datatype.size * self.channels)
        return self.datatype.decode(data[:filled]).reshape(-1, self.channels)


class Dataset:
    """A data file. `samples` counts whole samples; `is_cut` tells whether part of one follows."""

    def __init__(self, blob: Blob, metadata: Metadata) -> None:
        self.blob = blob
        self.metadata = metadata
        self._sample_bytes = metadata.datatype.size * metadata.channels
        # For each run of samples with no header inside: its first sample, and the bytes skipped.
        headed = [capture for capture in metadata.captures if capture.header_bytes]
        self._starts = [0, *(capture.start for capture in headed)]
        self._skipped = [0, *itertools.accumulate(capture.header_bytes for capture in headed)]
        end = blob.size - metadata.trailing_bytes
        self.samples, self.is_cut = 0, False
        limits = [*self._starts[1:], end]
        for start, skipped, limit in zip(self._starts, self._skipped, limits, strict=True):
            reach, spare = divmod(end - skipped, self._sample_bytes)
            if reach >= start:
                self.samples, self.is_cut = min(reach, limit), reach < limit and spare > 0

    def extent(self, start: int, count: int) -> Extent:
        """Return where `count` samples from `start` lie, as far as the file holds them."""
        first, stop = max(start, 0), min(start + count, self.samples)
        pieces = []
        while first < stop:
            run = bisect_right(self._starts, first)
            last = min(stop, self._starts[run]) if run < len(self._starts) else stop
            offset = first * self._sample_bytes + self._skipped[run - 1]
            pieces.append((offset, (last - first) * self._sample_bytes))
            first = last
        return Extent(self.blob, self.metadata.datatype, self.metadata.channels, tuple(pieces))
