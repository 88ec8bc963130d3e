"""What a `.sigmf-meta` file says, as far as finding sweeps needs it. The rest is ignored."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from momp.errors import InputError
from momp.fields import Fields
from momp.recordings.datatypes import Datatype, parse_datatype
from momp.recordings.marks import Mark, parse_marks
from momp.recordings.times import Time, parse_time
from momp.training.setup import Setup
from momp.training.setup_table import MAX_ELEMENTS, parse_setup

EXTENSION_VERSION = "1.0.0"
UPTIME_KEY = "momp:uptime"
# A synthesizer lands this near the rate or frequency that was asked for. An error this small in
# either moves a position 100 m away by a millimetre.
TUNING_TOLERANCE = 1e-5
# SigMF's own extensions describe samples but do not change how they are stored.
_HARMLESS_EXTENSIONS = (
    "adsb",
    "antenna",
    "capture_details",
    "signal",
    "spatial",
    "traceability",
    "wifi",
)


@dataclass(frozen=True)
class Capture:
    """A stretch of samples with no break in it.

    start: its first sample in the file.
    stream_index: that sample's number in the radio's stream, which counts dropped samples too.
    """

    start: int = 0
    stream_index: int = 0
    header_bytes: int = 0
    time: Time | None = None
    frequency_hz: float | None = None

    @property
    def lead(self) -> int:
        """How far the radio's count is ahead of the file's. It grows at each drop."""
        return self.stream_index - self.start


@dataclass(frozen=True)
class Metadata:
    """The description of one data file. For raw samples, all but the first three keep defaults.

    first_index: the number that the metadata gives to the file's first sample.
    counts_both_ways: whether the captures count from 0, and yet the marks from `first_index`.
    marks: the annotations that mark a sweep or hold a surveyed position, in order.
    """

    name: str
    datatype: Datatype
    channels: int
    sample_rate_hz: float | None = None
    first_index: int = 0
    counts_both_ways: bool = False
    dataset: str | None = None
    trailing_bytes: int = 0
    sha512: str | None = None
    setup_table: Any = None
    captures: tuple[Capture, ...] = (Capture(),)
    marks: tuple[Mark, ...] = ()

    def breaks(self) -> list[Capture]:
        """Return the captures that follow a break in the stream."""
        return [after for before, after in pairwise(self.captures) if after.lead != before.lead]

    def setup(self) -> Setup:
        """Return the stored setup."""
        return parse_setup(self.setup_table, self.name, prefix="global.momp:setup.")

    def check_tuning(self, setup: Setup) -> None:
        """Refuse a sample rate or frequency that contradicts the setup. 0 Hz says nothing."""
        stated = [("core:sample_rate", self.sample_rate_hz, "sample_rate_hz")]
        stated += [("core:frequency", each.frequency_hz, "carrier_hz") for each in self.captures]
        for key, value, setup_key in stated:
            expected = getattr(setup, setup_key)
            if value and abs(value - expected) > TUNING_TOLERANCE * expected:
                raise InputError(
                    f"{self.name}: {key} is {value:.9g} Hz, but the setup's {setup_key} is "
                    f"{expected:.9g} Hz. Correct whichever is wrong."
                )


def parse_metadata(document: Any, name: str) -> Metadata:
    """Check a parsed metadata file. `name` stands for it in errors."""
    top = Fields(document, name)
    about = top.table("global")
    _check_extensions(about)
    if about.value("core:metadata_only", False) is True and "core:dataset" not in about:
        raise about.error("core:metadata_only", "is true, so there are no samples to read.")
    offset = about.integer("core:offset", 0, default=0)
    capture_tables = top.tables("captures") if "captures" in top else []
    starts = [table.integer("core:sample_start", 0, default=0) for table in capture_tables]
    marks = parse_marks(top, name)
    # SigMF counts samples from core:offset, yet it also calls a capture's start "relative to the
    # Dataset file", and recorders do both. A list that starts below the offset counts from zero.
    captures_from_offset = bool(starts) and min(starts) >= offset
    marks_from_offset = captures_from_offset or not marks or marks[0].start >= offset
    first_index = offset if marks_from_offset else 0
    return Metadata(
        name=name,
        datatype=parse_datatype(about.text("core:datatype"), f"{name}: global.core:datatype"),
        channels=about.integer("core:num_channels", 1, MAX_ELEMENTS, default=1),
        sample_rate_hz=about.number("core:sample_rate", 0.0, 1e15, default=0.0) or None,
        first_index=first_index,
        counts_both_ways=bool(first_index and starts) and not captures_from_offset,
        dataset=_dataset_name(about) if "core:dataset" in about else None,
        trailing_bytes=about.integer("core:trailing_bytes", 0, default=0),
        sha512=about.text("core:sha512", "") or None,
        setup_table=about.value("momp:setup") if "momp:setup" in about else None,
        captures=_parse_captures(capture_tables, starts, offset if captures_from_offset else 0),
        marks=tuple(replace(mark, start=mark.start - first_index) for mark in marks),
    )


def _check_extensions(about: Fields) -> None:
    # Before SigMF 1.0 this was a table of names, which cannot demand anything.
    if not isinstance(about.value("core:extensions", ()), list):
        return
    for extension in about.tables("core:extensions"):
        name = extension.text("name")
        if name == "momp":
            major = extension.text("version", EXTENSION_VERSION).lstrip("v").partition(".")[0]
            if major != EXTENSION_VERSION.partition(".")[0]:
                raise extension.wrong("version", "1.x for this release. Upgrade gr-momp")
        elif extension.value("optional", True) is False and name not in _HARMLESS_EXTENSIONS:
            raise extension.error(
                "optional",
                f"is false, so the samples cannot be read without the extension {name[:80]!r}, "
                "which gr-momp lacks. If it only describes them, set this to true.",
            )


def _dataset_name(about: Fields) -> str:
    name = about.text("core:dataset").removeprefix("./")
    if name in ("", ".", "..") or set(name) & set("/\\") or not name.isprintable():
        raise about.wrong("core:dataset", "the bare name of a file beside the metadata")
    return name


def _parse_captures(tables: list[Fields], starts: list[int], origin: int) -> tuple[Capture, ...]:
    captures: list[Capture] = []
    for start, table in sorted(zip(starts, tables, strict=True), key=lambda pair: pair[0]):
        # With no index of its own, a capture carries on from the one before.
        lead = captures[-1].lead if captures else origin
        time = parse_time(table.text("core:datetime", ""))
        if time is None and table.text("core:datetime", ""):
            raise table.wrong("core:datetime", "a time such as 2025-01-31T12:00:00.5Z")
        if UPTIME_KEY in table:
            whole, fraction = table.array(UPTIME_KEY, (2,), "[seconds, fraction]")
            time = int(whole), float(fraction)
        captures.append(
            Capture(
                start=start - origin,
                stream_index=table.integer("core:global_index", 0, default=start - origin + lead),
                header_bytes=table.integer("core:header_bytes", 0, default=0),
                time=time,
                frequency_hz=table.number("core:frequency", default=0.0) or None,
            )
        )
    if not captures:
        return (Capture(),)
    if captures[0].start > 0:
        captures.insert(0, Capture(0, captures[0].lead))
    return tuple(captures)
