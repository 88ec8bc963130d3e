"""Find the user's position in each sweep of recordings, or from paths measured elsewhere.

examples:
  momp locate lab.sigmf-meta
  momp locate lab --json --method momp
  momp locate samples.dat --setup lab.toml --datatype cf32_le --offset 1000 --period 25000
  momp locate runs/*.sigmf-meta --jobs 4 --output results.jsonl

REC may also be a path table, or a log of `paths` messages:
  momp locate paths.csv --setup sounder.toml
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from momp.cli.options import add_method, add_parallel, receiver_keywords
from momp.cli.output import ResultPrinter, add_json, counted, note, progress, tally
from momp.cli.recording_options import (
    add_recordings,
    open_recordings,
    recording_keywords,
    recording_paths,
)
from momp.errors import InputError
from momp.methods import DEFAULT_METHOD

if TYPE_CHECKING:
    from momp.parallel.batch import Batch
    from momp.parallel.path_batch import PathBatch
    from momp.results import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_recordings(parser)
    add_method(parser)
    add_json(parser)
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="log to a .csv or JSON lines file; the same command resumes it if it is interrupted",
    )
    parser.add_argument("--force", action="store_true", help="start the output afresh")
    add_parallel(parser)


def run(arguments: argparse.Namespace) -> None:
    """Print the results, or log them."""
    batch = _batch(arguments)
    if not len(batch):
        note("no sweep was found. `momp info` with the same arguments says what the stream holds.")
    statuses = (_log if arguments.output else _print)(batch, arguments)
    if not statuses["ok"] and not arguments.json and not _holds_paths(arguments)[0]:
        _suggest_a_cause(arguments)


def _batch(arguments: argparse.Namespace) -> "Batch | PathBatch":
    from momp.parallel.batch import Batch

    names, holds_paths = arguments.recordings, _holds_paths(arguments)
    if not any(holds_paths):
        return Batch(open_recordings(arguments), receiver_keywords(arguments))
    from momp.parallel.path_batch import PathBatch
    from momp.path_sources import PathSource

    if not all(holds_paths):
        raise InputError(
            f"{names[holds_paths.index(False)]}: is not a path table or a log, as "
            f"{names[holds_paths.index(True)]} is. Check its name, or locate it apart."
        )
    if arguments.setup is None:
        raise InputError(f"{names[0]}: paths do not say where the AP is. Add --setup FILE.")
    usual = {"method": DEFAULT_METHOD, "setup": arguments.setup, "checksum": True}
    given = receiver_keywords(arguments) | recording_keywords(arguments)
    if unused := [key for key, value in given.items() if value and value != usual.get(key)]:
        note(f"{names[0]} holds paths, so these are not used: {', '.join(unused)}.")
    return PathBatch([PathSource(name, arguments.setup) for name in names])


def _holds_paths(arguments: argparse.Namespace) -> list[bool]:
    from momp.path_sources import file_kind

    return [arguments.datatype is None and bool(file_kind(name)) for name in arguments.recordings]


def _suggest_a_cause(arguments: argparse.Namespace) -> None:
    """With no `ok` at all, the samples may be stored otherwise than they were read."""
    if arguments.method != DEFAULT_METHOD:  # The trial runs that method, which may have to compile.
        note("no sweep is ok. `momp info` tests for a wrong datatype, layout or start.")
        return
    from momp.cli.misreading import likely_cause

    if cause := likely_cause(recording_paths(arguments)[0], recording_keywords(arguments)):
        note(cause)


def _print(batch: "Batch | PathBatch", arguments: argparse.Namespace) -> Counter[str | None]:
    printer = ResultPrinter(arguments.json)
    with closing(batch.results(0, arguments.jobs, arguments.scheduler)) as results:
        for name, result in progress(results, len(batch)):
            printer.print(result, name)
    printer.finish()
    return printer.statuses


def _log(batch: "Batch | PathBatch", arguments: argparse.Namespace) -> Counter[str | None]:
    from momp.outputs.logs import log_columns, log_header, log_line, read_log
    from momp.parallel.journal import Journal

    path = arguments.output
    reading = recording_keywords(arguments)
    settings = batch.settings() | {
        key: value for key, value in reading.items() if key not in ("setup", "checksum")
    }
    printer = ResultPrinter(as_json=True)
    with Journal(path, settings, arguments.force, any_release=True) as journal:
        for line in log_header(path)[journal.finished :]:
            journal.append(line)
        columns = log_columns(path)
        statuses = _finished(batch, read_log(path), path)
        done = statuses.total()
        if done:
            note(f"{path} holds {done:,} of {counted(len(batch), 'result')} already.")
        with closing(batch.results(done, arguments.jobs, arguments.scheduler)) as results:
            for name, result in progress(results, len(batch) - done):
                journal.append(log_line(path, result, name, columns))
                statuses[result.status] += 1
                if arguments.json:
                    printer.print(result, name)
    if not arguments.json:
        print(f"{tally(statuses)}; see {path}")
    return statuses


def _finished(
    batch: "Batch | PathBatch", logged: Iterator["Result"], path: Path
) -> Counter[str | None]:
    """Count the statuses in a log, which must hold the batch's first sweeps, each once."""
    statuses: Counter[str | None] = Counter()
    expected = batch.sweep_numbers()
    for result in logged:
        if result.sweep != next(expected, None):
            raise InputError(
                f"{path}: has been edited, so it cannot be resumed. Pass --force to start afresh."
            )
        statuses[result.status] += 1
    return statuses
