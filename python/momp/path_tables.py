"""Path tables: paths that something else measured, one a row, as a spreadsheet saves them."""

import difflib
import logging
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from momp.errors import InputError
from momp.localization.measured import MeasuredPaths
from momp.sheets import Row, Sheet, is_blank

# About 100 MB of text, which is held as 70 MB of numbers.
MAX_ROWS = 1_000_000
# The localizer weighs pairs of paths, so its work grows with the square of their number.
MAX_PATHS_IN_A_SWEEP = 1024

_AZIMUTH = (-1e6, 1e6, "an angle in degrees")
_ELEVATION = (-90.0, 90.0, "from -90 to 90 degrees above the horizon")
# Each column's least and greatest value, and the words for that.
_RANGES = {
    "sweep": (0.0, 2.0**53, "a whole number from 0"),
    "delay_s": (-1.0, 1.0, "in seconds, from -1 to 1"),
    "power_db": (-500.0, 500.0, "in decibels, from -500 to 500"),
    "ap_azimuth_deg": _AZIMUTH,
    "ue_azimuth_deg": _AZIMUTH,
    "ap_elevation_deg": _ELEVATION,
    "ue_elevation_deg": _ELEVATION,
    "delay_std_s": (1e-18, 1e-3, "in seconds, above 0 and up to 0.001, or empty"),
    "angle_std_deg": (1e-9, 180.0, "above 0 and up to 180 degrees, or empty"),
}
COLUMNS = tuple(_RANGES)
_ELEVATIONS = ("ap_elevation_deg", "ue_elevation_deg")
_OPTIONAL = (*_ELEVATIONS, "delay_std_s", "angle_std_deg")


def read_path_table(lines: Iterable[str], source: str) -> list[MeasuredPaths]:
    """Return a table's sweeps in order of their numbers. `source` names it in errors."""
    sheet = Sheet(lines, source, COLUMNS)
    _check_header(sheet)
    sweeps: dict[int, array[float]] = defaultdict(lambda: array("d"))
    is_flat: dict[int, bool] = {}
    for count, row in enumerate(sheet, 1):
        if count > MAX_ROWS:
            raise InputError(f"{source}: has over {MAX_ROWS:,} paths, the limit. Split it.")
        values = _values(sheet, row)
        sweep = int(values["sweep"])
        for name in _ELEVATIONS:
            lacks = math.isnan(values[name])
            if is_flat.setdefault(sweep, lacks) != lacks:
                expected = (
                    f"{'given' if lacks else 'empty'}, as sweep {sweep}'s other elevations are"
                )
                raise sheet.wrong(sheet.by_name(row)[name], row.number, name, expected)
        if len(sweeps[sweep]) == MAX_PATHS_IN_A_SWEEP * len(COLUMNS):
            raise InputError(
                f"{source}: row {row.number}, column sweep: sweep {sweep} has over "
                f"{MAX_PATHS_IN_A_SWEEP:,} paths, the limit. Keep the strongest."
            )
        sweeps[sweep].extend(values.values())
    if not sweeps:
        raise InputError(f"{source}: has a header, but no paths below it.")
    return [_measured(sweep, sweeps[sweep]) for sweep in sorted(sweeps)]


def _check_header(sheet: Sheet) -> None:
    unknown = [name for name in sheet.names if name not in COLUMNS]
    for name in COLUMNS:
        if name in sheet.names:
            continue
        close = difflib.get_close_matches(name, unknown, n=1)
        hint = f" If {close[0]} is meant, rename it, and mind the unit." if close else ""
        if name not in _OPTIONAL:
            needed = ", ".join(column for column in COLUMNS if column not in _OPTIONAL)
            hint = hint or f" A path table's header names {needed}."
            raise InputError(f"{sheet.source}: has no column {name}.{hint}")
        if name in _ELEVATIONS and any(other in sheet.names for other in _ELEVATIONS):
            hint = hint or " Give both ends' elevations, or neither."
            raise InputError(f"{sheet.source}: has no column {name}.{hint}")
        if close:
            logging.getLogger("momp").warning("%s: has no column %s.%s", sheet.source, name, hint)


def _values(sheet: Sheet, row: Row) -> dict[str, float]:
    """Return a row's number for each of COLUMNS; NaN where an optional one is not given."""
    if not row.is_whole and len(row.cells) < len(sheet.names):
        raise sheet.wrong(
            "", row.number, sheet.names[len(row.cells)], "there: the file is cut short"
        )
    cells = sheet.by_name(row)
    values = {}
    for name, (low, high, expected) in _RANGES.items():
        cell = cells.get(name, "")
        if name in _OPTIONAL and is_blank(cell):
            values[name] = math.nan
            continue
        values[name] = sheet.number(cell, row.number, name)
        if not low <= values[name] <= high or (name == "sweep" and values[name] % 1):
            raise sheet.wrong(cell, row.number, name, expected)
    return values


def _measured(sweep: int, values: "array[float]") -> MeasuredPaths:
    columns = zip(COLUMNS, np.reshape(values, (-1, len(COLUMNS))).T, strict=True)
    given = {name: each for name, each in columns if name != "sweep" and not np.isnan(each).all()}
    return MeasuredPaths(sweep, **given)
