"""The `momp` command: finds the subcommand, runs it, and turns failures into exit statuses.

A subcommand is a module here with a docstring (a summary line, then examples),
`add_arguments(parser)` and `run(arguments)`. It imports NumPy and the like inside `run`.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec

from momp import __version__
from momp.errors import InputError, MompError

COMMANDS = (
    "demo",
    "simulate",
    "info",
    "locate",
    "replay",
    "listen",
    "plot",
    "calibrate",
    "evaluate",
    "reproduce",
    "register",
)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser for every subcommand."""
    parser = argparse.ArgumentParser(
        prog="momp", description="Paths and positions from millimetre-wave beam-training sweeps."
    )
    parser.add_argument("--version", action="version", version=f"momp {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        if find_spec(f"momp.cli.{name}") is None:
            continue
        module = import_module(f"momp.cli.{name}")
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    arguments = build_parser().parse_args(argv)
    try:
        arguments.run(arguments)
    except MompError as error:
        print(f"momp: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0
