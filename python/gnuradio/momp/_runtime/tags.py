"""The stream tags that our blocks read and write. A tag of the wrong form counts as absent."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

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
UE_POSITION = "ue_position"
# A block whose setup differs from a recording's in any of these would misread it.
_LINK_KEYS = ("carrier_hz", "sample_rate_hz", "sweep_samples")


class Tag(NamedTuple):
    """A tag on sample `offset`, counted from the start of the run or of a burst."""

    offset: int
    key: str
    value: pmt.pmt_base


def recorded_tags(sweep: Sweep, setup: Setup) -> list[Tag]:
    """Return the tags that carry what a recording says about a sweep."""
    label = {key: float(getattr(setup, key)) for key in _LINK_KEYS}
    value = to_pmt({"sample": int(sweep.sample), "damage": sweep.damage, **label})
    tags = [Tag(0, SWEEP_START, value)]
    # `rx_time` is unsigned, so it cannot hold a time before 1970.
    if sweep.time is not None and sweep.time[0] >= 0:
        time = pmt.make_tuple(pmt.from_uint64(sweep.time[0]), pmt.from_double(sweep.time[1]))
        tags.append(Tag(0, RX_TIME, time))
    return tags


def position_tag(position: Real) -> Tag:
    """Return the tag that says where the UE really stood."""
    return Tag(0, UE_POSITION, pmt.init_f64vector(3, position.tolist()))


def read_recorded(tags: Sequence[Tag], setup: Setup) -> tuple[int, str | None] | None:
    """Return a sweep's first sample in its recording, and its damage.

    Raise InputError if that recording contradicts the setup.
    """
    try:
        label = _values(tags, SWEEP_START).table(SWEEP_START)
        recorded = label.integer("sample", 0), label.text("damage") if "damage" in label else None
        link = {key: label.number(key, 0, math.inf) for key in _LINK_KEYS}
    except InputError:
        return None
    for key, value in link.items():
        expected = getattr(setup, key)
        if not math.isclose(value, expected, rel_tol=TUNING_TOLERANCE):
            raise InputError(
                f"sigmf_source: the recording's {key} is {value:.9g}, but a block that it feeds "
                f"has {expected:.9g}. Give every block the recording's setup."
            )
    return recorded


def read_time(tags: Sequence[Tag]) -> Time | None:
    """Return the capture time."""
    with contextlib.suppress(InputError):
        seconds, fraction = _values(tags, RX_TIME).array(RX_TIME, (2,), "a time")
        if seconds % 1 == 0 and abs(seconds) < 2**53 and abs(fraction) <= 1:
            return int(seconds), float(fraction)
    return None


def read_position(tags: Sequence[Tag]) -> Real | None:
    """Return where the UE really stood."""
    with contextlib.suppress(InputError):
        return _values(tags, UE_POSITION).vector(UE_POSITION)
    return None


def _values(tags: Sequence[Tag], key: str) -> Fields:
    tag = next((tag for tag in tags if tag.key == key), None)
    return Fields({} if tag is None else {key: from_pmt(tag.value, key)}, "tag")
