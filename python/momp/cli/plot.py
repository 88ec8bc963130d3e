"""Draw the room view of a recording, a log or a path table, to PNG or SVG, with no display.

examples:
  momp plot lab.sigmf-meta --output lab.png
  momp plot lab --sweep 12 --method momp --output sweep-12.svg
  momp plot results.jsonl --setup lab.toml --output walk.png
  momp plot paths.csv --setup sounder.toml --truth places.jsonl
"""

import argparse
import itertools
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from momp.cli.options import add_method, receiver_keywords
from momp.cli.output import printable, progress
from momp.cli.recording_options import add_recordings, open_one_recording
from momp.cli.scene_options import add_truth, open_paths
from momp.errors import InputError, MompError

if TYPE_CHECKING:
    from momp.view.track import Track

FORMATS = ("png", "svg", "pdf")
DEFAULT_TRAIL = 1000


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
    add_truth(parser)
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

    track = _track(source, arguments)
    picture = render(compose(track.snapshot(), source.stem), file_format)
    with open_output(output, arguments.force) as file:
        try:
            write_all(file, picture)
        except OSError as error:
            raise write_failure(output, error, "The picture is incomplete.") from None
    print(f"Wrote {printable(str(output))}")


def _track(source: Path, arguments: argparse.Namespace) -> "Track":
    from momp.path_sources import PATHS_LOG, RESULT_LOG, file_kind

    is_one_file = len(arguments.recordings) == 1 and arguments.datatype is None
    kind = file_kind(source) if is_one_file else None
    if kind is None:
        return _from_recording(arguments)
    # With no setup, logged paths cannot be located, but they can be drawn.
    if kind == RESULT_LOG or (kind == PATHS_LOG and arguments.setup is None):
        return _from_log(source, arguments)
    return _from_paths(source, arguments)


def _from_log(path: Path, arguments: argparse.Namespace) -> "Track":
    from momp.outputs.logs import read_log
    from momp.recordings.setups import load_setup
    from momp.view.track import Track

    if arguments.truth:
        raise InputError("--truth needs a recording, or paths with --setup. Leave it out.")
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


def _from_paths(path: Path, arguments: argparse.Namespace) -> "Track":
    from momp.evaluation.truth_files import by_sweep, read_truth, truth_file_beside
    from momp.localization.localizer import Localizer
    from momp.path_sources import locate_sweep
    from momp.view.track import Track, Truth

    source = open_paths(str(path), arguments)
    if arguments.sweep not in (None, *source.numbers):
        raise InputError(f"{path}: has no sweep {arguments.sweep}. Leave --sweep out for the last.")
    stop = len(source) if arguments.sweep is None else source.numbers.index(arguments.sweep) + 1
    track, localizer = Track(source.setup, arguments.trail), Localizer(source.setup)
    truth = arguments.truth or truth_file_beside(source.name)
    poses = by_sweep(read_truth(truth, source.setup.ue), source.numbers, truth) if truth else {}
    start = max(stop - arguments.trail, 0)
    for sweep in progress(itertools.islice(source, start, stop), stop - start):
        if pose := poses.get(sweep.sweep):
            track.add_truth(Truth(sweep.sweep, pose.position, axes=pose.axes))
        track.add(locate_sweep(localizer, sweep))
    return track


def _from_recording(arguments: argparse.Namespace) -> "Track":
    from momp.evaluation.surveys import true_poses
    from momp.receiver import Receiver
    from momp.view.track import Track, Truth

    recording = open_one_recording(arguments)
    if not len(recording):
        raise InputError(f"{recording.name}: no sweep was found. `momp info` says what it holds.")
    last = len(recording) - 1 if arguments.sweep is None else arguments.sweep
    if last not in range(len(recording)):
        raise InputError(
            f"{recording.name}: has sweeps 0 to {len(recording) - 1}, but --sweep is {last}."
        )
    track = Track(recording.setup, arguments.trail)
    receiver = Receiver(recording.setup, **receiver_keywords(arguments))
    poses = true_poses(recording, arguments.truth)
    numbers = range(last + 1)[-arguments.trail :]
    for number in progress(numbers, len(numbers)):
        if pose := poses.get(number):
            track.add_truth(Truth(number, pose.position, axes=pose.axes))
        track.add(receiver.locate(recording[number]))
    return track
