"""Scenes: numbered links with known answers. A link depends only on the seed and its number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from momp.channel.ray_files import read_ray_folder
from momp.channel.room import Room, faces, random_position
from momp.channel.tracing import Surface, Tracer
from momp.numerics import Real
from momp.paths import Paths
from momp.training.setup import Setup

BOUNCE_LOSS_DB = (6.0, 14.0)
# Keeps a scene's draws apart from the simulator's, which take the same seed and number.
_STREAM = 1


@dataclass(frozen=True, eq=False)
class Link:
    """One UE position: the setup with both panels posed, and the rays, with flight times."""

    setup: Setup
    position: Real
    rays: Paths


def ray_folder_links(folder: Path, setup: Setup, keep_pose: bool = False) -> list[Link]:
    """Return a ray folder's links, with the setup's AP moved to each serving AP.

    As in the paper's office, each panel is upright, with its y axis along +y, and faces -x or +x,
    whichever side most of its users are on. With `keep_pose` it keeps the setup's axes.
    """
    data = read_ray_folder(folder)
    serving = np.array(data.serving)
    setups = []
    for index, place in enumerate(data.aps):
        ap = replace(setup.ap, position=place)
        if not keep_pose:
            side = np.sign(data.positions[serving == index, 0] - place[0]).sum()
            up = -1.0 if side > 0 else 1.0
            ap = replace(ap, x_axis=np.array([0.0, 0.0, up]), y_axis=np.array([0.0, 1.0, 0.0]))
        setups.append(replace(setup, ap=ap))
    return [
        Link(setups[index], position, rays)
        for index, position, rays in zip(data.serving, data.positions, data.rays, strict=True)
    ]


def room_link(room: Room, setup: Setup, seed: int, number: int) -> Link:
    """Return a link to a random position in a given room."""
    position = random_position(room, setup.ap_position, _generator(seed, number))
    return Link(setup, position, room.rays(setup, position))


def box_link(setup: Setup, seed: int, number: int, blocked: bool = False) -> Link:
    """Return a link in a turned box, 4 to 10 m a side, with a tilted half-space AP on one wall."""
    room, posed, position = _random_box(setup, _generator(seed, number))
    return Link(posed, position, replace(room, blocked=blocked).rays(posed, position))


def blocked_link(setup: Setup, seed: int, number: int) -> Link:
    """Return `box_link` without its direct path."""
    return box_link(setup, seed, number, blocked=True)


def hall_link(setup: Setup, seed: int, number: int) -> Link:
    """Return a link in a large hall: the AP 9 m up, the user about 20 m away, the ten best rays."""
    rng = _generator(seed, number)
    size = rng.uniform([28, 20, 10], [45, 35, 14])
    room = _turned_room(size, rng)
    place = np.array([rng.uniform(0.2, 1), size[1] * rng.uniform(0.4, 0.6), 9])
    posed = _mounted(setup, room, place, rng)
    reach, bearing = rng.uniform(17, 23), rng.uniform(-0.3, 0.3)
    offset = [reach * np.cos(bearing), reach * np.sin(bearing), rng.uniform(0.9, 1.6) - place[2]]
    position = room.to_world(place + offset)
    rays = room.rays(posed, position)
    return Link(posed, position, rays[posed.ap.hears(rays.ap_direction)][:10])


def cluttered_link(setup: Setup, seed: int, number: int) -> Link:
    """Return a link in a box with an open door, a built-out corner and two tilted panels.

    All of them reflect and block, so some users have no direct path.
    """
    rng = _generator(seed, number)
    room, posed, position = _random_box(setup, rng)
    length, width, height = room.size

    def surface(
        corner: Sequence[float], first: Sequence[float], second: Sequence[float]
    ) -> Surface:
        origin = room.to_world([0, 0, 0])
        edges = room.to_world([first, second]) - origin
        return Surface(room.to_world(corner), edges[0], edges[1], rng.uniform(*BOUNCE_LOSS_DB))

    swing = rng.uniform(0.2, 2.9)
    hinge = [rng.uniform(1, length - 1), 0, 0]
    nook = [length * rng.uniform(0.4, 0.8), width * rng.uniform(0.6, 0.85), 0]
    extras = [
        surface(hinge, [0.9 * np.cos(swing), 0.9 * np.sin(swing), 0], [0, 0, 2.1]),
        surface(nook, [0, width - nook[1], 0], [0, 0, height]),
        surface(nook, [(length - nook[0]) * 0.5, 0, 0], [0, 0, height]),
    ]
    # A sloping ceiling panel, and a board that leans on the far wall.
    slope, lean = rng.uniform(0.03, 0.25, 2)
    extras += [
        surface([length / 3, 0, height], [length / 3, 0, -slope * length / 3], [0, width, 0]),
        surface([length - 2.2 * lean, 0, 0], [2.2 * lean, 0, 2.2], [0, width * 0.6, 0]),
    ]
    tracer = Tracer(faces(room) + extras)
    return Link(
        posed, position, tracer.rays(posed.ap_position, position, setup.carrier_hz, range(3))
    )


RANDOM_SCENES: dict[str, Callable[[Setup, int, int], Link]] = {
    "boxes": box_link,
    "blocked": blocked_link,
    "hall": hall_link,
    "cluttered": cluttered_link,
}


def _generator(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng([seed, number, _STREAM])


def _turned_room(size: Real, rng: np.random.Generator) -> Room:
    corner = (*rng.uniform(-5, 5, 2), 0.0)
    return Room(tuple(size), corner, rng.uniform(0, 360), tuple(rng.uniform(*BOUNCE_LOSS_DB, 6)))


def _random_box(setup: Setup, rng: np.random.Generator) -> tuple[Room, Setup, Real]:
    """Draw a room, the panels' poses, and a position that lies in front of the AP."""
    size = rng.uniform([4, 4, 2.5], [10, 10, 3.5])
    room = _turned_room(size, rng)
    place = rng.uniform([0.1, 0.2 * size[1], 2], [0.4, 0.8 * size[1], size[2] - 0.2])
    posed = _mounted(setup, room, place, rng)
    while True:
        position = random_position(room, posed.ap_position, rng)
        if posed.ap.hears(position - posed.ap_position):
            return room, posed, position


def _mounted(setup: Setup, room: Room, place: Real, rng: np.random.Generator) -> Setup:
    """Pose a half-space AP to look into the room and down, and turn the UE about the vertical."""
    bearing = np.radians(room.turn_deg + rng.uniform(-20, 20))
    tilt, spin = np.radians(rng.uniform([5, 0], [25, 360]))
    forward = np.array([np.cos(bearing), np.sin(bearing), 0])
    ap = replace(
        setup.ap,
        element="half-space",
        position=room.to_world(place),
        x_axis=np.cross([0, 0, 1], forward),
        y_axis=np.sin(tilt) * forward + np.array([0, 0, np.cos(tilt)]),
    )
    turn = np.array([[np.cos(spin), -np.sin(spin), 0], [np.sin(spin), np.cos(spin), 0], [0, 0, 1]])
    ue = replace(setup.ue, x_axis=turn @ setup.ue.x_axis, y_axis=turn @ setup.ue.y_axis)
    return replace(setup, ap=ap, ue=ue)
