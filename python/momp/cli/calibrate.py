"""Measure the radios' elements, RF chains and filters, from sweeps at surveyed positions.

examples:
  momp calibrate survey --output radios.json --plot radios.png
  momp calibrate restart --update radios.json --output today.json
  momp calibrate here there yonder --position -3 0 1 --position -2 -3 1 --position -4 1 1 \\
      --output radios.json
"""

import argparse
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from momp.cli.output import counted, note, progress
from momp.cli.recording_options import add_recordings, open_recordings
from momp.errors import InputError, MompError

if TYPE_CHECKING:
    from momp.calibration.stand import Stand
    from momp.recordings.recordings import Recording
    from momp.training.setup import Setup

# More sweeps than this add time and memory but little precision, so they are thinned evenly.
MAX_SWEEPS = 32
PLOT_FORMATS = ("png", "svg", "pdf")
_POSE_KEYS = ("position", "x_axis", "y_axis", "orientation", "orientation_std_deg", "height")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_recordings(parser)
    parser.add_argument("--output", type=Path, required=True, metavar="FILE", help="a JSON file")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw what was found: a .png, .svg or .pdf file"
    )
    parser.add_argument("--force", action="store_true", help="replace an output that exists")
    parser.add_argument(
        "--position",
        type=float,
        nargs=3,
        action="append",
        metavar=("X", "Y", "Z"),
        help="where the UE stood, once for each REC, in place of momp:ue_position",
    )
    parser.add_argument(
        "--ap-only", action="store_true", help="leave the UE out of the file, to use other UEs"
    )
    quick = parser.add_mutually_exclusive_group()
    quick.add_argument(
        "--update", metavar="FILE", help="keep this calibration's elements; measure the chains"
    )
    quick.add_argument(
        "--chains-only", action="store_true", help="take the elements as ideal; measure the chains"
    )


def run(arguments: argparse.Namespace) -> None:
    """Write the calibration, and print what was measured."""
    from momp.calibration.report import report, warnings
    from momp.calibration.survey import calibrate
    from momp.files import refuse_existing, write_whole
    from momp.frontend.calibration import Calibration
    from momp.frontend.calibration_file import calibration_json, load_calibration

    refuse_existing(arguments.output, arguments.force)
    plot_format = arguments.plot and _plot_format(arguments)
    recordings = open_recordings(arguments)
    setup = recordings[0].setup
    for other in recordings[1:]:
        if _unposed(other.setup) != _unposed(setup):
            raise InputError(f"{other.name}: its setup is not that of {recordings[0].name}.")
    ideal = Calibration.ideal(setup) if arguments.chains_only else None
    old = load_calibration(arguments.update, setup) or ideal
    stands = _stands(recordings, arguments.position)
    try:
        survey = calibrate(setup, stands, old, partial(progress, unit="pass"))
    except InputError as error:
        raise InputError(f"{recordings[0].name}: {error}") from None
    calibration = replace(survey.calibration, ue=None) if arguments.ap_only else survey.calibration
    write_whole(arguments.output, calibration_json(calibration, setup).encode(), arguments.force)
    for line in warnings(survey):
        note(line)
    print("\n".join(report(survey)))
    print(f"Wrote {arguments.output} from {counted(len(survey.used), 'sweep')}.")
    if plot_format:
        from momp.calibration.figure import render

        write_whole(arguments.plot, render(survey, plot_format), arguments.force)
        print(f"Drew it in {arguments.plot}.")


def _plot_format(arguments: argparse.Namespace) -> str:
    """Check, before any work is done, that the picture can be written."""
    from momp.files import refuse_existing

    file_format = arguments.plot.suffix[1:].lower()
    if file_format not in PLOT_FORMATS:
        raise InputError(f"{arguments.plot}: --plot must name a .png, .svg or .pdf file.")
    if arguments.plot.resolve() == arguments.output.resolve():
        raise InputError(f"{arguments.plot}: is the --output too. Give --plot another name.")
    refuse_existing(arguments.plot, arguments.force)
    if find_spec("matplotlib") is None:
        raise MompError("--plot needs matplotlib. Run `pip install matplotlib`.")
    return file_format


def _unposed(setup: "Setup") -> dict[str, Any]:
    """Return a setup's keys but for the panels' poses, which may change during a survey."""
    table = setup.to_dict()
    for end in ("ap", "ue"):
        table[end] = {key: value for key, value in table[end].items() if key not in _POSE_KEYS}
    return table


def _stands(recordings: list["Recording"], positions: list[list[float]] | None) -> list["Stand"]:
    from momp.calibration.stand import Stand
    from momp.fields import Fields

    if positions and len(positions) != len(recordings):
        raise InputError(f"Give --position once for each of {counted(len(recordings), 'REC')}.")
    places = []
    for index, recording in enumerate(recordings):
        given = positions and Fields({"--position": positions[index]}, recording.name)
        if not len(recording):
            raise InputError(f"{recording.name}: holds no sweep. Check it with `momp info`.")
        surveyed = []
        for number in range(len(recording)):
            position = given.vector("--position") if given else recording.surveyed_position(number)
            if position is not None:
                surveyed.append((recording, number, position))
        if not surveyed:
            raise InputError(
                f"{recording.name}: no sweep has a surveyed position. Add momp:ue_position to its "
                "annotations, or pass --position."
            )
        places += surveyed
    return [
        Stand(
            f"Sweep {number} of {recording.name}",
            partial(recording.__getitem__, number),
            _posed(recording, number),
            position,
        )
        for recording, number, position in _thinned(places)
    ]


def _thinned(places: list[tuple["Recording", int, Any]]) -> list[tuple["Recording", int, Any]]:
    """Keep MAX_SWEEPS: one from each position before a second from any, spread over the survey."""
    by_position: dict[bytes, list[int]] = {}
    for index, (_, _, position) in enumerate(places):
        by_position.setdefault(position.tobytes(), []).append(index)
    groups = list(by_position.values())
    groups = groups[:: -(-len(groups) // MAX_SWEEPS)]
    share = MAX_SWEEPS // len(groups)
    kept = [index for group in groups for index in group[:: -(-len(group) // share)]]
    return [places[index] for index in sorted(kept)]


def _posed(recording: "Recording", number: int) -> "Setup":
    """Return the setup with the UE's axes as they were surveyed for a sweep, if they were."""
    setup, axes = recording.setup, recording.surveyed_axes(number)
    if axes is None:
        return setup
    return replace(setup, ue=replace(setup.ue, x_axis=axes[0], y_axis=axes[1], orientation="known"))
