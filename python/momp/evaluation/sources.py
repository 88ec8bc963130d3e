"""Simulated sweeps for a campaign: a scene, at one power and seed."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from momp.channel.impairments import Impairments
from momp.channel.room import Room
from momp.channel.simulator import Simulator
from momp.evaluation.links import Link, ray_folder_links, room_link
from momp.evaluation.reception import received
from momp.evaluation.scenes import RANDOM_SCENES
from momp.evaluation.scores import Truth
from momp.parallel.journal import digest
from momp.results import Sweep
from momp.training.setup import Setup

# A campaign's file lists other faults only if they are on, so that version 1.0's files resume.
_ALWAYS_LISTED = ("cfo_hz", "element_gain", "chain_gain", "dc_offset", "clip")


@dataclass(frozen=True, eq=False)
class Scene:
    """Links by seed and number.

    place: gives a link's room and position.
    details: what decides those besides the setup.
    diffuse_db: how far diffuse rays lie below each echo; None for smooth walls.
    is_height_known: whether each link's setup gives the UE's height. It does if this setup does.
    ap_element: replaces the element that `place` gives the AP.
    """

    name: str
    setup: Setup
    numbers: Sequence[int]
    place: Callable[[int, int], Link]
    details: dict[str, Any] = field(default_factory=dict)
    diffuse_db: Sequence[float] | None = None
    is_height_known: bool = False
    ap_element: str | None = None

    def link(self, seed: int, number: int) -> Link:
        """Return one link, with its diffuse rays and the UE's true pose."""
        link = self.place(seed, number).roughened(self.diffuse_db).turned(seed, number)
        if self.ap_element:
            ap = replace(link.setup.ap, element=self.ap_element)
            link = replace(link, setup=replace(link.setup, ap=ap))
        is_told = self.is_height_known or self.setup.ue.height is not None
        return link.with_height_told() if is_told else link

    def settings(self) -> dict[str, Any]:
        """Return all that decides its links, but for the seed."""
        options = {
            "diffuse_db": self.diffuse_db,
            "height_known": self.is_height_known,
            "ap_element": self.ap_element,
        }
        in_use = {name: value for name, value in options.items() if value}
        return {"setup": setup_settings(self.setup), **self.details, **in_use}


def room_scene(room: Room, setup: Setup, count: int) -> Scene:
    """Return random positions in a room."""
    details = {"room": {key: value for key, value in asdict(room).items() if value is not None}}
    return Scene("room", setup, range(count), partial(room_link, room, setup), details)


def random_scene(name: str, setup: Setup, count: int) -> Scene:
    """Return one of RANDOM_SCENES, which draw a new room for each link."""
    kind = RANDOM_SCENES[name]
    place = partial(kind.link, setup)
    return Scene(name, setup, range(count), place, {}, kind.diffuse_db, kind.is_height_known)


def folder_scene(folder: Path, setup: Setup, count: int | None, keep_pose: bool = False) -> Scene:
    """Return a ray folder's links, or `count` spread evenly through it."""
    links = _folder_links(folder, setup, keep_pose)
    arrays = [
        values
        for link in links
        for values in (link.position, link.setup.ap_position, *vars(link.rays).values())
    ]
    return Scene(
        name=str(folder),
        setup=setup,
        numbers=spread(range(len(links)), count),
        place=partial(_folder_link, folder.absolute(), setup, keep_pose),
        details={"rays": digest(*arrays), "keep_pose": keep_pose},
    )


@dataclass(frozen=True, eq=False)
class Simulated:
    """A scene at one power and seed."""

    scene: Scene
    power_dbm: float
    seed: int
    impairments: Impairments = field(default_factory=Impairments)

    def __post_init__(self) -> None:
        self._simulator(self.scene.setup)  # Refuses a bad value before any work starts.

    @property
    def numbers(self) -> Sequence[int]:
        """The sweeps to score."""
        return self.scene.numbers

    def heading(self) -> dict[str, Any]:
        """Return what heads its lines in the output."""
        return {"scene": self.scene.name, "power_dbm": self.power_dbm, "seed": self.seed}

    def settings(self) -> dict[str, Any]:
        """Return all else that decides its sweeps."""
        faults = {
            name: digest(np.asarray(value)) if np.ndim(value) else str(value)
            for name, value in vars(self.impairments).items()
            if name in _ALWAYS_LISTED or not np.array_equal(value, getattr(Impairments, name))
        }
        return self.scene.settings() | faults

    def trial(self, number: int) -> tuple[Sweep, Truth]:
        """Simulate one sweep, and have the receiver find it if it must."""
        link = self.scene.link(self.seed, number)
        setup = link.setup
        sweep, arrived = received(self._simulator(setup), setup, link.simulator_rays, number)
        paths = replace(arrived, ue_direction=link.rays.ue_direction)[setup.hears(arrived)]
        return sweep, Truth(setup, link.position, paths.strongest_first(), link.ue_axes)

    def _simulator(self, setup: Setup) -> Simulator:
        return Simulator(
            setup, power_dbm=self.power_dbm, seed=self.seed, impairments=self.impairments
        )


# Each worker reads the folder for itself, once for each setup.
_folder_links = lru_cache(2)(ray_folder_links)


def _folder_link(folder: Path, setup: Setup, keep_pose: bool, seed: int, number: int) -> Link:
    return _folder_links(folder, setup, keep_pose)[number]


def spread(numbers: Sequence[int], count: int | None) -> Sequence[int]:
    """Return `count` of the numbers, evenly spaced; with None, all."""
    if count is None or count >= len(numbers):
        return numbers
    return [numbers[(2 * index + 1) * len(numbers) // (2 * count)] for index in range(count)]


def setup_settings(setup: Setup) -> dict[str, Any]:
    """Return a setup's JSON form, with digests in place of its large arrays."""
    table = setup.to_dict()
    for key, panel in (("ap", setup.ap), ("ue", setup.ue)):
        if not panel.is_dft:
            table[key]["codebook"] = digest(panel.codebook)
    if setup.pilot.samples is not None:
        table["pilot"] |= {"real": digest(setup.pilot.samples), "imag": None}
    return table
