"""Result logs: one line a sweep, as JSON, or as CSV where the name ends in `.csv`."""

import collections
import csv
import io
import json
import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from momp.errors import InputError
from momp.files import is_file, open_output, write_all, write_failure
from momp.outputs.result_rows import COLUMNS, from_row, to_row
from momp.results import Result
from momp.text import parse_json, read_lines


def result_json(result: Result, recording: str | None = None) -> str:
    """Return a result as one line of JSON, with its recording's name if one is given."""
    return json.dumps(_document(result, recording), allow_nan=False)


def log_header(path: Path) -> list[str]:
    """Return the lines that a log of this name begins with."""
    return [_csv_line(COLUMNS)] if _is_csv(path) else []


def log_line(path: Path, result: Result, recording: str | None = None) -> str:
    """Return a result's line in a log of this name."""
    if _is_csv(path):
        return _csv_line(to_row(_document(result, recording)))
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
        if append and is_file(self._path) and self._mend():
            return
        for line in log_header(self._path):
            self._write_line(line)

    def write(self, result: Result) -> None:
        """Append a result."""
        self._write_line(log_line(self._path, result))

    def close(self) -> None:
        """Close the file. Closing twice is harmless."""
        self._file.close()

    def __enter__(self) -> "ResultLog":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _mend(self) -> bool:
        """Make the log end with a whole line, and tell whether it holds any."""
        opening = "".join(log_header(self._path) or ['{"schema"']).encode()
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
                _Table(",".join(COLUMNS), "").document(line, "")
            else:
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
    for source, document in _documents(Path(path)):
        yield Result.from_dict(document, source)


def _documents(path: Path) -> Iterator[tuple[str, Any]]:
    """Yield the place and the JSON form of each result."""
    table = None
    for number, line in enumerate(read_lines(path), 1):
        source = f"{path}: line {number}"
        if not line.strip(" \t\n,;"):
            continue
        try:
            if not _is_csv(path):
                yield source, parse_json(line, source)
            elif table:
                yield source, table.document(line, source)
            else:
                table = _Table(line, source)
        except InputError:
            if line.endswith("\n") or number == 1:
                raise
            logging.getLogger("momp").warning("%s is cut short, and was skipped.", source)


class _Table:
    """The columns of a CSV log. A spreadsheet may have saved it with tabs or semicolons."""

    def __init__(self, header: str, source: str) -> None:
        self._delimiter = max(",;\t", key=header.count)
        self._names = [cell.lower() for cell in self._cells(header, source)]
        for name in COLUMNS:
            if name not in self._names:
                raise InputError(f"{source}: is not a result log's header: it has no {name}.")

    def document(self, line: str, source: str) -> dict[str, Any]:
        """Return the JSON form of a row."""
        cells = self._cells(line, source)
        row = dict(zip(self._names, cells, strict=False))
        # The schema is written last, so a row that has it is whole.
        if len(cells) != len(self._names) or not row["schema"]:
            raise InputError(f"{source}: does not fill the header's {len(self._names)} columns.")
        return from_row(row, source)

    def _cells(self, line: str, source: str) -> list[str]:
        try:
            cells = next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{source}: is not valid CSV: {error}.") from None
        return [cell.strip() for cell in cells]


def _csv_line(cells: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(cells)
    return line.getvalue()


def _document(result: Result, recording: str | None) -> dict[str, Any]:
    return result.to_dict() | ({} if recording is None else {"recording": recording})


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"
