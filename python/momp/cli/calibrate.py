"""Measure the gain and phase of the AP's RF chains and elements, from surveyed positions.

examples:
  momp calibrate survey --output ap.json
  momp calibrate restart --update ap.json --output ap-today.json
  momp calibrate here there yonder --position -3 0 1 --position -2 -3 1 --position -4 1 1 \\
      --output ap.json
"""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from momp.cli.output import counted, note, progress
from momp.cli.recording_options import add_recordings, open_recordings
from momp.errors import InputError

if TYPE_CHECKING:
    from momp.calibration.fit import GainFit
    from momp.calibration.survey import Stand
    from momp.recordings.recordings import Recording

# More sweeps than this add time but little precision, so they are thinned evenly.
MAX_SWEEPS = 128


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_recordings(parser)
    parser.add_argument("--output", type=Path, required=True, metavar="FILE", help="a JSON file")
    parser.add_argument("--force", action="store_true", help="replace an output that exists")
    parser.add_argument(
        "--position",
        type=float,
        nargs=3,
        action="append",
        metavar=("X", "Y", "Z"),
        help="where the UE stood, once for each REC, in place of momp:ue_position",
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
    from momp.calibration.survey import calibrate
    from momp.files import refuse_existing, write_whole
    from momp.frontend.calibration import Calibration, load_calibration

    refuse_existing(arguments.output, arguments.force)
    recordings = open_recordings(arguments)
    setup = recordings[0].setup
    for other in recordings[1:]:
        if other.setup.to_dict() != setup.to_dict():
            raise InputError(f"{other.name}: its setup is not that of {recordings[0].name}.")
    ideal = Calibration.ideal(setup) if arguments.chains_only else None
    old = load_calibration(arguments.update, setup) or ideal
    stands = _stands(recordings, arguments.position)
    try:
        survey = calibrate(setup, stands, old, progress)
    except InputError as error:
        raise InputError(f"{recordings[0].name}: {error}") from None
    write_whole(arguments.output, survey.fit.gains.to_json(setup).encode(), arguments.force)
    for name, fault in survey.passed_over.items():
        note(f"{name} was not used. {fault}")
    _report(survey.fit, with_elements=old is None)
    print(f"Wrote {arguments.output} from {counted(len(survey.fit.misfit), 'sweep')}.")


def _stands(recordings: list["Recording"], positions: list[list[float]] | None) -> list["Stand"]:
    from momp.calibration.survey import Stand
    from momp.fields import Fields

    if positions and len(positions) != len(recordings):
        raise InputError(f"Give --position once for each of {counted(len(recordings), 'REC')}.")
    stands: list[Stand] = []
    for index, recording in enumerate(recordings):
        given = positions and Fields({"--position": positions[index]}, recording.name)
        before = len(stands)
        for number in range(len(recording)):
            position = given.vector("--position") if given else recording.surveyed_position(number)
            if position is not None:
                read = partial(recording.__getitem__, number)
                stands.append(Stand(f"Sweep {number} of {recording.name}", read, position))
        if len(stands) == before:
            raise InputError(
                f"{recording.name}: no sweep has a surveyed position. Add momp:ue_position to its "
                "annotations, or pass --position."
            )
    return stands[:: -(-len(stands) // MAX_SWEEPS)]


def _report(fit: "GainFit", with_elements: bool) -> None:
    import numpy as np

    print("chain  gain (dB)  phase (°)  std (°)")
    for chain, (gain, std) in enumerate(zip(fit.gains.chain_gain, fit.chain_std, strict=True)):
        level, phase = 20 * np.log10(abs(gain)), np.angle(gain, deg=True)
        print(f"{chain:>5}  {level:>9.2f}  {phase:>9.1f}  {np.degrees(std):>7.2f}")
    if with_elements:
        gains = fit.gains.element_gain
        print(
            f"elements: {np.std(20 * np.log10(abs(gains))):.2f} dB and "
            f"{np.std(np.angle(gains, deg=True)):.1f}° rms, each known to about "
            f"{np.degrees(np.median(fit.element_std)):.2f}°"
        )
    print(f"unexplained: {fit.gains.unexplained:.3%} of the direct path")
