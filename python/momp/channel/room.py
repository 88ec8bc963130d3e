"""`Room`: a box of the user's dimensions, and the rays in it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from momp.channel.diffuse import checked_levels, with_diffuse_rays
from momp.channel.pose import heading_of, random_turn
from momp.channel.tracing import Surface, Tracer
from momp.errors import InputError
from momp.fields import Fields, require
from momp.numerics import Real
from momp.paths import Paths
from momp.training.setup import Setup

DEFAULT_SIZE = (6.0, 5.0, 3.0)
MAX_BOUNCES = 4
# `Room.around` leaves this gap between the AP and the wall behind it, where the room allows.
WALL_GAP_M = 0.3
# People stay this far from walls and from the AP.
CLEARANCE_M = 0.5
HAND_HEIGHT_M = (0.9, 1.6)
SWEEPS_IN_LAP = 60


@dataclass(frozen=True, eq=False)
class Room:
    """A box whose rays come from the image method.

    size: along the room's own x, y and z, in metres.
    corner: where the room's own origin lies in the world.
    turn_deg: the room's rotation about the vertical through `corner`.
    loss_db: of one bounce: one figure, or six for the faces at low x, high x, low y, and so on.
    bounces: the most that a ray makes.
    blocked: leave out the direct path.
    diffuse_db: for rough faces, how far the diffuse rays that trail each echo lie below it:
        (least, most), such as (5, 20).
    """

    size: Sequence[float] = DEFAULT_SIZE
    corner: Sequence[float] = (0.0, 0.0, 0.0)
    turn_deg: float = 0.0
    loss_db: float | Sequence[float] = 10.0
    bounces: int = 2
    blocked: bool = False
    diffuse_db: Sequence[float] | None = None

    def __post_init__(self) -> None:
        given = Fields(vars(self), "room")
        size = given.vector("size")
        if not ((size > 0) & (size <= 1e4)).all():
            raise given.wrong("size", "three lengths above 0 and up to 10 km")
        given.vector("corner")
        given.number("turn_deg")
        given.integer("bounces", 0, MAX_BOUNCES)
        each_face = np.array(self.loss_db, object).ndim > 0
        losses = given.array("loss_db", (6,) if each_face else (), "one number or six")
        if (losses < 0).any():
            raise given.wrong("loss_db", "at least 0")
        if self.diffuse_db is not None:
            checked_levels(given, "diffuse_db")

    @classmethod
    def around(
        cls,
        setup: Setup,
        size: Sequence[float] = DEFAULT_SIZE,
        *,
        loss_db: float | Sequence[float] = 10.0,
        bounces: int = 2,
        blocked: bool = False,
        diffuse_db: Sequence[float] | None = None,
    ) -> "Room":
        """Return a room that the setup's AP looks into from just inside one wall.

        The room's x runs along the boresight. Its floor is at z = 0 if the AP then fits inside.
        An AP that faces up or down stands near the middle.
        """
        extent = np.array(cls(size).size, float)
        facing = require(setup, Setup, "Room.around: setup").ap.axes[2]
        on_wall = np.hypot(facing[0], facing[1]) > 0.5
        turn_deg = float(np.degrees(np.arctan2(facing[1], facing[0]))) if on_wall else 0.0
        height = setup.ap_position[2]
        inside = [
            min(WALL_GAP_M, extent[0] / 4) if on_wall else 0.45 * extent[0],
            0.4 * extent[1],  # Off centre, so that opposite walls' echoes differ.
            height if 0 < height < extent[2] else 0.8 * extent[2],
        ]
        corner = setup.ap_position - np.array(inside) @ _turned_axes(turn_deg)
        return cls(size, tuple(corner.tolist()), turn_deg, loss_db, bounces, blocked, diffuse_db)

    def to_world(self, points: ArrayLike) -> Real:
        """Convert points from the room's own coordinates. Shapes: (..., 3) -> (..., 3)."""
        shape = (*[None] * (np.array(points, object).ndim - 1), 3)
        own = Fields({"points": points}, "Room.to_world").array("points", shape, "[x, y, z] each")
        return own @ _turned_axes(self.turn_deg) + np.array(self.corner)

    def contains(self, point: ArrayLike) -> bool:
        """Tell whether a world point lies strictly inside."""
        world = Fields({"point": point}, "Room.contains").vector("point")
        own = _turned_axes(self.turn_deg) @ (world - np.array(self.corner))
        return bool(((own > 0) & (own < np.array(self.size))).all())

    def rays(self, setup: Setup, position: ArrayLike) -> Paths:
        """Return the rays from a UE at `position` to the setup's AP, with flight times."""
        require(setup, Setup, "Room.rays: setup")
        ue = Fields({"position": position}, "the UE").vector("position")
        for name, point in (("AP", setup.ap_position), ("UE", ue)):
            if not self.contains(point):
                corners = self.to_world(np.array([(0, 0, 0), self.size])).round(2).tolist()
                raise InputError(
                    f"The {name} at {point.round(2).tolist()} is outside the room, whose opposite "
                    f"corners are {corners[0]} and {corners[1]}. Move it or enlarge the room."
                )
        if np.linalg.norm(ue - setup.ap_position) < 1e-3:
            raise InputError("The UE is at the AP's own position. Move it away.")
        orders = range(int(self.blocked), int(self.bounces) + 1)
        if not orders:
            return Paths.empty()
        rays = self._tracer.rays(setup.ap_position, ue, setup.carrier_hz, orders)
        return with_diffuse_rays(rays, setup.ap_position, ue, self.diffuse_db)

    @cached_property
    def _tracer(self) -> Tracer:
        return Tracer(faces(self))


