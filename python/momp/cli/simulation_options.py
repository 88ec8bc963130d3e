"""The flags that describe a simulated link, room and radio, for every command that simulates."""

import argparse
from typing import TYPE_CHECKING, Any

from momp.cli.options import add_max_cfo

if TYPE_CHECKING:
    from momp.channel.impairments import Impairments
    from momp.channel.room import Room
    from momp.numerics import Complex
    from momp.training.setup import Setup

# Keep the draws for elements and for chains apart, even from equal seeds.
_STREAMS = {"element": 2, "chain": 3}


def add_link(parser: argparse.ArgumentParser) -> None:
    """Add the setup's flags, --power-dbm and --seed."""
    parser.add_argument(
        "--power-dbm",
        "--power",
        type=float,
        default=20.0,
        metavar="DBM",
        help="transmit power (default: %(default)g)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="for noise and positions (default: 0)"
    )
    add_setup(parser)


def add_setup(parser: argparse.ArgumentParser) -> None:
    """Add --setup, and the flags that replace some of its keys."""
    group = parser.add_argument_group("the setup")
    group.add_argument("--setup", metavar="FILE", help="a setup (default: the paper's system)")
    for flag, end in (("--element", "AP"), ("--ue-element", "UE")):
        group.add_argument(
            flag,
            type=str.lower,
            choices=("isotropic", "half-space"),
            help=f"replace the {end}'s element",
        )
    add_max_cfo(group)


def setup_from(arguments: argparse.Namespace) -> "Setup":
    """Return the setup that `add_setup` gathered."""
    from momp.recordings.setups import load_setup

    elements = {"ap": arguments.element, "ue": arguments.ue_element}
    changes: dict[str, Any] = {end: {"element": kind} for end, kind in elements.items() if kind}
    if arguments.max_cfo_hz is not None:
        changes["max_cfo_hz"] = arguments.max_cfo_hz
    return load_setup(arguments.setup, changes)


def add_room(parser: argparse.ArgumentParser) -> None:
    """Add --room, --loss-db, --bounces and --blocked. Each is None unless it is given."""
    group = parser.add_argument_group("the built-in room, a box with the AP on one wall")
    group.add_argument(
        "--room",
        type=float,
        nargs=3,
        metavar=("LENGTH", "WIDTH", "HEIGHT"),
        help="in metres; the AP looks along its length (default: 6 5 3)",
    )
    group.add_argument("--loss-db", type=float, metavar="DB", help="of a bounce (default: 10)")
    group.add_argument("--bounces", type=int, metavar="N", help="most for a ray (default: 2)")
    group.add_argument(
        "--blocked", action="store_true", default=None, help="leave out the direct path"
    )


def room_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the room flags that were given, as keywords for `Room.around`."""
    given = {name: getattr(arguments, name) for name in ("loss_db", "bounces", "blocked")}
    given["size"] = arguments.room
    return {name: value for name, value in given.items() if value is not None}


def room_from(arguments: argparse.Namespace, setup: "Setup") -> "Room":
    """Return the room that `add_room` gathered, round the setup's AP."""
    from momp.channel.room import Room

    return Room.around(setup, **room_keywords(arguments))


def add_impairments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each fault of a radio."""
    group = parser.add_argument_group("faults of the radio")
    group.add_argument(
        "--cfo-hz",
        type=float,
        default=0.0,
        metavar="HZ",
        help="carrier offset; it is searched for only up to max_cfo_hz",
    )
    group.add_argument(
        "--dc-offset", type=float, default=0.0, metavar="X", help="DC, over the signal's rms"
    )
    group.add_argument(
        "--clip", type=float, metavar="X", help="saturate at this share of the sweep's peak"
    )
    for part, name in (("element", "AP element"), ("chain", "RF chain")):
        group.add_argument(
            f"--{part}-error",
            type=float,
            nargs=2,
            metavar=("DEG", "DB"),
            help=f"rms error in the phase and the gain of each {name}",
        )
        group.add_argument(
            f"--{part}-seed",
            type=int,
            default=0,
            metavar="N",
            help="draws those errors; --seed does not change them (default: 0)",
        )


def impairments_from(arguments: argparse.Namespace, setup: "Setup") -> "Impairments":
    """Return the faults that `add_impairments` gathered."""
    from momp.channel.impairments import Impairments

    return Impairments(
        cfo_hz=arguments.cfo_hz,
        element_gain=_gains(arguments, "element", setup.ap.elements),
        chain_gain=_gains(arguments, "chain", setup.ap.rf_chains),
        dc_offset=arguments.dc_offset,
        clip=arguments.clip,
    )


def _gains(arguments: argparse.Namespace, part: str, count: int) -> "Complex | None":
    import numpy as np

    from momp.channel.impairments import random_gains
    from momp.fields import Fields

    errors = getattr(arguments, f"{part}_error")
    if errors is None:
        return None
    given = Fields({"DEG": errors[0], "DB": errors[1]}, f"--{part}-error")
    seed = Fields({"N": getattr(arguments, f"{part}_seed")}, f"--{part}-seed").integer("N", 0)
    rng = np.random.default_rng([seed, 0, _STREAMS[part]])
    return random_gains(count, given.number("DEG", 0, 360), given.number("DB", 0, 20), rng)
