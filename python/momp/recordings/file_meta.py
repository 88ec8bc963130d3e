"""Files from GNU Radio's File Meta Sink.

The sink begins a segment at every stream tag, and when a segment is full. Each has a header, which
lies before its samples or, if detached, in NAME.hdr. A header is two serialized dictionaries: the
format, rate and time, and then the latest value of every other tag.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from momp.errors import InputError
from momp.fields import Fields
from momp.files import Blob, is_file
from momp.recordings.captures import Capture
from momp.recordings.datatypes import Datatype, parse_datatype
from momp.recordings.marks import Mark
from momp.recordings.metadata import Metadata
from momp.recordings.serialized import PmtReader
from momp.recordings.times import Time, later, seconds_between
from momp.training.setup_table import MAX_ELEMENTS

MAX_HEADER_BYTES = 2**20
# As many as the marks that a SigMF file can hold.
MAX_SEGMENTS = 500_000

_DETACHED = ".hdr"
# The first dictionary always takes 149 bytes.
_FIXED_BYTES = 149
_SIGNATURE = re.compile(rb"[\x07\x09]\x07\x02.*\x02\x00\x07rx_rate", re.DOTALL)
# GNU Radio's codes for char, short, int, float and double.
_TYPES = {0: "i8", 1: "i16", 2: "i32", 5: "f32", 6: "f64"}
_SWEEP_TAG = "sweep_start"
# The sink's default for the samples in a full segment, and its time until a tag gives one.
_USUAL_SEGMENT = 1_000_000
_NO_TIME = (0, 0.0)


@dataclass(frozen=True)
class _Segment:
    """`form` is the datatype, the channels and the sample rate; `tags` the second dictionary."""

    form: tuple[Datatype, int, float]
    header_bytes: int
    samples: int
    time: Time
    tags: dict[str, Any]


def find_headers(path: Path) -> tuple[Blob, Blob] | None:
    """Return the file with the headers and the file with the samples; None for any other form."""
    data = str(path).removesuffix(_DETACHED)
    for name in filter(is_file, (data + _DETACHED, data)):
        headers = Blob.of_file(Path(name))
        if _SIGNATURE.match(headers.read(0, _FIXED_BYTES)):
            return headers, Blob.of_file(Path(data))
    return None


def read_headers(headers: Blob, data: Blob, sweep_samples: int) -> Metadata:
    """Describe the samples as SigMF would: `rx_time` as captures, and `sweep_start` as marks."""
    is_inline = headers == data
    captures: list[Capture] = []
    marks = _SweepTags(sweep_samples)
    start, before = 0, None
    for segment in _segments(headers, is_inline):
        if before and segment.form != before.form:
            raise InputError(
                f"{headers.name}: the type, size or rx_rate changes at sample {start:,}. "
                "Record each part in a file of its own."
            )
        step = None if before is None else _time_step(before, segment)
        marks.take(start, before, segment, step)
        frequency = segment.tags.get("rx_freq")
        captures.append(
            Capture(
                start=start,
                stream_index=start,
                header_bytes=segment.header_bytes * is_inline,
                time=segment.time if step is None else None,
                frequency_hz=frequency if isinstance(frequency, float) else None,
            )
        )
        start, before = start + segment.samples, segment
    assert before is not None
    if {capture.time for capture in captures} <= {_NO_TIME, None}:
        captures[0] = replace(captures[0], time=None)
    return Metadata(
        headers.name,
        *before.form,
        is_sigmf=False,
        captures=tuple(captures),
        marks=tuple(marks.found),
    )


def _time_step(before: _Segment, segment: _Segment) -> int | None:
    """Return by how many samples the sink itself moved the time on; None if a tag set it.

    The sink moves it on when a segment is full. At any other tag it repeats the last time, which
    is then behind, and stays so.
    """
    step = seconds_between(before.time, segment.time) * segment.form[-1]
    return next((own for own in (0, before.samples) if abs(step - own) < 0.5), None)


class _SweepTags:
    """Works out which segments a `sweep_start` tag began, though it stays in every later header."""

    def __init__(self, sweep_samples: int) -> None:
        self.found: list[Mark] = []
        self._sweep_samples = sweep_samples
        self._come_timed = False

    def take(
        self, start: int, before: _Segment | None, segment: _Segment, step: int | None
    ) -> None:
        """Judge the next segment. `step` is from `_time_step`."""
        if _SWEEP_TAG not in segment.tags:
            return
        if self.found and before and before.tags.get(_SWEEP_TAG) == segment.tags[_SWEEP_TAG]:
            # Where nothing changed, nothing else can have begun the segment.
            is_certain = step == 0 and before.tags == segment.tags
            # A full segment looks like an `rx_time` with nothing lost, which some sweeps come with.
            is_full = step and (step == _USUAL_SEGMENT or not self._come_timed)
            is_early = start - self.found[-1].start < self._sweep_samples
            if not is_certain and (is_full or is_early):
                return
        self._come_timed = step != 0 and segment.time != _NO_TIME
        self.found.append(Mark(start))


def _segments(headers: Blob, is_inline: bool) -> Iterator[_Segment]:
    offset = 0
    for _ in range(MAX_SEGMENTS):
        segment = _read_segment(headers, offset)
        yield segment
        datatype, channels, _ = segment.form
        offset += segment.header_bytes + is_inline * segment.samples * channels * datatype.size
        following = headers.read(offset, _FIXED_BYTES)
        # A recorder that is killed leaves its last header saying that no samples follow.
        is_unfinished = is_inline and not segment.samples and not _SIGNATURE.match(following)
        if len(following) < _FIXED_BYTES or is_unfinished:
            return
    raise InputError(f"{headers.name}: has over {MAX_SEGMENTS:,} segments, the limit.")


def _read_segment(headers: Blob, offset: int) -> _Segment:
    place = f"{headers.name}: the File Meta Sink header at byte {offset:,}"
    fixed = Fields(_read_table(headers.read(offset, _FIXED_BYTES), place), place)
    header_bytes = fixed.integer("strt", _FIXED_BYTES, MAX_HEADER_BYTES)
    rest = headers.read(offset + _FIXED_BYTES, header_bytes - _FIXED_BYTES)
    if fixed.integer("type", 0) not in _TYPES:
        raise fixed.wrong("type", "that of byte, short, int, float or double")
    kind = "c" if fixed.value("cplx", False) is True else "r"
    datatype = parse_datatype(kind + _TYPES[fixed.integer("type", 0)], f"{place}: the type")
    size = fixed.integer("size", 1, MAX_ELEMENTS * datatype.size)
    if size % datatype.size or fixed.integer("bytes", 0) % size:
        raise fixed.wrong("size", f"a multiple of {datatype.size} that divides the segment's bytes")
    seconds, fraction = fixed.array("rx_time", (2,), "whole seconds and a fraction")
    if not (abs(seconds) < 2**53 and abs(fraction) < 2**32):
        raise fixed.wrong("rx_time", "whole seconds and a fraction")
    return _Segment(
        form=(datatype, size // datatype.size, fixed.number("rx_rate", 0.0, 1e15)),
        header_bytes=header_bytes,
        samples=fixed.integer("bytes", 0) // size,
        time=later((int(seconds), 0.0), float(fraction)),
        tags=_read_table(rest, place) if rest else {},
    )


def _read_table(data: bytes, place: str) -> dict[str, Any]:
    try:
        return PmtReader(data).table()
    except ValueError as error:
        raise InputError(f"{place} cannot be read: {error}. Copy the file again.") from None
