"""The flags that describe a simulated link and room, for every command that simulates."""

import argparse
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from momp.cli.options import add_max_cfo

if TYPE_CHECKING:
    from momp.channel.room import Room
    from momp.training.setup import Setup

# IEEE 802.11ad allows each end's crystal to be 20 ppm out.
CRYSTAL_TOLERANCE = 40e-6

_ELEMENT = {"type": str.lower, "choices": ("isotropic", "half-space")}
_SHAPE = {"type": int, "nargs": 2, "metavar": ("NX", "NY")}
_COUNT = {"type": int, "metavar": "N"}


def _one_of(*names: str) -> dict[str, Any]:
    return {"type": str.lower, "choices": names}


# Each flag that replaces a key of the setup: the key, and how to parse the flag.
SETUP_FLAGS: dict[str, tuple[str, Mapping[str, Any]]] = {
    "element": ("ap.element", _ELEMENT),
    "shape": ("ap.shape", _SHAPE),
    "rf_chains": ("ap.rf_chains", _COUNT),
    "spacing": ("ap.spacing", {"type": float, "metavar": "WAVELENGTHS"}),
    "ue_element": ("ue.element", _ELEMENT),
    "ue_shape": ("ue.shape", _SHAPE),
    "orientation": ("ue.orientation", _one_of("known", "level", "unknown")),
    "sample_rate_hz": ("sample_rate_hz", {"type": float, "metavar": "HZ"}),
    "pilot": ("pilot.kind", _one_of("ones", "hadamard", "zadoff-chu", "gold")),
    "timing": ("timing", _one_of("marked", "burst", "free")),
    "guard": ("ap.guard", _COUNT),
    "outer": ("outer", _one_of("ap", "ue")),
    "coherence": ("coherence", _one_of("sweep", "combiner", "frame")),
}


def flag(name: str) -> str:
    """Return the flag that sets an attribute of the arguments."""
    return "--" + name.replace("_", "-")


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
    for name, (key, parsing) in SETUP_FLAGS.items():
        group.add_argument(flag(name), help=f"replace {key}", **parsing)
    add_max_cfo(group)
    group.add_argument(
        "--height-known", action="store_true", help="give the receiver the UE's true height"
    )


def setup_from(arguments: argparse.Namespace, defaults: Mapping[str, Any] | None = None) -> "Setup":
    """Return the setup that `add_setup` gathered. `defaults` change the paper's system.

    Crystals that are some ppm apart need a search for the carrier offset, so that is turned on.
    """
    from momp.recordings.setups import load_setup
    from momp.training.setup_table import with_changes

    changes = dict(defaults or {}) if arguments.setup is None else {}
    for name, (key, _) in SETUP_FLAGS.items():
        if (value := getattr(arguments, name)) is not None:
            table, _, inner = key.rpartition(".")
            changes = with_changes(changes, {table: {inner: value}} if table else {key: value})
    setup = load_setup(arguments.setup, changes)
    max_cfo_hz = arguments.max_cfo_hz
    if max_cfo_hz is None and not setup.max_cfo_hz and (ppm := _carrier_ppm(arguments)):
        widest_hz = max(CRYSTAL_TOLERANCE, abs(ppm) * 1e-6) * setup.carrier_hz
        max_cfo_hz = min(widest_hz, setup.sample_rate_hz / 4)
    return setup if max_cfo_hz is None else load_setup(setup, {"max_cfo_hz": max_cfo_hz})


def _carrier_ppm(arguments: argparse.Namespace) -> float:
    given = vars(arguments)
    if (ppm := given.get("carrier_ppm")) is None and (ppm := given.get("ppm")) is None:
        return CRYSTAL_TOLERANCE * 1e6 if given.get("radio") == "typical" else 0.0
    return float(ppm)


def add_room(parser: argparse.ArgumentParser) -> None:
    """Add the flags of the built-in room, and --diffuse-db. Each is None unless it is given."""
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
    group.add_argument(
        "--diffuse-db",
        type=float,
        nargs=2,
        metavar=("LEAST", "MOST"),
        help="in any scene, each echo trails 15 diffuse rays this far below it",
    )


def room_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the room flags that were given, as keywords for `Room.around`."""
    given = {name: getattr(arguments, name) for name in ("loss_db", "bounces", "blocked")}
    given["size"] = arguments.room
    return {name: value for name, value in given.items() if value is not None}


def diffuse_from(arguments: argparse.Namespace) -> list[float] | None:
    """Return --diffuse-db, checked."""
    from momp.channel.diffuse import checked_levels
    from momp.fields import Fields

    if arguments.diffuse_db is not None:
        checked_levels(Fields({"--diffuse-db": arguments.diffuse_db}, "the room"), "--diffuse-db")
    return None if arguments.diffuse_db is None else list(arguments.diffuse_db)


def room_from(arguments: argparse.Namespace, setup: "Setup") -> "Room":
    """Return the room that `add_room` gathered, round the setup's AP."""
    from momp.channel.room import Room

    return Room.around(setup, **room_keywords(arguments), diffuse_db=diffuse_from(arguments))


def with_height(setup: "Setup", arguments: argparse.Namespace, height: float) -> "Setup":
    """Return the setup with this height in it, if --height-known asks and the setup has none."""
    from momp.recordings.setups import load_setup

    if not arguments.height_known or setup.ue.height is not None:
        return setup
    return load_setup(setup, {"ue": {"height": float(height)}})
