"""Beam tables in CSV and MATLAB files. Each reader gives a matrix, and what its rows are."""

import re
from pathlib import Path

import numpy as np

from momp.errors import InputError
from momp.fields import suggestion
from momp.files import Blob
from momp.numerics import Complex
from momp.sheets import Row, Sheet
from momp.text import read_lines
from momp.training.beam_values import from_bare_numbers, from_named_parts, part_named, words
from momp.training.mat_files import read_mat

# Its cells are held as text while its layout is worked out, at some twenty times this size.
MAX_CSV_BYTES = 2**24
ROWS = ("elements", "beams")

_AXIS_WORDS = {
    "elements": {"element", "elem", "antenna", "ant"},
    "beams": {"beam", "sector", "codeword"},
}
_INDEX_WORDS = {"index", "idx", "id", "no", "number", "row", "unnamed"}
_NUMBER = re.compile(r"[(\s+\-−.,]*\d[\d\s+\-−.,*°)eEijJ]*")


def read_mat_table(path: Path, elements: int, variable: str | None, values: str | None) -> Complex:
    """Return the weights in a MATLAB file, as they lie in it."""
    arrays = read_mat(path)
    if variable is not None:
        if variable not in arrays:
            raise InputError(f"{path}: has no array {variable}. {suggestion(variable, arrays)}")
        arrays = {variable: arrays[variable]}
    else:
        arrays = {name: array for name, array in arrays.items() if elements in array.shape}
        # Vectors beside a matrix are its labels, such as each beam's angle.
        arrays = {name: array for name, array in arrays.items() if min(array.shape) > 1} or arrays
    parts = {part_named(name.rpartition(".")[2]) or "": array for name, array in arrays.items()}
    if len(arrays) == 1:
        ((part, array),) = parts.items()
        if part not in ("degrees", "radians"):
            return from_bare_numbers(array, values, str(path))
    if not arrays:
        raise InputError(f"{path}: has no array of numbers with {elements} rows or columns.")
    if "" in parts or len(parts) < len(arrays):
        raise InputError(
            f"{path}: any of {', '.join(arrays)} may be the beams. "
            'Add variable = "NAME" beside file.'
        )
    return from_named_parts(parts, values, str(path))


def read_csv_table(path: Path, values: str | None) -> tuple[Complex, str | None]:
    """Return the weights in a CSV file, and which of ROWS their rows are if its headings tell."""
    if Blob.of_file(path).size > MAX_CSV_BYTES:
        raise InputError(f"{path}: is over {MAX_CSV_BYTES >> 20} MiB, the limit. Save it as .npy.")
    sheet = Sheet(read_lines(path), str(path))
    headings, rows = _split_header(sheet)
    labels = {_axis_of(name): column for column, name in enumerate(headings) if _is_label(name)}
    columns = [column for column, name in enumerate(headings) if not _is_label(name)]
    if len(columns) == len(headings) and _are_labels([row.cells[0] for row in rows]):
        del columns[0]

    def numbers(chosen: list[int]) -> Complex:
        read = sheet.complex_number
        return np.array([[read(row.cells[k], row.number, k + 1) for k in chosen] for row in rows])

    named: dict[str, list[int]] = {}
    for column in columns:
        if part := part_named(headings[column]):
            named.setdefault(part, []).append(column)
    if named:
        parts = {part: numbers(chosen) for part, chosen in named.items()}
        weights = from_named_parts(parts, values, sheet.source)
    else:
        weights = from_bare_numbers(numbers(columns), values, sheet.source)

    if "elements" in labels and "beams" in labels:
        places = numbers([labels["elements"], labels["beams"]]).real
        return _gathered(weights, places, rows, sheet.source), "elements"
    across = {_axis_of(headings[column]) for column in columns}
    for down, other in (ROWS, ROWS[::-1]):
        if down in labels or across == {other}:
            return weights, down
    return weights, None


def _split_header(sheet: Sheet) -> tuple[list[str], list[Row]]:
    """Return the headings, which are "column" where there are none, and the rows of numbers."""
    rows = list(sheet)
    for row in rows:
        while not row.cells[-1]:
            row.cells.pop()
    first = next((k for k, row in enumerate(rows) if _holds_numbers(row, is_first=k == 0)), None)
    if first is None:
        raise InputError(f"{sheet.source}: has no rows of numbers.")
    width = len(rows[first].cells)
    for row in rows[first:]:
        if len(row.cells) != width:
            raise InputError(
                f"{sheet.source}: row {row.number} has {len(row.cells)} cells, but row "
                f"{rows[first].number} has {width}."
            )
    above = [row.cells for row in rows[:first] if len(row.cells) == width]  # Names, then units.
    return [*map(" ".join, zip(*above, strict=True))] or ["column"] * width, rows[first:]


def _holds_numbers(row: Row, is_first: bool) -> bool:
    counts_columns = is_first and (not row.cells[0] or _count_up(row.cells))  # As pandas writes.
    numeric = sum(bool(_NUMBER.fullmatch(cell)) for cell in row.cells)
    return 2 * numeric >= len(row.cells) and not counts_columns


def _count_up(cells: list[str]) -> bool:
    counts = ([str(first + k) for k in range(len(cells))] for first in (0, 1))
    return len(cells) > 2 and cells in counts


def _are_labels(cells: list[str]) -> bool:
    return _count_up(cells) or not any(map(_NUMBER.fullmatch, cells))


def _axis_of(heading: str) -> str | None:
    return next((axis for axis, known in _AXIS_WORDS.items() if words(heading) & known), None)


def _is_label(heading: str) -> bool:
    """Tell whether a column names its rows: "Beam ID" does, but "Beam 3" holds weights."""
    known = _INDEX_WORDS.union(*_AXIS_WORDS.values())
    return words(heading) <= known and not any(map(str.isdigit, heading))


def _gathered(weights: Complex, places: Complex, rows: list[Row], source: str) -> Complex:
    """Arrange a table that has one weight a row. `places` holds each row's element and beam."""
    if weights.shape[1] != 1:
        raise InputError(f"{source}: names an element and a beam in a row with several weights.")
    element, beam = (np.unique(column, return_inverse=True)[1] for column in places.T)
    shape = element.max() + 1, beam.max() + 1
    _, firsts = np.unique(element * shape[1] + beam, return_index=True)
    if len(firsts) < len(rows):
        repeated = rows[min({*range(len(rows))} - {*firsts})].number
        raise InputError(f"{source}: row {repeated} repeats an earlier row's element and beam.")
    if len(rows) < shape[0] * shape[1]:
        short = places[beam == np.bincount(beam).argmin(), 1][0]
        raise InputError(f"{source}: beam {short:g} has no row for some of the elements.")
    matrix = np.empty(shape, complex)
    matrix[element, beam] = weights[:, 0]
    return matrix
