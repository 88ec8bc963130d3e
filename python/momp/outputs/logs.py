"""Result logs: one line a sweep, as JSON, or as CSV where the name ends in `.csv`."""

import collections
import csv
import io
import json
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from momp.errors import InputError
from momp.files import is_file, open_output, write_all, write_failure
from momp.outputs.result_rows import COLUMNS, FIRST_COLUMNS, from_row, to_row
from momp.results import Result
from momp.sheets import Sheet
from momp.text import parse_json, read_lines


def result_json(result: Result, recording: str | None = None) -> str:
    """Return a result as one line of JSON, with its recording's name if one is given."""
    return json.dumps(_document(result, recording), allow_nan=False)


def log_header(path: Path) -> list[str]:
    """Return the lines that a new log of this name begins with."""
    return [_csv_line(COLUMNS)] if _is_csv(path) else []


def log_columns(path: Path) -> Sequence[str]:
    """Return the columns to add rows under. A log that an earlier release began keeps its own."""
    first = _csv_line(FIRST_COLUMNS)
    if _is_csv(path) and is_file(path):
        with path.open("rb") as file:
            if file.read(len(first)) == first.encode():
                return FIRST_COLUMNS
    return COLUMNS


def log_line(
    path: Path, result: Result, recording: str | None = None, columns: Sequence[str] = COLUMNS
) -> str:
    """Return a result's line in a log of this name."""
    if _is_csv(path):
        return _csv_line(to_row(_document(result, recording), columns))
    return result_json(result, recording)


class ResultLog:
    """Writes each result at once, as a whole line. Use it in a `with` block, or call `close`.

    force: whether to replace a file that exists.
    append: whether to carry on after its last whole line instead.
    """

    def __init__(
        self, path: str | os.PathLike[str], *, force: bool = False, append: bool = False
    ) -> None:
        self._path = Path(path)
        self._file = open_output(self._path, force, append=append)
        self._columns = log_columns(self._path)
        if append and is_file(self._path) and self._mend():
            return
        for line in log_header(self._path):
            self._write_line(line)

    def write(self, result: Result) -> None:
        """Append a result."""
        self._write_line(log_line(self._path, result, columns=self._columns))

    def close(self) -> None:
        """Close the file. Closing twice is harmless."""
        self._file.close()

    def __enter__(self) -> "ResultLog":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _mend(self) -> bool:
        """Make the log end with a whole line, and tell whether it holds any."""
        opening = (_csv_line(self._columns) if _is_csv(self._path) else '{"schema"').encode()
        with self._path.open("rb") as file:
            if not opening.startswith(file.read(len(opening))):
                self.close()
                raise InputError(f"{self._path}: is not a log that can be added to. Name another.")
            file.seek(0)
            last = b"".join(collections.deque(file, maxlen=1))
            size = file.tell()
        if last.endswith(b"\n"):
            return True
        if not self._is_whole(last.decode(errors="replace")):
            return self._file.truncate(size - len(last)) > 0
        self._write_line("")
        return True

    def _is_whole(self, line: str) -> bool:
        try:
            if _is_csv(self._path):
                sheet = Sheet([_csv_line(self._columns), line], "", COLUMNS)
                return any(from_row(sheet, row) for row in sheet)
            parse_json(line, "")
        except InputError:
            return False
        return True

    def _write_line(self, line: str) -> None:
        try:
            write_all(self._file, f"{line}\n".encode())
        except BrokenPipeError:
            raise
        except OSError as error:
            self.close()
            raise write_failure(self._path, error, "Its whole lines are kept.") from None


def read_log(path: str | os.PathLike[str]) -> Iterator[Result]:
    """Yield a log's results; a CSV log's have no paths. A last line cut short is passed over."""
    name = Path(path)
    for source, document in (_csv_documents if _is_csv(name) else _json_documents)(name):
        yield Result.from_dict(document, source)


def _json_documents(path: Path) -> Iterator[tuple[str, Any]]:
    """Yield the place and the JSON form of each result."""
    for number, line in enumerate(read_lines(path), 1):
        if line.strip(" \t\n,;"):
            source = f"{path}: line {number}"
            with _unless_torn(source, is_whole=line.endswith("\n") or number == 1):
                yield source, parse_json(line, source)


def _csv_documents(path: Path) -> Iterator[tuple[str, Any]]:
    if is_file(path) and not path.stat().st_size:
        return
    sheet = Sheet(read_lines(path), str(path), COLUMNS)
    for name in FIRST_COLUMNS:
        if name not in sheet.names:
            raise InputError(f"{path}: is not a result log: its header has no {name}.")
    for row in sheet:
        source = f"{path}: row {row.number}"
        with _unless_torn(source, row.is_whole):
            yield source, from_row(sheet, row)


@contextmanager
def _unless_torn(source: str, is_whole: bool) -> Iterator[None]:
    """Turn an error in a line that was cut short into a warning."""
    try:
        yield
    except InputError:
        if is_whole:
            raise
        logging.getLogger("momp").warning("%s is cut short, and was skipped.", source)


def _csv_line(cells: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue()


def _document(result: Result, recording: str | None) -> dict[str, Any]:
    return result.to_dict() | ({} if recording is None else {"recording": recording})


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"
