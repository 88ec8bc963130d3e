"""Print the results that a flowgraph or `momp replay` publishes, until it ends.

examples:
  momp listen
  momp listen tcp://127.0.0.1:5556 --json
  momp listen --gui --output walk.csv
"""

import argparse
from contextlib import ExitStack
from typing import TYPE_CHECKING

from momp.cli.output import ResultPrinter, add_json, counted, note
from momp.errors import MompError
from momp.outputs import DEFAULT_ADDRESS

if TYPE_CHECKING:
    from momp.outputs.logs import ResultLog
    from momp.outputs.sockets import Subscriber
    from momp.results import Result
    from momp.training.setup import Setup

# Results taken between two redraws, so that a flood cannot freeze the window.
_BURST = 50
_ABANDONED = "the publisher has gone before the end of its input."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "address",
        nargs="?",
        default=DEFAULT_ADDRESS,
        metavar="ADDRESS",
        help="the publisher's, which may start later (default: %(default)s)",
    )
    parser.add_argument(
        "--topic",
        choices=("position", "paths"),
        default="position",
        help="paths come before localization (default: %(default)s)",
    )
    add_json(parser)
    parser.add_argument("--output", metavar="FILE", help="also log to a .csv or JSON lines file")
    parser.add_argument("--force", action="store_true", help="replace an output that exists")
    parser.add_argument(
        "--keep-going", action="store_true", help="after a publisher ends, wait for the next"
    )
    parser.add_argument("--gui", action="store_true", help="show the room until the window closes")
    parser.add_argument("--setup", metavar="FILE", help="with --gui: the setup, to draw the AP")


def run(arguments: argparse.Namespace) -> None:
    """Listen until the publisher ends or goes, or until the window closes."""
    from momp.outputs.logs import ResultLog
    from momp.outputs.sockets import Subscriber
    from momp.recordings.setups import load_setup

    setup = None if arguments.setup is None else load_setup(arguments.setup)
    with ExitStack() as stack:
        subscriber = stack.enter_context(Subscriber(arguments.address, arguments.topic))
        log = None
        if arguments.output is not None:
            log = stack.enter_context(ResultLog(arguments.output, force=arguments.force))
        report = _Report(arguments.json, log)
        note(f"listening to {arguments.address}")
        if arguments.gui:
            _show(subscriber, report, setup)
            return
        while True:
            for result in subscriber:
                report.add(result)
            report.end(subscriber.sweeps or 0)
            if subscriber.is_abandoned and not arguments.keep_going:
                raise MompError(f"{arguments.address}: {_ABANDONED} --keep-going waits for more.")
            if subscriber.is_abandoned:
                note(_ABANDONED)
            if not arguments.keep_going:
                return


class _Report:
    """Prints and logs results, and says when some were lost on the way."""

    def __init__(self, as_json: bool, log: "ResultLog | None") -> None:
        self._as_json = as_json
        self._log = log
        self._printer = ResultPrinter(as_json)
        self._next = self._accounted = 0

    def add(self, result: "Result") -> None:
        """Take a result."""
        missed = result.sweep - result.skipped - self._next
        if missed > 0:
            note(f"missed {counted(missed, 'result')} before sweep {result.sweep}.")
        self._next = result.sweep + 1
        self._accounted += 1 + max(missed, 0)
        if self._log:
            self._log.write(result)
        self._printer.print(result)

    def end(self, published: int) -> None:
        """Close one publisher's run."""
        if published > self._accounted:
            note(f"missed the last {counted(published - self._accounted, 'result')}.")
        self._printer.finish()
        self._printer = ResultPrinter(self._as_json)
        self._next = self._accounted = 0


def _show(subscriber: "Subscriber", report: _Report, setup: "Setup | None") -> None:
    from momp.view.track import Track
    from momp.view.window import show_window

    track = Track(setup)

    def poll() -> None:
        for _ in range(_BURST):
            if result := subscriber.receive(timeout_s=0):
                report.add(result)
                track.add(result)
            elif subscriber.sweeps is not None:
                report.end(subscriber.sweeps)
                subscriber.sweeps = None
            elif subscriber.is_abandoned:
                report.end(0)
                note(_ABANDONED)
                subscriber.is_abandoned = False

    show_window(track, poll, "momp listen")
