"""Captures: the stretches of a data file, and the samples that were lost between them."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from momp.fields import Fields
from momp.recordings.clock import LONGEST_OVERFLOW_S, RadioClock
from momp.recordings.times import Time, later, read_time, seconds_between

UPTIME_KEY = "momp:uptime"


@dataclass(frozen=True, slots=True)
class Capture:
    """A stretch of samples with no break in it.

    start: its first sample in the file.
    stream_index: that sample's number in the radio's stream, which counts dropped samples too.
    time_step_s: the value of the last digit that `time` was written with.
    phase_deg: how far the samples' phase is ahead of the other chains'.
    """

    start: int = 0
    stream_index: int = 0
    header_bytes: int = 0
    time: Time | None = None
    time_step_s: float = 0.0
    frequency_hz: float | None = None
    phase_deg: float = 0.0

    @property
    def lead(self) -> int:
        """How far the radio's count is ahead of the file's. It grows at each drop."""
        return self.stream_index - self.start


def parse_captures(tables: list[Fields], starts: list[int], origin: int) -> tuple[Capture, ...]:
    """Read SigMF's captures, whose `starts` give the number `origin` to the file's first sample."""
    captures: list[Capture] = []
    for start, table in sorted(zip(starts, tables, strict=True), key=lambda pair: pair[0]):
        # With no index of its own, a capture carries on from the one before.
        lead = captures[-1].lead if captures else origin
        time, time_step_s = _parse_time(table)
        captures.append(
            Capture(
                start=start - origin,
                stream_index=table.integer("core:global_index", 0, default=start - origin + lead),
                header_bytes=table.integer("core:header_bytes", 0, default=0),
                time=time,
                time_step_s=time_step_s,
                frequency_hz=table.number("core:frequency", default=0.0) or None,
                phase_deg=table.number("spatial:phase_offset", default=0.0),
            )
        )
    if not captures:
        return (Capture(),)
    if captures[0].start > 0:
        captures.insert(0, Capture(0, captures[0].lead))
    return tuple(captures)


def with_timed_drops(captures: Sequence[Capture], sample_rate_hz: float) -> tuple[Capture, ...]:
    """Count the drops that only the captures' times show into their `stream_index`."""
    clock = RadioClock(sample_rate_hz, _wobble_s(captures, sample_rate_hz))
    lost, counted = 0, []
    for capture in captures:
        if capture.time is not None:
            lost += clock.stamp(capture.start, capture.time)
        counted.append(replace(capture, stream_index=capture.stream_index + lost))
    return tuple(counted)


def breaks(captures: Sequence[Capture]) -> list[tuple[int, int]]:
    """Return each break in the stream: the sample after it, and how far the radio's count jumps."""
    pairs = pairwise(captures)
    return [(new.start, new.lead - old.lead) for old, new in pairs if new.lead != old.lead]


def holding(captures: Sequence[Capture], sample: int) -> int:
    """Return the index of the last capture that starts by `sample`, or else 0."""
    return max(bisect_right(captures, sample, key=lambda capture: capture.start) - 1, 0)


def _wobble_s(captures: Sequence[Capture], sample_rate_hz: float) -> float:
    """Return how far the times can be out with nothing lost.

    That is their last digit. Times read from a computer's clock also jitter, which shows as small
    steps backwards; a step forwards must then be well beyond the largest of those.
    """
    timed = [(each.start, each.time) for each in captures if each.time is not None]
    steps_back = (
        seconds_between(second, first) + (stop - start) / sample_rate_hz
        for (start, first), (stop, second) in pairwise(timed)
    )
    jitter_s = max((step for step in steps_back if 0 < step < LONGEST_OVERFLOW_S), default=0.0)
    # Writers trim trailing zeros, so the longest time tells how many digits they keep.
    digit_s = min((each.time_step_s for each in captures if each.time is not None), default=0.0)
    return digit_s + 2 * jitter_s


def _parse_time(table: Fields) -> tuple[Time | None, float]:
    if UPTIME_KEY in table:
        whole, fraction = table.array(UPTIME_KEY, (2,), "[seconds, fraction]")
        if not (0 <= fraction < 1 and abs(whole) < 2**53):
            raise table.wrong(UPTIME_KEY, "[seconds, fraction]")
        return later((int(whole), 0.0), float(fraction)), 0.0
    given = table.value("core:datetime", "")
    if given == "":
        return None, 0.0
    if (stated := read_time(given)) is None:
        raise table.wrong("core:datetime", "a time such as 2025-01-31T12:00:00.5Z")
    return stated
