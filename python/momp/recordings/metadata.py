"""What a `.sigmf-meta` file says, as far as finding sweeps needs it. The rest is ignored."""

import math
from dataclasses import dataclass, replace
from typing import Any

from momp.errors import InputError
from momp.fields import Fields
from momp.recordings.captures import Capture, parse_captures
from momp.recordings.datatypes import Datatype, parse_datatype
from momp.recordings.marks import Mark, parse_marks
from momp.training.setup import Setup
from momp.training.setup_table import MAX_ELEMENTS, parse_setup

EXTENSION_VERSION = "1.0.0"
# A synthesizer lands this near the rate or frequency that was asked for. An error this small in
# either moves a position 100 m away by a millimetre.
TUNING_TOLERANCE = 1e-5
# SigMF's own extensions. Only `spatial` bears on how samples are read, and that is followed.
_KNOWN_EXTENSIONS = (
    "adsb",
    "antenna",
    "capture_details",
    "signal",
    "spatial",
    "traceability",
    "wifi",
)
# What SigMF and GNU Radio's File Meta Sink call each fact, for messages.
_KEYS = {
    "datatype": ("core:datatype", "the type"),
    "channels": ("core:num_channels", "the vector length"),
    "rate": ("core:sample_rate", "rx_rate"),
    "frequency": ("core:frequency", "rx_freq"),
}


