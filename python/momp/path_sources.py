"""The localizer alone, on a path table or on a log of our own `paths` messages."""

import os
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from momp.errors import InputError
from momp.files import is_file
from momp.localization.localizer import Localizer
from momp.localization.measured import MeasuredPaths
from momp.outputs.logs import read_log
from momp.outputs.result_rows import FIRST_COLUMNS
from momp.path_tables import read_path_table
from momp.recordings.setups import SETUP_SUFFIXES, SetupSource, load_setup
from momp.results import Result
from momp.sheets import Sheet
from momp.text import parse_json, read_lines
from momp.training.setup import Setup
from momp.training.setup_table import PAPER_SETUP, parse_setup, read_setup_table, with_changes

PathsGiven: TypeAlias = str | os.PathLike[str] | Mapping[str, Iterable[float]]

TABLE, PATHS_LOG, RESULT_LOG = "path table", "log of paths", "log of results"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_LOG_SUFFIXES = (".jsonl", ".ndjson")
# What a table's setup may leave out, since a channel sounder has no such training.
_SOUNDER = with_changes(
    PAPER_SETUP, {"ap": {"rf_chains": 1, "position": None}, "pilot": {"kind": "zadoff-chu"}}
)


def locate_paths(source: PathsGiven, setup: SetupSource) -> list[Result]:
    """Locate the UE from paths that are known already, and return a result for each sweep.

    source: the name of a path table or of a JSON lines log of `paths` messages; or a path table's
        columns, as a dict of lists or arrays.
    setup: whatever `load_setup` takes. For a path table it needs only `ap.position`.
    """
    paths = PathSource(source, setup)
    localizer = Localizer(paths.setup)
    return [locate_sweep(localizer, sweep) for sweep in paths]


def locate_sweep(localizer: Localizer, sweep: MeasuredPaths | Result) -> Result:
    """Locate one of a `PathSource`'s sweeps."""
    return localizer(sweep) if isinstance(sweep, Result) else localizer.locate_measured(sweep)


def file_kind(name: str | os.PathLike[str]) -> str | None:
    """Return TABLE, PATHS_LOG or RESULT_LOG; None for any other file, such as a recording."""
    path = Path(name)
    if not is_file(path):
        return None
    suffix = path.suffix.lower()
    by_name = PATHS_LOG if suffix in _LOG_SUFFIXES else TABLE if suffix in _TABLE_SUFFIXES else None
    # What goes wrong here, the file's own reader will explain.
    with suppress(InputError), closing(read_lines(path)) as lines:
        if by_name == PATHS_LOG or _begins_like_a_log(path):
            first = parse_json(next(filter(str.strip, lines), ""), "")
            return RESULT_LOG if isinstance(first, dict) and first.get("status") else PATHS_LOG
        if by_name == TABLE and {*Sheet(lines, "", FIRST_COLUMNS).names} >= {*FIRST_COLUMNS}:
            return RESULT_LOG
    return by_name


class PathSource:
    """A path table or a log, checked from end to end. Iterating yields what `locate_sweep` takes.

    numbers: each sweep's number.
    """

    def __init__(self, source: PathsGiven, setup: SetupSource) -> None:
        self._table: list[MeasuredPaths] | None = None
        if isinstance(source, Mapping):
            self.name = "paths"
            self._table = read_path_table(_as_lines(source), self.name)
        elif isinstance(source, str | os.PathLike):
            self.name = os.fspath(source)
            kind = file_kind(source)
            if kind == RESULT_LOG and Path(source).suffix.lower() == ".csv":
                raise InputError(f"{self.name}: a CSV log holds no paths. Log to a .jsonl file.")
            if kind not in (PATHS_LOG, RESULT_LOG):
                self._table = read_path_table(read_lines(Path(source)), self.name)
        else:
            raise InputError(
                f"source is {reprlib.repr(source)}, but must be a file's path or a dict of columns."
            )
        self.setup = load_setup(setup) if self._table is None else _sounder_setup(setup)
        self.numbers = [sweep.sweep for sweep in self]
        if not self.numbers:
            raise InputError(f"{self.name}: holds no sweeps.")

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[MeasuredPaths | Result]:
        if self._table is not None:
            return iter(self._table)
        return (_before_localization(result, self.setup) for result in read_log(self.name))


def _begins_like_a_log(path: Path) -> bool:
    """A log may have any name, and a shell may have saved it as UTF-16."""
    with suppress(OSError), path.open("rb") as file:
        start = file.read(64).decode("ascii", "ignore").replace("\0", "")
        return start.lstrip().startswith('{"schema"')
    return False


def _as_lines(columns: Mapping[str, Iterable[Any]]) -> list[str]:
    try:
        rows = [columns, *zip(*columns.values(), strict=True)]
    except (TypeError, ValueError):
        raise InputError("paths: each column must be a list, and all of one length.") from None
    return ["\t".join(map(str, row)) + "\n" for row in rows]


def _sounder_setup(source: SetupSource) -> Setup:
    if isinstance(source, Mapping):
        return load_setup(_SOUNDER, source)
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in SETUP_SUFFIXES:
        path = Path(source)
        return parse_setup(with_changes(_SOUNDER, read_setup_table(path)), str(path), path.parent)
    return load_setup(source)


def _before_localization(result: Result, setup: Setup) -> Result:
    """Take a logged fix away. Its reason stays, for that may be the estimator's."""
    directions = result.paths.ue_direction
    if result.ue_x_axis is not None and result.ue_y_axis is not None:
        found = [result.ue_x_axis, result.ue_y_axis, np.cross(result.ue_x_axis, result.ue_y_axis)]
        directions = directions @ np.transpose(found) @ setup.ue.axes
    paths = replace(result.paths, ue_direction=directions, kind=None, reflection_point=None)
    kept = ("sweep", "sample", "reason", "cfo_hz", "noise_power", "time", "skipped")
    return Result(paths=paths, **{key: getattr(result, key) for key in kept})
