"""Draw the room view of a recording or a result log, to PNG or SVG. It needs no display.

examples:
  momp plot lab.sigmf-meta --output lab.png
  momp plot lab --sweep 12 --method momp --output sweep-12.svg
  momp plot results.jsonl --setup lab.toml --output walk.png
"""

import argparse
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from momp.cli.options import add_method, receiver_keywords
from momp.cli.output import printable, progress
from momp.cli.recording_options import add_recordings, open_one_recording
from momp.errors import InputError, MompError

if TYPE_CHECKING:
    from momp.view.track import Track

FORMATS = ("png", "svg", "pdf")
DEFAULT_TRAIL = 1000
_LOG_SUFFIXES = (".jsonl", ".ndjson", ".csv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="a .png, .svg or .pdf file (default: the input's name with .png, in this folder)",
    )
    parser.add_argument("--force", action="store_true", help="replace an output that exists")
    parser.add_argument(
        "--sweep", type=int, metavar="N", help="the one whose paths to draw (default: the last)"
    )
    parser.add_argument(
        "--trail",
        type=int,
        default=DEFAULT_TRAIL,
        metavar="N",
        help="how many sweeps up to that one to put on the plan (default: %(default)s)",
    )
    add_recordings(parser)
    add_method(parser)


def run(arguments: argparse.Namespace) -> None:
    """Write the picture."""
    from momp.files import open_output, refuse_existing, write_all, write_failure
    from momp.view.picture import compose

    source = Path(arguments.recordings[0])
    output = arguments.output or Path(f"{source.stem}.png")
    file_format = output.suffix.lower().removeprefix(".")
    if file_format not in FORMATS:
        raise InputError(f"{output}: is no picture's name. End it in .png, .svg or .pdf.")
    refuse_existing(output, arguments.force)
    if find_spec("matplotlib") is None:
        raise MompError("`momp plot` needs matplotlib. Run `pip install matplotlib`.")
    from momp.view.figure import render

    is_log = len(arguments.recordings) == 1 and _is_log(source)
    track = _from_log(source, arguments) if is_log else _from_recording(arguments)
    picture = render(compose(track.snapshot(), source.stem), file_format)
    with open_output(output, arguments.force) as file:
        try:
            write_all(file, picture)
        except OSError as error:
            raise write_failure(output, error, "The picture is incomplete.") from None
    print(f"Wrote {printable(str(output))}")


def _is_log(path: Path) -> bool:
    """Know a log by its suffix, or else by the way in which our JSON lines begin."""
    if path.suffix.lower() in _LOG_SUFFIXES:
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b'{"schema"' in file.read(32).replace(b"\0", b"")


def _from_log(path: Path, arguments: argparse.Namespace) -> "Track":
    from momp.outputs.logs import read_log
    from momp.recordings.setups import load_setup
    from momp.view.track import Track

    track = Track(None if arguments.setup is None else load_setup(arguments.setup), arguments.trail)
    for result in read_log(path):
        track.add(result)
        if result.sweep == arguments.sweep:
            return track
    if not track.revision:
        raise InputError(f"{path}: holds no results.")
    if arguments.sweep is not None:
        raise InputError(f"{path}: has no sweep {arguments.sweep}. Leave --sweep out for the last.")
    return track


def _from_recording(arguments: argparse.Namespace) -> "Track":
    from momp.receiver import Receiver
    from momp.view.track import Track, Truth

    recording = open_one_recording(arguments)
    last = len(recording) - 1 if arguments.sweep is None else arguments.sweep
    if last not in range(len(recording)):
        raise InputError(
            f"{recording.name}: has sweeps 0 to {len(recording) - 1}, but --sweep is {last}."
        )
    track = Track(recording.setup, arguments.trail)
    receiver = Receiver(recording.setup, **receiver_keywords(arguments))
    numbers = range(last + 1)[-arguments.trail :]
    for number in progress(numbers, len(numbers)):
        if (position := recording.surveyed_position(number)) is not None:
            track.add_truth(Truth(number, position, axes=recording.surveyed_axes(number)))
        track.add(receiver.locate(recording[number]))
    return track
