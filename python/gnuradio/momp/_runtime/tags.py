"""The stream tags that our blocks read and write. A tag of the wrong form counts as absent.

A block that hands on whole sweeps gives each a *label*: a `sweep_start` tag whose value is a dict
of everything in the `Sweep` but its samples. The next block rebuilds the `Sweep` from it.
"""

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt

from gnuradio.momp._runtime.conversion import from_pmt, to_pmt
from momp.errors import InputError
from momp.fields import Fields
from momp.numerics import Real
from momp.recordings.metadata import TUNING_TOLERANCE
from momp.recordings.times import Time
from momp.results import Sweep
from momp.training.setup import Setup

SWEEP_START = "sweep_start"
RX_TIME = "rx_time"
RX_RATE = "rx_rate"
UE_POSITION = "ue_position"
UE_AXES = "ue_axes"
# Ahead of `lock()`, our blocks put this just past the last sample that they have written.
END_OF_OUTPUT = "momp_end_of_output"
# `unlock()` may have discarded samples just before this one.
BREAK = "momp_break"

# A block whose setup differs from a label's in any of these would misread the sweep.
_LINK_KEYS = ("carrier_hz", "sample_rate_hz", "sweep_samples")
# Every block counts the sweeps for itself, so that a recording may repeat.
_CARRIED = [
    each.name for each in dataclasses.fields(Sweep) if each.name not in ("samples", "number")
]


class Tag(NamedTuple):
    """A tag on sample `offset`, counted from the start of the run or of a burst."""

    offset: int
    key: str
    value: pmt.pmt_base


class Label(NamedTuple):
    """How many samples a sweep has, and its other fields by name."""

    length: int
    fields: dict[str, Any]


def label_tags(sweep: Sweep, setup: Setup) -> list[Tag]:
    """Return a sweep's label, and its time as stock blocks know it."""
    label = {name: getattr(sweep, name) for name in _CARRIED}
    label |= {key: float(getattr(setup, key)) for key in _LINK_KEYS}
    tags = [Tag(0, SWEEP_START, to_pmt({**label, "length": len(sweep.samples)}))]
    # `rx_time` is unsigned, so it cannot hold a time before 1970.
    if sweep.time is not None and sweep.time[0] >= 0:
        time = pmt.make_tuple(pmt.from_uint64(sweep.time[0]), pmt.from_double(sweep.time[1]))
        tags.append(Tag(0, RX_TIME, time))
    return tags


def read_label(tags: Sequence[Tag], setup: Setup) -> Label | None:
    """Return a sweep's label. Raise InputError if it contradicts the setup."""
    try:
        table = _values(tags, SWEEP_START).table(SWEEP_START)
        link = {key: table.number(key, 0, math.inf) for key in _LINK_KEYS}
        length = table.integer("length", 0)
    except InputError:
        return None
    for key, value in link.items():
        expected = getattr(setup, key)
        if not math.isclose(value, expected, rel_tol=TUNING_TOLERANCE):
            raise InputError(
                f"sweep_start tag: the recording's {key} is {value:.9g}, but a block that it feeds "
                f"has {expected:.9g}. Give every block the same setup."
            )
    fields = {name: table.value(name) for name in _CARRIED if name in table}
    return Label(min(length, setup.sweep_samples), fields)


def is_synchronized(tags: Sequence[Tag], setup: Setup) -> bool:
    """Tell from a stream's first tags whether it holds only sweeps that have been found already."""
    label = read_label(tags, setup)
    return label is not None and bool(label.fields.get("is_aligned") or label.fields.get("damage"))


def check_rate(tags: Sequence[Tag], setup: Setup, reader: str) -> None:
    """Raise InputError if a radio says that it samples at another rate than the setup's."""
    for tag in tags:
        if tag.key == RX_RATE and (pmt.is_real(tag.value) or pmt.is_integer(tag.value)):
            rate_hz = pmt.to_double(tag.value)
            if not math.isclose(rate_hz, setup.sample_rate_hz, rel_tol=TUNING_TOLERANCE):
                raise InputError(
                    f"{reader}: the stream's rx_rate tag says {rate_hz:.9g} samples a second, but "
                    f"the setup's sample_rate_hz is {setup.sample_rate_hz:.9g}. Use a rate that "
                    "both radios can make, in the setup and in the radios."
                )


def read_time(tags: Sequence[Tag]) -> Time | None:
    """Return the capture time."""
    with contextlib.suppress(InputError):
        seconds, fraction = _values(tags, RX_TIME).array(RX_TIME, (2,), "a time")
        if seconds % 1 == 0 and abs(seconds) < 2**53 and abs(fraction) <= 1:
            return int(seconds), float(fraction)
    return None


def position_tag(position: Real) -> Tag:
    """Return the tag that says where the UE really stood."""
    return Tag(0, UE_POSITION, pmt.init_f64vector(3, position.tolist()))


def read_position(tags: Sequence[Tag]) -> Real | None:
    """Return where the UE really stood."""
    with contextlib.suppress(InputError):
        return _values(tags, UE_POSITION).vector(UE_POSITION)
    return None


def axes_tag(axes: Real) -> Tag:
    """Return the tag that holds the UE's true x and y axes, given as two rows."""
    return Tag(0, UE_AXES, pmt.init_f64vector(6, np.ravel(axes).tolist()))


def read_axes(tags: Sequence[Tag]) -> Real | None:
    """Return the UE's true x and y axes, as two rows."""
    with contextlib.suppress(InputError):
        return _values(tags, UE_AXES).array(UE_AXES, (6,), "two axes").reshape(2, 3)
    return None


def _values(tags: Sequence[Tag], key: str) -> Fields:
    tag = next((tag for tag in tags if tag.key == key), None)
    return Fields({} if tag is None else {key: from_pmt(tag.value, key)}, "tag")