def faces(room: Room) -> list[Surface]:
    """Return a room's four walls, floor and ceiling."""
    edges = _turned_axes(room.turn_deg) * np.array(room.size)[:, None]
    places = zip(itertools.product(range(3), (0, 1)), np.resize(room.loss_db, 6), strict=True)
    return [
        Surface(room.corner + side * edges[axis], edges[axis - 1], edges[axis - 2], loss)
        for (axis, side), loss in places
    ]


def walk_position(room: Room, number: int) -> Real:
    """Return where a user who walks an ellipse round the room stands, at a sweep."""
    angle = 2 * np.pi * number / SWEEPS_IN_LAP
    length, width, height = room.size
    return room.to_world(
        [
            length * (0.6 + 0.27 * np.cos(angle)),
            width * (0.5 + 0.33 * np.sin(angle)),
            min(1.3, 0.45 * height),
        ]
    )


def walk_turn(room: Room, setup: Setup, seed: int, number: int) -> Real | None:
    """Return how that user holds the UE. If it is level, its heading follows the walk."""
    step = walk_position(room, number + 1) - walk_position(room, number - 1)
    heading = np.arctan2(step[1], step[0]) - heading_of(setup.ue.axes)
    return random_turn(setup.ue, seed, number, heading)


def at_known_height(setup: Setup, position: Real) -> Real:
    """Move a position up or down to `ue.height`, if the setup gives that."""
    return position if setup.ue.height is None else np.append(position[:2], setup.ue.height)


def random_position(room: Room, ap: Real, rng: np.random.Generator) -> Real:
    """Draw a world position at hand height, clear of the walls and the AP."""
    size = np.array(room.size, float)
    margin = np.minimum(CLEARANCE_M, size / 4)
    low, high = margin.copy(), size - margin
    low[2], high[2] = np.minimum(HAND_HEIGHT_M, [size[2] * 0.35, size[2] * 0.65])
    while True:
        position = room.to_world(rng.uniform(low, high))
        if np.linalg.norm(position - ap) > margin.min():
            return position


def _turned_axes(turn_deg: float) -> Real:
    """Return the room's own axes as rows of world vectors."""
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
