"""Find the paths and the user's position in each sweep of recordings.

examples:
  momp locate lab.sigmf-meta
  momp locate lab --json --method momp
  momp locate samples.dat --setup lab.toml --datatype cf32_le --offset 1000 --period 25000
  momp locate runs/*.sigmf-meta --jobs 4 --output results.jsonl
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from momp.cli.options import add_method, add_parallel, receiver_keywords
from momp.cli.output import ResultPrinter, add_json, counted, note, progress, tally
from momp.cli.recording_options import add_recordings, open_recordings, recording_keywords
from momp.errors import InputError

if TYPE_CHECKING:
    from momp.parallel.batch import Batch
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
    from momp.parallel.batch import Batch

    batch = Batch(open_recordings(arguments), receiver_keywords(arguments))
    if arguments.output:
        _log(batch, arguments)
        return
    printer = ResultPrinter(arguments.json)
    with closing(batch.results(0, arguments.jobs, arguments.scheduler)) as results:
        for name, result in progress(results, len(batch)):
            printer.print(result, name)
    printer.finish()


def _log(batch: "Batch", arguments: argparse.Namespace) -> None:
    from momp.outputs.logs import log_header, log_line, read_log
    from momp.parallel.journal import Journal

    path = arguments.output
    reading = recording_keywords(arguments)
    settings = batch.settings() | {
        key: value for key, value in reading.items() if key not in ("setup", "checksum")
    }
    printer = ResultPrinter(as_json=True)
    with Journal(path, settings, arguments.force) as journal:
        for line in log_header(path)[journal.finished :]:
            journal.append(line)
        statuses = _finished(batch, read_log(path), path)
        done = statuses.total()
        if done:
            note(f"{path} holds {done:,} of {counted(len(batch), 'result')} already.")
        with closing(batch.results(done, arguments.jobs, arguments.scheduler)) as results:
            for name, result in progress(results, len(batch) - done):
                journal.append(log_line(path, result, name))
                statuses[result.status] += 1
                if arguments.json:
                    printer.print(result, name)
    if not arguments.json:
        print(f"{tally(statuses)}; see {path}")


def _finished(batch: "Batch", logged: Iterator["Result"], path: Path) -> Counter[str | None]:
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