@dataclass(frozen=True)
class Metadata:
    """The description of one data file. For raw samples, all but the first three keep defaults.

    first_index: the number that the metadata gives to the file's first sample.
    counts_both_ways: whether the captures count from 0, and yet the marks from `first_index`.
    counts_drops: whether the recorder counted lost samples itself.
    channel_index: the place of the file's first channel among all the chains, if it is stated.
    marks: the annotations that mark a sweep or hold a surveyed position, in order.
    """

    name: str
    datatype: Datatype
    channels: int
    sample_rate_hz: float | None = None
    is_sigmf: bool = True
    first_index: int = 0
    counts_both_ways: bool = False
    counts_drops: bool = False
    channel_index: int | None = None
    dataset: str | None = None
    trailing_bytes: int = 0
    sha512: str | None = None
    setup_table: Any = None
    captures: tuple[Capture, ...] = (Capture(),)
    marks: tuple[Mark, ...] = ()

    def key(self, fact: str) -> str:
        """Return the file's own name for "datatype", "channels", "rate" or "frequency"."""
        in_sigmf, in_header = _KEYS[fact]
        return in_sigmf if self.is_sigmf else in_header

    def setup(self) -> Setup:
        """Return the stored setup."""
        return parse_setup(self.setup_table, self.name, prefix="global.momp:setup.")

    def check_tuning(self, setup: Setup, if_frequency_hz: float | None) -> None:
        """Refuse a sample rate or frequency that contradicts the setup. 0 Hz says nothing."""
        if _differs(self.sample_rate_hz, setup.sample_rate_hz):
            is_multiple = not _differs(
                self.sample_rate_hz, setup.sample_rate_hz * setup.ap.rf_chains
            )
            raise InputError(
                f"{self.name}: {self.key('rate')} is {self.sample_rate_hz:.9g} Hz, but the setup's "
                f"sample_rate_hz is {setup.sample_rate_hz:.9g} Hz. Correct whichever is wrong."
                + " If the chains are interleaved, add --layout interleaved."
                * is_multiple
            )
        expected = if_frequency_hz or setup.carrier_hz
        for capture in self.captures:
            if _differs(stated := capture.frequency_hz, expected):
                other = "--if-frequency" if if_frequency_hz else "the setup's carrier_hz"
                raise InputError(
                    f"{self.name}: {self.key('frequency')} is {stated:.9g} Hz, but {other} is "
                    f"{expected:.9g} Hz. Correct whichever is wrong or, if a converter lies before "
                    f"the SDR, give --if-frequency {stated:.9g}."
                )

    def regrouped(self, setup: Setup, is_interleaved: bool) -> "Metadata":
        """Describe a file that holds every chain, but whose recorder took it for one channel.

        Where the chains alternate, that recorder counted the samples of all of them.
        """
        chains, rate_hz = setup.ap.rf_chains, self.sample_rate_hz
        if not _differs(rate_hz, chains * setup.sample_rate_hz):
            rate_hz = setup.sample_rate_hz
        step = chains if is_interleaved else 1
        captures = (
            replace(each, start=each.start // step, stream_index=each.stream_index // step)
            for each in self.captures
        )
        marks = (
            replace(each, start=each.start // step, count=each.count and each.count // step)
            for each in self.marks
        )
        return replace(
            self,
            channels=chains,
            sample_rate_hz=rate_hz,
            first_index=self.first_index // step,
            captures=tuple(captures),
            marks=tuple(marks),
        )


def listed(table: Fields, key: str) -> list[Any]:
    """Return a list, which may be absent. MATLAB writes a list of one as the bare item."""
    items = table.value(key, [])
    if isinstance(items, dict | Mark):
        return [items]
    if not isinstance(items, list):
        raise table.wrong(key, "a list")
    return items


def parse_metadata(document: Any, name: str) -> Metadata:
    """Check a parsed metadata file. `name` stands for it in errors."""
    top = Fields(document, name)
    about = top.table("global")
    _check_extensions(about, name)
    if about.value("core:metadata_only", False) is True and "core:dataset" not in about:
        raise about.error("core:metadata_only", "is true, so there are no samples to read.")
    offset = about.integer("core:offset", 0, default=0)
    capture_tables = Fields({"captures": listed(top, "captures")}, name).tables("captures")
    starts = [table.integer("core:sample_start", 0, default=0) for table in capture_tables]
    marks = parse_marks(listed(top, "annotations"), name)
    # SigMF counts samples from core:offset, yet it also calls a capture's start "relative to the
    # Dataset file", and recorders do both. A list that starts below the offset counts from zero.
    captures_from_offset = bool(starts) and min(starts) >= offset
    marks_from_offset = captures_from_offset or not marks or marks[0].start >= offset
    first_index = offset if marks_from_offset else 0
    if first_index:
        marks = [replace(mark, start=mark.start - first_index) for mark in marks]
    has_index = "spatial:channel_index" in about
    return Metadata(
        name=name,
        datatype=parse_datatype(about.text("core:datatype"), f"{name}: global.core:datatype"),
        channels=about.integer("core:num_channels", 1, MAX_ELEMENTS, default=1),
        sample_rate_hz=about.number("core:sample_rate", 0.0, 1e15, default=0.0) or None,
        first_index=first_index,
        counts_both_ways=bool(first_index and starts) and not captures_from_offset,
        counts_drops=any("core:global_index" in table for table in capture_tables),
        channel_index=about.integer("spatial:channel_index", 0) if has_index else None,
        dataset=_dataset_name(about) if "core:dataset" in about else None,
        trailing_bytes=about.integer("core:trailing_bytes", 0, default=0),
        sha512=about.text("core:sha512", "") or None,
        setup_table=about.value("momp:setup") if "momp:setup" in about else None,
        captures=parse_captures(capture_tables, starts, offset if captures_from_offset else 0),
        marks=tuple(marks),
    )


def _differs(stated_hz: float | None, expected_hz: float) -> bool:
    return bool(stated_hz and not math.isclose(stated_hz, expected_hz, rel_tol=TUNING_TOLERANCE))


def _check_extensions(about: Fields, source: str) -> None:
    declared = about.value("core:extensions", ())
    if isinstance(declared, dict) and "name" in declared:
        declared = [declared]
    # Before SigMF 1.0 this was a table of names, which cannot demand anything.
    if not isinstance(declared, list):
        return
    for index, entry in enumerate(declared):
        extension = Fields(entry, source, f"global.core:extensions[{index}].")
        name = extension.text("name")
        if name == "momp":
            major = extension.text("version", EXTENSION_VERSION).lstrip("v").partition(".")[0]
            if major != EXTENSION_VERSION.partition(".")[0]:
                raise extension.wrong("version", "1.x for this release. Upgrade gr-momp")
        elif extension.value("optional", True) is False and name not in _KNOWN_EXTENSIONS:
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
