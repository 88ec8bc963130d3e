"""Tables of figures: in words and units for people, and as plain numbers for programs."""

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from momp.outputs.result_rows import as_text

# Plain values by column name. Infinity means no answer; NaN and None, that none applies.
Row: TypeAlias = Mapping[str, Any]

LEGEND = """\
A missing fix counts as an infinite error. ok >1 m: marked ok, but over a metre wrong.
in 95%: the ok fixes whose 95% ellipsoid holds the truth. Angles and times are medians."""


def percent(share: float) -> str:
    """Format a share."""
    return f"{100 * share:.1f}%"


def length(metres: float) -> str:
    """Format a distance in the unit that suits it."""
    if metres >= 0.9995:
        return f"{metres:.2f} m"
    return f"{100 * metres:.1f} cm" if metres >= 0.01 else f"{1000 * metres:.2g} mm"


def degrees(angle: float) -> str:
    """Format an angle."""
    return f"{angle:.1f}°" if angle >= 1 else f"{angle:.2g}°"


def milliseconds(seconds: float) -> str:
    """Format a time."""
    return f"{1000 * seconds:.{0 if seconds >= 0.01 else 1}f} ms"


# The heading and the format of each column that is not shown as it is.
COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "power_dbm": ("dBm", "{:g}".format),
    "median_m": ("median", length),
    "p90_m": ("90%", length),
    "under_1m": ("<1 m", percent),
    "under_10cm": ("<10 cm", percent),
    "fix": ("fix", percent),
    "ok": ("ok", percent),
    "ok_wrong": ("ok >1 m", percent),
    "coverage": ("in 95%", percent),
    "ap_angle_deg": ("AP angle", degrees),
    "ue_angle_deg": ("UE angle", degrees),
    "orientation_deg": ("heading", degrees),
    "time_s": ("time", milliseconds),
    "nmse_db": ("NMSE", "{:.1f} dB".format),
    "delay_error_s": ("delay error", lambda seconds: f"{seconds * 1e9:.3g} ns"),
    "second_path_missed": ("second path missed", percent),
}


def cell(column: str, value: Any) -> str:
    """Format one value of a column."""
    if value is None or value != value:
        return "-"
    if value == math.inf:
        return "∞"
    return COLUMNS[column][1](value) if column in COLUMNS else str(value)


def cells(rows: Sequence[Row]) -> list[list[str]]:
    """Return the headings, then each row's formatted values."""
    headings = [COLUMNS[column][0] if column in COLUMNS else column for column in rows[0]]
    return [headings, *([cell(*item) for item in row.items()] for row in rows)]


def aligned(rows: Sequence[Row]) -> str:
    """Return a table for a terminal: text to the left of its column, and figures to the right."""
    table = cells(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    sides = ["<" if isinstance(value, str) else ">" for value in rows[0].values()]
    template = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return "\n".join(template.format(*line).rstrip() for line in table)


def markdown(rows: Sequence[Row]) -> str:
    """Return a Markdown table of the project's own words and figures."""
    headings, *body = cells(rows)
    lines = [headings, ["---"] * len(headings), *body]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def comma_separated(rows: Sequence[Row]) -> str:
    """Return CSV, with an empty cell where a figure does not apply."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows([_csv_cell(value) for value in row.values()] for row in rows)
    return text.getvalue()


def json_safe(row: Row) -> dict[str, Any]:
    """Return a row with None for each figure that is not finite."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in row.items()
    }


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(value)
    return None if value != value else value
