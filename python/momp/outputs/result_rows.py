"""A result as one row of a spreadsheet. The row counts the paths but does not hold them."""

import itertools
from collections.abc import Mapping
from typing import Any

from momp.errors import InputError
from momp.recordings.times import format_time, parse_time

_AXES = "xyz"
_COVARIANCE = {
    f"cov_{_AXES[i]}{_AXES[j]}": (i, j)
    for i, j in itertools.combinations_with_replacement(range(3), 2)
}
_TEXTS = ("status", "reason", "recording")
_NUMBERS = ("schema", "sweep", "sample", "clock_offset_s", "cfo_hz", "noise_power", "skipped")
COLUMNS = (
    *("sweep", "sample", "time", "status", *_AXES, *_COVARIANCE),
    *("clock_offset_s", "cfo_hz", "noise_power", "paths", "skipped"),
    *("reason", "recording", "schema"),
)
# A spreadsheet runs a cell that begins with one of these. A leading apostrophe keeps it text.
_ACTIVE = ("=", "+", "-", "@", "\t", "\r", "'")


def as_text(cell: str) -> str:
    """Return a cell that a spreadsheet shows as text, on one line."""
    line = " ".join(cell.splitlines()).encode(errors="backslashreplace").decode()
    return f"'{line}" if line.lstrip(" ").startswith(_ACTIVE) else line


def to_row(document: Mapping[str, Any]) -> list[Any]:
    """Flatten a result's JSON form into COLUMNS. None stands for an empty cell."""
    cells = {key: document.get(key) for key in _NUMBERS}
    cells |= {key: as_text(document[key]) for key in _TEXTS if document.get(key)}
    cells |= dict(zip(_AXES, document.get("position") or (), strict=False))
    if document.get("covariance"):
        cells |= {key: document["covariance"][i][j] for key, (i, j) in _COVARIANCE.items()}
    cells["time"] = document["time"] and format_time(document["time"])
    cells["paths"] = len(document["paths"])
    return [cells.get(column) for column in COLUMNS]


def from_row(row: Mapping[str, str], source: str) -> dict[str, Any]:
    """Return the JSON form of a row, without paths. `source` names the row in errors."""

    def number(column: str) -> float:
        cell = row.get(column, "")
        try:
            return int(cell) if cell.isdecimal() else float(cell)
        except ValueError:
            raise InputError(f"{source}: {column} is {cell[:40]!r}, not a number.") from None

    document: dict[str, Any] = {key: number(key) for key in _NUMBERS if row.get(key)}
    document |= {key: row[key].removeprefix("'") for key in _TEXTS if row.get(key)}
    if any(map(row.get, _AXES)):
        document["position"] = [number(axis) for axis in _AXES]
    if any(map(row.get, _COVARIANCE)):
        upper = {place: number(key) for key, place in _COVARIANCE.items()}
        document["covariance"] = [[upper[min(i, j), max(i, j)] for j in range(3)] for i in range(3)]
    if row.get("time"):
        document["time"] = parse_time(row["time"]) or row["time"]
    return document
