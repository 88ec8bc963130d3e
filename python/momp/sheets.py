"""Tables of text as spreadsheets and scripts save them: the one place that reads CSV."""

import cmath
import csv
import itertools
import re
import reprlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from momp.errors import InputError

# A title and notes may stand above the header, for so many lines.
MAX_PREAMBLE_LINES = 100

# A line that holds two of these is split at the earlier: the later may be part of its numbers.
_DELIMITERS = "\t;|, "
_COMMENTS = ("#", "%", "//")
_BLANKS = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_PLAIN = str.maketrans({"−": "-", "–": "-", "°": None, "'": None, "’": None})
# Thousands, set off by spaces, or by one mark where the other is the decimal mark.
_GROUPS = re.compile(r"(?<=\d)(\s(?=\d{3}(?!\d))|,(?=(\d{3},)*\d{3}\.)|\.(?=(\d{3}\.)*\d{3},))")
# In a file that has both marks, 1,234 or 1.234 may be over a thousand.
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    """A row's trimmed cells. `number` counts from 1, as a spreadsheet shows it.

    is_whole: False for a last row that has no line ending, and so may have been cut short.
    """

    number: int
    cells: list[str]
    is_whole: bool = True


def column_name(cell: str) -> str:
    """Return a heading in the form of our keys: "AP azimuth (°)" gives "ap_azimuth_deg"."""
    return "_".join(re.findall(r"[^\W_]+", cell.replace("°", " deg").casefold()))


def is_blank(cell: str) -> bool:
    """Tell whether a cell is empty, or holds one of the usual words for that."""
    return cell.casefold() in _BLANKS


class Sheet:
    """Lines of delimited text. Iterating yields the rows, but for empty ones and comments.

    source: names the text in errors.
    columns: names to find the header by; it is the first line with the most of them. The attribute
        `names` then holds its headings, and the rows are those below it.
    """

    def __init__(self, lines: Iterable[str], source: str, columns: Collection[str] = ()) -> None:
        self.source = source
        self.names: list[str] = []
        self._marks: dict[str, bool] = {}  # Each decimal mark seen, and whether in a doubtful cell.
        self._has_ended = self._last_is_whole = False
        rest = iter(lines)
        head = list(itertools.islice(rest, MAX_PREAMBLE_LINES + 1))
        if not any(map(str.strip, head)):
            raise InputError(f"{source}: is empty.")
        if columns:
            self._above = self._find_header(head, columns)
        else:
            data = [line for line in head if not line.lstrip().startswith(_COMMENTS)]
            self._delimiter = _delimiter(max(data, key=_digits, default=""))
            self._above = int(head[0].casefold().startswith("sep="))  # Excel's hint.
        self._lines = itertools.chain(head[self._above :], rest)

    def __iter__(self) -> Iterator[Row]:
        reader = csv.reader(self._data(), delimiter=self._delimiter, skipinitialspace=True)
        number = self._above
        try:
            for number, raw in enumerate(reader, self._above + 1):
                # The reader asks for a line beyond the last only inside quotes.
                if self._has_ended and self._last_is_whole:
                    raise InputError(f"{self.source}: row {number} opens a quote that never ends.")
                cells = [cell.strip() for cell in raw]
                if any(cells) and not self._is_header(cells):
                    yield Row(number, cells, self._last_is_whole)
        except csv.Error as error:
            raise InputError(f"{self.source}: row {number + 1} is not CSV: {error}.") from None

    def by_name(self, row: Row) -> dict[str, str]:
        """Return a row's cells under their headings. Those that it lacks at its end are empty."""
        if any(row.cells[len(self.names) :]):
            raise InputError(
                f"{self.source}: row {row.number} has {len(row.cells)} cells, but the header has "
                f"{len(self.names)}. With decimal commas, put semicolons between the cells."
            )
        return dict(zip(self.names, itertools.chain(row.cells, itertools.repeat("")), strict=False))

    def number(self, cell: str, row: int, column: str | int) -> float:
        """Return a cell's number, which has a decimal point or a decimal comma."""
        text = self._spelled_plainly(cell, row, column)
        try:
            return float(text)
        except ValueError:
            raise self.wrong(cell, row, column, "a number") from None

    def complex_number(self, cell: str, row: int, column: str | int) -> complex:
        """Return a number such as 0.5-0.5i or (0.5-0.5j)."""
        text = "".join(self._spelled_plainly(cell, row, column).lower().split())
        text = re.sub(r"\*?(i|im|j)(?=\)?$)", "j", text).replace("+-", "-")
        # Brackets round a real number are a spreadsheet's minus sign, which `complex` would drop.
        if "j" in text or "(" not in text:
            with suppress(ValueError):
                if cmath.isfinite(value := complex(text)):
                    return value
        raise self.wrong(cell, row, column, "a number, such as 0.5-0.5i")

    def wrong(self, cell: str, row: int, column: str | int, expected: str) -> InputError:
        """Return an error that shows a cell's place, what it holds and what it must be."""
        held = reprlib.repr(cell) if cell else "empty"
        return InputError(
            f"{self.source}: row {row}, column {column} is {held}, but must be {expected}."
        )

    def _spelled_plainly(self, cell: str, row: int, column: str | int) -> str:
        text = _GROUPS.sub("", cell.translate(_PLAIN))
        for mark, other in (".,", ",."):
            if mark in text:
                is_doubtful = self._marks.get(mark, False) or bool(_DOUBTFUL.fullmatch(text))
                self._marks[mark] = is_doubtful
                if other in self._marks and any(self._marks.values()):
                    expected = "written like those before it: one decimal mark, none for thousands"
                    raise self.wrong(cell, row, column, expected)
        return text.replace(",", ".")

    def _find_header(self, head: list[str], columns: Collection[str]) -> int:
        """Set the names and the delimiter, and return the header's line number."""
        headings = [_headings(line) for line in head]
        best = max(range(len(head)), key=lambda line: len({*headings[line]} & {*columns}))
        self._delimiter, self.names = _delimiter(head[best]), headings[best]
        for name in columns:
            if self.names.count(name) > 1:
                raise InputError(f"{self.source}: row {best + 1} has the column {name} twice.")
        return best + 1

    def _is_header(self, cells: list[str]) -> bool:
        """Files that were joined repeat their header."""
        first = self.names[:1] == [column_name(cells[0])]
        return first and self.names == list(map(column_name, cells))

    def _data(self) -> Iterator[str]:
        for line in self._lines:
            self._last_is_whole = line.endswith("\n")
            is_comment = line.lstrip().startswith(_COMMENTS) and not line.startswith("#N/A")
            yield "\n" if is_comment else line
        self._has_ended = True


def _delimiter(line: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "_", line.strip())
    return next((mark for mark in _DELIMITERS if mark in unquoted), ",")


def _headings(line: str) -> list[str]:
    bare = line.lstrip("#% ")  # NumPy writes its header as a comment.
    try:
        cells = next(csv.reader([bare], delimiter=_delimiter(line), skipinitialspace=True), [])
    except csv.Error:
        return []
    return list(map(column_name, cells))


def _digits(line: str) -> int:
    return sum(map(line.count, "0123456789"))
