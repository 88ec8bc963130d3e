"""Run the whole GNU Radio flowgraph on a simulated user who walks round a room.

The user turns with the walk, and the receiver is not told; --orientation known stops that.

examples:
  momp demo
  momp demo --gui
  momp demo --room 8 6 3 --element half-space --power-dbm 0 --sweeps 30
  momp demo --gui --radio typical --pilot zadoff-chu
  momp demo --method momp --publish --wait-for-subscriber
"""

import argparse
import math
import statistics
from typing import TYPE_CHECKING

from momp.cli import simulation_options as flags
from momp.cli.fault_options import add_impairments, impairments_from
from momp.cli.options import add_method
from momp.cli.output import ResultPrinter, add_json, counted, progress
from momp.cli.playback import add_publishing, make_playback

if TYPE_CHECKING:
    from gnuradio.momp._runtime.playback import Playback

DEFAULT_SWEEPS = 10
# With a window, the user takes this many steps a second: about a brisk walk.
GUI_RATE_HZ = 5.0
# Only the refined method can find a heading; the others need the UE's axes to be known.
TURNING_USER = {"ue": {"orientation": "level"}}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("--gui", action="store_true", help="show the room until the window closes")
    parser.add_argument(
        "--sweeps",
        type=int,
        metavar="N",
        help=f"how many (default: {DEFAULT_SWEEPS}; with --gui, no end)",
    )
    parser.add_argument(
        "--position",
        type=float,
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="stand the user there, in world coordinates",
    )
    add_method(parser)
    add_json(parser)
    add_publishing(parser)
    flags.add_link(parser)
    flags.add_room(parser)
    add_impairments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Print each result, and then how far off they were."""
    from momp.channel.room import walk_position
    from momp.fields import Fields

    sweeps = None
    if arguments.sweeps is not None or not arguments.gui:
        given = Fields({"--sweeps": arguments.sweeps}, "demo")
        sweeps = given.integer("--sweeps", 1, 10**9, default=DEFAULT_SWEEPS)
    setup = flags.setup_from(arguments, TURNING_USER if arguments.method == "refined" else None)
    room = flags.room_from(arguments, setup)
    setup = flags.with_height(setup, arguments, (arguments.position or walk_position(room, 0))[2])
    playback = make_playback(setup, arguments)
    playback.simulate(
        sweeps,
        GUI_RATE_HZ if arguments.gui else None,
        impairments_from(arguments, setup),
        room=room,
        position=arguments.position,
        power_dbm=arguments.power_dbm,
        seed=arguments.seed,
    )
    with playback:
        if arguments.gui:
            _show(playback, arguments.json)
        else:
            _print_all(playback, arguments.json, sweeps)


def _print_all(playback: "Playback", as_json: bool, sweeps: int | None) -> None:
    from momp.view.picture import length_text

    printer, errors_m = ResultPrinter(as_json), []
    for result in progress(playback.results(), sweeps):
        printer.print(result)
        errors_m.append(playback.track.error_m(result))
    printer.finish()
    if as_json:
        return
    if len(errors_m) != sweeps:  # Results are matched with the truth by their numbers.
        print(f"the search found {counted(len(errors_m), 'sweep')}, where {sweeps} were sent")
    else:
        median, worst = (
            length_text(error) if math.isfinite(error) else "no fix"
            for error in (statistics.median(errors_m), max(errors_m))
        )
        print(f"distance from the true position: median {median}, worst {worst}")


def _show(playback: "Playback", as_json: bool) -> None:
    from momp.view.window import show_window

    printer = ResultPrinter(as_json)

    def poll() -> None:
        for result in playback.results(wait=False):
            printer.print(result)
            playback.track.add(result)

    show_window(playback.track, poll, "momp demo")
    printer.finish()
