"""Samples in a data file, between any headers and its trailer."""

import itertools
from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np

from momp.files import Blob
from momp.numerics import Complex
from momp.recordings.captures import holding
from momp.recordings.datatypes import Datatype
from momp.recordings.metadata import Metadata


@dataclass(frozen=True)
class Extent:
    """Where some samples lie: `pieces` of the blob, each a byte offset and a byte count.

    phases_deg: what to take off each piece's phase; empty for nothing.
    """

    blob: Blob
    datatype: Datatype
    channels: int
    pieces: tuple[tuple[int, int], ...]
    phases_deg: tuple[float, ...] = ()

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
        sample_bytes = self.datatype.size * self.channels
        values = self.datatype.decode(data[: filled - filled % sample_bytes])
        samples = values.reshape(-1, self.channels)
        if any(self.phases_deg):
            counts = [size // sample_bytes for _, size in self.pieces]
            turns = np.exp(-1j * np.radians(self.phases_deg)).astype(samples.dtype)
            with np.errstate(all="ignore"):  # Screening reports samples that are not finite.
                samples *= np.repeat(turns, counts)[: len(samples), None]
        return samples


class Dataset:
    """A data file of interleaved channels.

    samples: how many whole ones it holds.
    is_cut: whether part of one follows.
    metadata: its description, less any captures that start past its end, as SigMF asks.
    """

    def __init__(self, blob: Blob, metadata: Metadata) -> None:
        self.blob = blob
        self._sample_bytes = metadata.datatype.size * metadata.channels
        captures = metadata.captures
        self._starts = [capture.start for capture in captures]
        self._skipped = list(itertools.accumulate(capture.header_bytes for capture in captures))
        end = blob.size - metadata.trailing_bytes
        self.samples, self.is_cut = 0, False
        limits = [*self._starts[1:], end]
        for start, skipped, limit in zip(self._starts, self._skipped, limits, strict=True):
            reach, spare = divmod(end - skipped, self._sample_bytes)
            if reach >= start:
                self.samples, self.is_cut = min(reach, limit), reach < limit and spare > 0
        kept = holding(captures, self.samples - 1) + 1
        self.metadata = replace(metadata, captures=captures[:kept])

    def capture_end(self, sample: int) -> int:
        """Return the first sample after the capture that holds a sample."""
        following = bisect_right(self._starts, sample)
        return self._starts[following] if following < len(self._starts) else self.samples

    def extent(self, first: int, stop: int) -> Extent:
        """Return where the samples from `first` to `stop` lie, as far as the file holds them."""
        first, stop = max(first, 0), min(stop, self.samples)
        pieces, phases_deg = [], []
        while first < stop:
            index = bisect_right(self._starts, first) - 1
            place, run = self._locate(first)
            last = min(stop, self.capture_end(first), first + run)
            offset = place * self._sample_bytes + self._skipped[index]
            pieces.append((offset, (last - first) * self._sample_bytes))
            phases_deg.append(self.metadata.captures[index].phase_deg)
            first = last
        about = self.metadata
        return Extent(self.blob, about.datatype, about.channels, tuple(pieces), tuple(phases_deg))

    def _locate(self, sample: int) -> tuple[int, int]:
        """Return how many samples are stored before one, and how many then follow in a row."""
        return sample, self.samples


class PlanarChannel(Dataset):
    """One channel of a file that holds `block` samples of each channel in turn."""

    def __init__(self, whole: Dataset, channel: int, block: int) -> None:
        super().__init__(whole.blob, replace(whole.metadata, channels=1))
        self._channel, self._channels, self._block = channel, whole.metadata.channels, block
        self.samples = whole.samples - whole.samples % block
        self.is_cut = whole.is_cut or self.samples < whole.samples

    def _locate(self, sample: int) -> tuple[int, int]:
        blocks, into = divmod(sample, self._block)
        return (blocks * self._channels + self._channel) * self._block + into, self._block - into
