"""Write the samples that the UE sends, and tables of both ends' beams and switching times.

examples:
  momp waveform --setup lab.toml --output pilot
"""

import argparse
from typing import TYPE_CHECKING

from momp.cli.output import counted, printable
from momp.errors import InputError

if TYPE_CHECKING:
    from momp.training.setup import Setup

# About 2 dB under full scale, for a DAC's filter that rings more than the ideal one.
DEFAULT_PEAK = 0.8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("--setup", metavar="FILE", help="the link (default: the paper's system)")
    parser.add_argument(
        "--output", required=True, metavar="STEM", help="the start of the six files' names"
    )
    parser.add_argument(
        "--peak",
        type=float,
        default=DEFAULT_PEAK,
        metavar="X",
        help="the largest magnitude, where the DAC's full scale is 1 (default: %(default)s)",
    )
    parser.add_argument("--force", action="store_true", help="replace files that exist")


def run(arguments: argparse.Namespace) -> None:
    """Write the files, and say how to play them."""
    from momp.outputs.waveform import write_waveform
    from momp.recordings.setups import load_setup

    if not 1e-6 <= arguments.peak <= 1:
        raise InputError(f"--peak is {arguments.peak:g}, but must be above 0 and at most 1.")
    setup = load_setup(arguments.setup)
    paths = write_waveform(setup, arguments.output, arguments.peak, arguments.force)
    print(*(f"wrote {printable(str(path))}" for path in paths), _directions(setup), sep="\n")


def _directions(setup: "Setup") -> str:
    from momp.training.switching import loop_precoders

    frames = len(loop_precoders(setup))
    loops = counted(setup.sweep_samples // (frames * setup.frame_samples), "time")
    how = {
        "free": "Play it in a loop with no pause. The AP steps its beams on its own clock.",
        "burst": f"For each burst, play it {loops} with no pause, as the AP steps its beams.",
        "marked": f"For each sweep, play it {loops} with no pause, from the AP's first combiner.",
    }
    return (
        f"The waveform has {counted(frames, 'frame')} of {counted(setup.frame_samples, 'sample')} "
        f"on {counted(setup.ue.rf_chains, 'chain')}.\n{how[setup.timing]}"
    )
