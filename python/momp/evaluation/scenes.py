"""The random scenes. Each draws a new room for each link, from the seed and the link's number."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from momp.channel.draws import Stream, generator
from momp.channel.pose import UP
from momp.channel.room import Room, faces, random_position
from momp.channel.tracing import Surface, Tracer
from momp.evaluation.links import Link
from momp.numerics import Real
from momp.training.setup import Setup

BOUNCE_LOSS_DB = (6.0, 14.0)
LONG_ROOM_RANGE_M = (8.0, 15.0)

_generator = partial(generator, Stream.SCENE)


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


def long_room_link(setup: Setup, seed: int, number: int) -> Link:
    """Return a link along a room 16 to 22 m long, with the user 8 to 15 m from the AP."""
    rng = _generator(seed, number)
    size = rng.uniform([16, 6, 2.7], [22, 12, 3.5])
    room = _turned_room(size, rng)
    place = np.array([rng.uniform(0.1, 3), size[1] * rng.uniform(0.2, 0.8), 2.5])
    posed = _mounted(setup, room, place, rng)
    nearest, farthest = LONG_ROOM_RANGE_M
    while True:
        position = random_position(room, posed.ap_position, rng)
        if nearest <= np.linalg.norm(position - posed.ap_position) <= farthest:
            return Link(posed, position, room.rays(posed, position))


def facing_link(setup: Setup, seed: int, number: int) -> Link:
    """Return a link in a box, with the UE's panel upright and facing the AP's."""
    rng = _generator(seed, number)
    room, posed, position = _random_box(setup, rng)
    posed = replace(posed, ue=replace(posed.ue, x_axis=-posed.ap.x_axis, y_axis=UP))
    while (posed.ap_position - position) @ posed.ue.axes[2] <= 0:
        position = random_position(room, posed.ap_position, rng)
    return Link(posed, position, room.rays(posed, position))


@dataclass(frozen=True)
class RandomScene:
    """A way to draw links, and what the scene uses unless the user says otherwise.

    setup_keys: changes to the paper's system.
    diffuse_db: how far diffuse rays lie below each echo; None for smooth walls.
    """

    link: Callable[[Setup, int, int], Link]
    setup_keys: Mapping[str, Any] = field(default_factory=dict)
    diffuse_db: tuple[float, float] | None = None
    is_height_known: bool = False


_CHIRP = {"pilot": {"kind": "zadoff-chu"}}
_ROW = {"shape": [16, 1], "rf_chains": 1, "element": "half-space"}

RANDOM_SCENES = {
    "boxes": RandomScene(box_link),
    "blocked": RandomScene(blocked_link),
    "hall": RandomScene(hall_link),
    "cluttered": RandomScene(cluttered_link),
    "rough": RandomScene(long_room_link, _CHIRP, diffuse_db=(5.0, 20.0)),
    "rows": RandomScene(
        facing_link,
        {"sample_rate_hz": 1.5e9, "ap": _ROW, "ue": _ROW, **_CHIRP},
        is_height_known=True,
    ),
}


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
