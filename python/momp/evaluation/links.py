"""`Link`: one UE in one place, with the right answers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from momp.channel.diffuse import with_diffuse_rays
from momp.channel.draws import Stream, generator
from momp.channel.pose import random_turn, seen_unturned, true_axes
from momp.channel.ray_files import read_ray_folder
from momp.channel.room import Room, at_known_height, random_position
from momp.numerics import Real
from momp.paths import Paths
from momp.training.setup import Setup


@dataclass(frozen=True, eq=False)
class Link:
    """One UE position.

    setup: all that the receiver is told.
    rays: with flight times and world directions.
    turn: the rotation from the setup's UE axes to the true ones; None if they are the same.
    """

    setup: Setup
    position: Real
    rays: Paths
    turn: Real | None = None

    @property
    def ue_axes(self) -> Real | None:
        """The UE's true x and y axes as rows, where they are not the setup's."""
        return true_axes(self.setup.ue, self.turn)

    @property
    def simulator_rays(self) -> Paths:
        """The rays for a `Simulator` of the setup: those that a UE with the setup's axes sees."""
        return seen_unturned(self.rays, self.turn)

    def turned(self, seed: int, number: int) -> "Link":
        """Return the link with the UE held any way that the setup allows."""
        return replace(self, turn=random_turn(self.setup.ue, seed, number))

    def roughened(self, diffuse_db: Sequence[float] | None) -> "Link":
        """Return the link with diffuse rays so far below each echo."""
        rays = with_diffuse_rays(self.rays, self.setup.ap_position, self.position, diffuse_db)
        return replace(self, rays=rays)

    def with_height_told(self) -> "Link":
        """Return the link with the UE's true height in its setup."""
        ue = replace(self.setup.ue, height=float(self.position[2]))
        return replace(self, setup=replace(self.setup, ue=ue))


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
    rng = generator(Stream.SCENE, seed, number)
    position = at_known_height(setup, random_position(room, setup.ap_position, rng))
    return Link(setup, position, room.rays(setup, position))
