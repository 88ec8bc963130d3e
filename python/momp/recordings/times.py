"""Capture times: whole seconds since 1970 and a fraction, as in GNU Radio's `rx_time`.

One float would hold today's date only to a quarter of a microsecond, which is 500 samples.
"""

import math
import re
from datetime import datetime, timedelta
from typing import TypeAlias

Time: TypeAlias = tuple[int, float]

_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)
# A radio's clock counts from power-on until it is set. None has run for the 30 years to 2000.
_FIRST_DATE_S = (datetime(2000, 1, 1) - _EPOCH) // _SECOND
# Picoseconds: finer than any sample clock.
_DIGITS = 12
_PATTERN = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d):?([0-5]\d|60)(?:[.,](\d+))?"
    r"(?:([+-])(\d\d):?(\d\d)?)?Z?",
    re.ASCII,
)


def later(time: Time, seconds: float) -> Time:
    """Return the time `seconds` after `time`."""
    fraction = round(time[1] + seconds, _DIGITS)
    whole = math.floor(fraction)
    return int(time[0]) + whole, round(fraction - whole, _DIGITS)


def seconds_between(first: Time, second: Time) -> float:
    """Return how long after `first` `second` is."""
    return (second[0] - first[0]) + (second[1] - first[1])


def is_date(time: Time) -> bool:
    """Tell whether a time can be UTC. If not, it counts from whenever the radio's clock began."""
    return time[0] >= _FIRST_DATE_S


def parse_time(text: str) -> Time | None:
    """Read an ISO 8601 time, which is UTC unless it says otherwise. Return None for other text."""
    match = _PATTERN.fullmatch(text.strip().upper())
    if not match:
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    fraction, sign, zone_hours, zone_minutes = match.groups("0")[6:]
    try:
        # Seconds are added afterwards, because `datetime` refuses a leap second.
        whole = (datetime(year, month, day, hour, minute) - _EPOCH) // _SECOND + second
    except ValueError:
        return None
    zone = (int(zone_hours) * 3600 + int(zone_minutes) * 60) * (-1 if sign == "-" else 1)
    return later((whole - zone, 0.0), float(f"0.{fraction}"))


def format_time(time: Time) -> str | None:
    """Write a time as SigMF does. Return None where it lies outside the years 1 to 9999."""
    try:
        whole, fraction = later(time, 0.0)
        date = (_EPOCH + whole * _SECOND).isoformat()
    except (OverflowError, ValueError):
        return None
    digits = f"{fraction:.{_DIGITS}f}"[2:].rstrip("0").ljust(6, "0")
    return f"{date}.{digits}Z"
