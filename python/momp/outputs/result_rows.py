"""A result as one row of a spreadsheet. The row counts the paths but does not hold them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from momp.channel.pose import heading_of
from momp.recordings.times import Time, format_time, is_date, later, parse_time
from momp.sheets import Row, Sheet

_AXES = "xyz"
_COVARIANCE = {
    f"cov_{_AXES[i]}{_AXES[j]}": (i, j)
    for i, j in itertools.combinations_with_replacement(range(3), 2)
}
_VECTORS = {
    "position": tuple(_AXES),
    **{key: tuple(f"{key}_{axis}" for axis in _AXES) for key in ("ue_x_axis", "ue_y_axis")},
}
_TEXTS = ("status", "reason", "recording")
_NUMBERS = (
    *("schema", "sweep", "sample", "clock_offset_s", "cfo_hz", "noise_power", "skipped"),
    "orientation_std_deg",
)
# Every log has these. The schema stays last, so that a row which has it is whole.
FIRST_COLUMNS = (
    *("sweep", "sample", "time", "status", *_AXES, *_COVARIANCE),
    *("clock_offset_s", "cfo_hz", "noise_power", "paths", "skipped"),
    *("reason", "recording", "schema"),
)
COLUMNS = (
    *FIRST_COLUMNS[:-1],
    *("heading_deg", "orientation_std_deg", *_VECTORS["ue_x_axis"], *_VECTORS["ue_y_axis"]),
    "schema",
)
# A spreadsheet runs a cell that begins with one of these. A leading apostrophe keeps it text.
_ACTIVE = ("=", "+", "-", "@", "\t", "\r", "'")


def as_text(cell: str) -> str:
    """Return a cell that a spreadsheet shows as text, on one line."""
    line = " ".join(cell.splitlines()).encode(errors="backslashreplace").decode()
    return f"'{line}" if line.lstrip(" ").startswith(_ACTIVE) else line


def heading_deg(x_axis: ArrayLike, y_axis: ArrayLike) -> float:
    """Return the way that a UE with these axes points, from +x towards +y."""
    return math.degrees(heading_of(np.array([x_axis, y_axis])))


def to_row(document: Mapping[str, Any], columns: Sequence[str]) -> list[Any]:
    """Flatten a result's JSON form. None stands for an empty cell."""
    cells = {key: document.get(key) for key in _NUMBERS}
    cells |= {key: as_text(document[key]) for key in _TEXTS if document.get(key)}
    for key, names in _VECTORS.items():
        cells |= dict(zip(names, document.get(key) or (), strict=False))
    if document.get("covariance"):
        cells |= {key: document["covariance"][i][j] for key, (i, j) in _COVARIANCE.items()}
    if document.get("ue_x_axis") and document.get("ue_y_axis"):
        cells["heading_deg"] = heading_deg(document["ue_x_axis"], document["ue_y_axis"])
    cells["time"] = document["time"] and _time_cell(document["time"])
    cells["paths"] = len(document["paths"])
    return [cells.get(column) for column in columns]


def from_row(sheet: Sheet, row: Row) -> dict[str, Any]:
    """Return the JSON form of a row, without paths."""
    cells = sheet.by_name(row)

    def number(column: str) -> float:
        cell = cells.get(column, "")
        is_count = cell.isdecimal() and len(cell) < 20  # A float would round a late sample.
        return int(cell) if is_count else sheet.number(cell, row.number, column)

    number("schema")
    document: dict[str, Any] = {key: number(key) for key in _NUMBERS if cells.get(key)}
    document |= {key: cells[key].removeprefix("'") for key in _TEXTS if cells.get(key)}
    for key, names in _VECTORS.items():
        if any(map(cells.get, names)):
            document[key] = [number(name) for name in names]
    if any(map(cells.get, _COVARIANCE)):
        upper = {place: number(key) for key, place in _COVARIANCE.items()}
        document["covariance"] = [[upper[min(i, j), max(i, j)] for j in range(3)] for i in range(3)]
    if cells.get("time"):
        document["time"] = parse_time(cells["time"]) or _uptime(number("time"))
    return document


def _time_cell(time: Time) -> str | float | None:
    """A radio's uptime stays in seconds, where it cannot pass for a day in 1970."""
    return format_time(time) if is_date(time) else sum(time)


def _uptime(seconds: float) -> Time | float:
    return later((0, 0.0), seconds) if math.isfinite(seconds) else seconds
