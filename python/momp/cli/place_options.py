"""Where the user of `momp simulate` stands: the flags, and the link of each sweep."""

import argparse
import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from momp.cli import simulation_options as flags
from momp.errors import InputError

if TYPE_CHECKING:
    from momp.evaluation.links import Link
    from momp.training.setup import Setup

DEFAULT_SWEEPS = 10


def add_places(parser: argparse.ArgumentParser) -> None:
    """Add --position, --random and --rays, and the flags that go with --rays."""
    group = parser.add_argument_group("where the user is (default: walking round the room)")
    one_of = group.add_mutually_exclusive_group()
    one_of.add_argument(
        "--position",
        type=float,
        nargs=3,
        action="append",
        metavar=("X", "Y", "Z"),
        help="in world coordinates; repeat it for several, which are taken in turn",
    )
    one_of.add_argument("--random", action="store_true", help="a random position for each sweep")
    one_of.add_argument(
        "--rays", type=Path, metavar="FOLDER", help="ray files, in place of the built-in room"
    )
    group.add_argument(
        "--ap", type=int, metavar="N", help="with --rays: the AP whose users to take (default: 0)"
    )
    group.add_argument(
        "--keep-pose",
        action="store_true",
        help="with --rays: keep the setup's AP axes, instead of facing the AP to its users",
    )


def places_from(
    arguments: argparse.Namespace, setup: "Setup"
) -> tuple[Callable[[int], "Link"], int]:
    """Return the link of each sweep, and how many sweeps to make unless the user says."""
    import numpy as np

    from momp.channel.room import at_known_height, walk_position, walk_turn
    from momp.evaluation.links import Link, room_link

    seed = arguments.seed
    if seed < 0:
        raise InputError(f"--seed is {seed}, but must not be negative.")
    if arguments.rays is not None:
        return _in_turn(_ray_links(arguments, setup), arguments)
    if arguments.ap is not None or arguments.keep_pose:
        raise InputError("--ap and --keep-pose go with --rays. Add that, or leave them out.")
    room = flags.room_from(arguments, setup)
    if arguments.position:
        places = map(np.array, arguments.position)
        return _in_turn([Link(setup, at, room.rays(setup, at)) for at in places], arguments)
    setup = flags.with_height(setup, arguments, walk_position(room, 0)[2])

    def link_at(number: int) -> Link:
        if arguments.random:
            return room_link(room, setup, seed, number).turned(seed, number)
        position = at_known_height(setup, walk_position(room, number))
        turn = walk_turn(room, setup, seed, number)
        return Link(setup, position, room.rays(setup, position), turn)

    return link_at, DEFAULT_SWEEPS


def _in_turn(
    links: list["Link"], arguments: argparse.Namespace
) -> tuple[Callable[[int], "Link"], int]:
    """Return what `places_from` does, for given links."""
    heights = [link.position[2] for link in links]
    if arguments.height_known and max(heights) > min(heights):
        raise InputError("--height-known: a recording holds one height, but the users' differ.")
    setup = flags.with_height(links[0].setup, arguments, heights[0])

    def link_at(number: int) -> "Link":
        return replace(links[number % len(links)], setup=setup).turned(arguments.seed, number)

    return link_at, len(links)


def _ray_links(arguments: argparse.Namespace, setup: "Setup") -> list["Link"]:
    """Return the links of one AP, since a recording holds one setup."""
    from momp.channel.ray_files import read_ray_folder
    from momp.evaluation.links import ray_folder_links

    if flags.room_keywords(arguments):
        raise InputError("--rays replaces the built-in room. Leave out the room's flags.")
    serving, wanted = read_ray_folder(arguments.rays).serving, arguments.ap or 0
    if wanted not in serving:
        known = ", ".join(map(str, sorted(set(serving))))
        raise InputError(
            f"{arguments.rays}: AP {wanted} serves no position. Use --ap with {known}."
        )
    links = ray_folder_links(arguments.rays, setup, arguments.keep_pose)
    served = itertools.compress(links, (ap == wanted for ap in serving))
    return [link.roughened(flags.diffuse_from(arguments)) for link in served]
