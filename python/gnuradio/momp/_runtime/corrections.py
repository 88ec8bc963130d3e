"""The tag by which the front end tells the estimator of itself, and of its calibration."""

import uuid
import weakref
from collections.abc import Sequence

import pmt

from gnuradio.momp._runtime.tags import Tag
from momp.errors import InputError
from momp.frontend.calibration import Calibration

FRONT_END = "front_end"
_UNCALIBRATED = "uncalibrated"

# A calibration is too large to send with each sweep, so the tag holds only its name here.
_by_name: weakref.WeakValueDictionary[str, Calibration] = weakref.WeakValueDictionary()


def front_end_tag(calibration: Calibration | None) -> Tag:
    """Return the tag for the sweeps of a front end that holds this calibration."""
    name = _UNCALIBRATED
    if calibration is not None:
        _by_name[name := uuid.uuid4().hex] = calibration
    return Tag(0, FRONT_END, pmt.intern(name))


def read_front_end(tags: Sequence[Tag]) -> str | None:
    """Return what a sweep's front end calls its calibration; None if it has passed through none."""
    return next((pmt.write_string(tag.value) for tag in tags if tag.key == FRONT_END), None)


def named_calibration(name: str, own: Calibration | None) -> Calibration | None:
    """Return a front end's calibration. The estimator's `own` stands in for another process's."""
    if name == _UNCALIBRATED:
        if own is not None:
            raise InputError(
                "estimator: has a calibration, but the front end has none. Give it to the front "
                "end instead, which passes it on."
            )
        return None
    calibration = _by_name.get(name, own)
    if calibration is None:
        raise InputError(
            "estimator: its front end is calibrated, but runs in another program. Give the "
            "estimator the same calibration."
        )
    return calibration
