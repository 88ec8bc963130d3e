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
_LAST_DATE_S = (datetime.max - _EPOCH) // _SECOND
_SECONDS = re.compile(r"\s*(?P<whole>\d{1,20})(?:\.(?P<digits>\d{1,30}))?\s*", re.ASCII)
# Picoseconds: finer than any sample clock.
_DIGITS = 12
_PATTERN = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d):?([0-5]\d|60)"
    # gr-sigmf appends the fraction as C++ prints it, so 0 and small ones lack the leading point.
    r"(?:[.,](\d+)|(0|\d(?:\.\d+)?E-\d{1,3}))?"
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
    stated = _read_date(text)
    return stated and stated[0]


def read_time(value: object) -> tuple[Time, float] | None:
    """Read an ISO 8601 time or seconds since 1970: the time, and the value of its last digit."""
    if isinstance(value, float) and 0 < value < 1e-4:  # Python would print an exponent.
        value = f"{value:.{_DIGITS}f}"
    if isinstance(value, str) and not _SECONDS.fullmatch(value):
        return _read_date(value)
    match = _SECONDS.fullmatch(str(value)) if type(value) in (str, int, float) else None
    if not match or int(match["whole"]) > _LAST_DATE_S:
        return None
    digits = match["digits"] or ""
    step_s = 10.0 ** -len(digits)
    if isinstance(value, float):
        step_s = max(step_s, 2 * math.ulp(value))
    return later((int(match["whole"]), 0.0), float(f"0.{digits}")), step_s


def _read_date(text: str) -> tuple[Time, float] | None:
    match = _PATTERN.fullmatch(text.strip().upper())
    if not match:
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    digits, printed, sign, zone_hours, zone_minutes = match.groups("")[6:]
    try:
        # Seconds are added afterwards, because `datetime` refuses a leap second.
        whole = (datetime(year, month, day, hour, minute) - _EPOCH) // _SECOND + second
    except ValueError:
        return None
    zone = (int(zone_hours or 0) * 3600 + int(zone_minutes or 0) * 60) * (-1 if sign == "-" else 1)
    step_s = 0.0 if printed else 10.0 ** -len(digits)
    return later((whole - zone, 0.0), float(printed or f"0.{digits}")), step_s


def format_time(time: Time) -> str | None:
    """Write a time as SigMF does. Return None where it lies outside the years 1 to 9999."""
    try:
        whole, fraction = later(time, 0.0)
        date = (_EPOCH + whole * _SECOND).isoformat()
    except (OverflowError, ValueError):
        return None
    digits = f"{fraction:.{_DIGITS}f}"[2:].rstrip("0").ljust(6, "0")
    return f"{date}.{digits}Z"
