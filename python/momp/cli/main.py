"""The `momp` command: finds the subcommand, runs it, and turns failures into exit statuses.

A subcommand is a module here with a docstring (a summary line, then examples),
`add_arguments(parser)` and `run(arguments)`. It imports NumPy and the like inside `run`.
"""

import argparse
import io
import itertools
import logging
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from momp import __version__
from momp.cli.output import note
from momp.errors import InputError, MompError

COMMANDS = (
    "demo",
    "simulate",
    "waveform",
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
# BLAS threads gain little on products this small; --jobs runs sweeps side by side instead.
_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_SUFFIXES = ("", ".sigmf-meta", ".sigmf-data")
_NEGATIVE_WITH_EXPONENT = re.compile(r"-[\d.]+e[-+]?\d+", re.IGNORECASE)


class Terminated(KeyboardInterrupt):
    """SIGTERM arrived. Whatever cleans up after Ctrl-C cleans up after this too."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Give one message, without the usage that would bury it."""
        self.exit(2, f"{self.prog}: {message}. See `{self.prog} --help`.\n")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """Return the parser for some subcommands."""
    parser = _Parser(
        prog="momp", description="Paths and positions from millimetre-wave beam-training sweeps."
    )
    parser.add_argument("--version", action="version", version=f"momp {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in names:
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
        command.set_defaults(run=module.run, command=name)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    for name in _THREAD_VARIABLES:
        os.environ.setdefault(name, "1")
    try:
        with _command_context():
            arguments = _parse(sys.argv[1:] if argv is None else argv)
            _spare_inputs(arguments)
            arguments.run(arguments)
            sys.stdout.flush()
    except MompError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except Terminated:
        return _fail("stopped by SIGTERM.")
    except KeyboardInterrupt:
        return _fail(None, 130)
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        return _fail(None)
    except OSError as error:
        return _fail(f"{error.filename or 'input or output failed'}: {error.strerror or error}.")
    except MemoryError:
        return _fail("out of memory. Use fewer --jobs, or a smaller setup.")
    return 0


def _parse(words: Sequence[str]) -> argparse.Namespace:
    # argparse takes -4e5 for a flag. A leading space makes it a value, and float() ignores that.
    spaced = [f" {word}" if _NEGATIVE_WITH_EXPONENT.fullmatch(word) else word for word in words]
    names = words[:1] if words and words[0] in COMMANDS else COMMANDS
    return build_parser(names).parse_args(spaced or ["--help"])


def _spare_inputs(arguments: argparse.Namespace) -> None:
    """Refuse an --output that the command also reads, which --force would destroy."""
    given = vars(arguments)
    if not given.get("output"):
        return
    inputs = [given.get("setup"), given.get("calibration"), *given.get("recordings", ())]
    # `simulate` may replace the recording that gives its setup, since the new one holds it too.
    outputs = _SUFFIXES if given.get("command") == "waveform" else ("",)
    for name, written, read in itertools.product(filter(None, inputs), outputs, _SUFFIXES):
        with suppress(OSError):  # Only files that exist can be the same.
            if Path(f"{arguments.output}{written}").samefile(f"{name}{read}"):
                raise InputError(f"{arguments.output}: is an input too. Choose another output.")


@contextmanager
def _command_context() -> Iterator[None]:
    """While a command runs, SIGTERM raises, warnings are shown, and any text can be printed."""
    for stream in ("stdout", "stderr"):
        if getattr(sys, stream) is None:  # The shell closed it.
            setattr(sys, stream, Path(os.devnull).open("w"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("momp"), _Notes(logging.WARNING)
    log.addHandler(handler)
    is_main = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, _terminate) if is_main else None
    try:
        yield
    finally:
        log.removeHandler(handler)
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)


def _terminate(*_: object) -> NoReturn:
    raise Terminated


def _fail(message: str | None, status: int = 1) -> int:
    try:
        sys.stdout.flush()
    except OSError:
        # Python would try again at exit, complain, and change the status.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if message:
        with suppress(OSError):
            note(message)
    return status
