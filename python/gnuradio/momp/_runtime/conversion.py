"""Conversion between PMTs and plain Python values."""

import functools
import reprlib
import struct
from typing import Any

import numpy as np
import pmt

from momp.errors import InputError

# The marks of PMT's serial form, which GNU Radio keeps fixed for its files and sockets.
_DOUBLE, _VECTOR, _ENTRY, _NIL = 0x04, 0x08, b"\x09\x07", b"\x06"


def from_pmt(message: pmt.pmt_base, source: str) -> Any:
    """Convert a PMT to Python. `source` names it in errors."""
    try:
        return pmt.to_python(message)
    except Exception:  # Each kind of malformed PMT raises its own kind of error.
        raise InputError(f"{source}: {reprlib.repr(message)} has no Python form.") from None


def to_pmt(document: dict[str, Any]) -> pmt.pmt_base:
    """Do as `pmt.to_pmt` does to a JSON object, three times as fast: in one call into C++."""
    return pmt.deserialize_str(_serialized(document))


def _serialized(value: Any) -> bytes:
    if isinstance(value, float):
        return struct.pack(">Bd", _DOUBLE, value)
    if isinstance(value, list):
        return struct.pack(">BI", _VECTOR, len(value)) + b"".join(map(_serialized, value))
    if isinstance(value, dict):
        entries = [_ENTRY + _scalar(key) + _serialized(item) for key, item in value.items()]
        return b"".join(reversed(entries)) + _NIL  # A PMT dict holds its newest entry first.
    if isinstance(value, np.generic):
        return _serialized(value.item())
    if isinstance(value, str | int | None):
        return _scalar(value)
    return pmt.serialize_str(pmt.to_pmt(value))


@functools.lru_cache(typed=True)
def _scalar(value: str | int | None) -> bytes:
    return pmt.serialize_str(pmt.to_pmt(value))
