"""Where a campaign's sweeps come from: a simulated scene, or a recording with a survey."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from momp.channel.impairments import Impairments
from momp.channel.room import Room
from momp.channel.simulator import Simulator
from momp.errors import InputError
from momp.evaluation.scenes import RANDOM_SCENES, Link, ray_folder_links, room_link
from momp.evaluation.scores import Truth
from momp.parallel.journal import digest
from momp.recordings.recordings import Recording, stored_sweeps
from momp.results import Sweep
from momp.training.setup import Setup


@dataclass(frozen=True, eq=False)
class Scene:
    """Links by seed and number. `details` is what decides them besides the setup."""

    name: str
    setup: Setup
    numbers: Sequence[int]
    link: Callable[[int, int], Link]
    details: dict[str, Any] = field(default_factory=dict)


def room_scene(room: Room, setup: Setup, count: int) -> Scene:
    """Return random positions in a room."""
    details = {"room": asdict(room)}
    return Scene("room", setup, range(count), partial(room_link, room, setup), details)


def random_scene(name: str, setup: Setup, count: int) -> Scene:
    """Return one of RANDOM_SCENES, which draw a new room for each link."""
    return Scene(name, setup, range(count), partial(RANDOM_SCENES[name], setup))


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
        numbers=_spread(range(len(links)), count),
        link=partial(_folder_link, folder.absolute(), setup, keep_pose),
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
        }
        return {"setup": _setup_settings(self.scene.setup), **self.scene.details, **faults}

    def trial(self, number: int) -> tuple[Sweep, Truth]:
        """Simulate one sweep."""
        link = self.scene.link(self.seed, number)
        setup = link.setup
        made = self._simulator(setup).sweep(link.rays, number)
        heard = setup.hears(made.paths)
        truth = Truth(setup, link.position, made.paths[heard].strongest_first())
        return Sweep(made.samples, number), truth

    def _simulator(self, setup: Setup) -> Simulator:
        return Simulator(
            setup, power_dbm=self.power_dbm, seed=self.seed, impairments=self.impairments
        )


class Surveyed:
    """A recording's sweeps that have a surveyed position, or `count` spread evenly through them.

    Keep the recording until they are read. `unsurveyed` counts its other sweeps.
    """

    def __init__(self, recording: Recording, count: int | None) -> None:
        self._name, self._setup = recording.name, recording.setup
        self._sweeps = {
            stored.number: (stored, position)
            for stored in stored_sweeps(recording)
            if (position := recording.surveyed_position(stored.number)) is not None
        }
        if not self._sweeps:
            raise InputError(
                f"{recording.name}: has no surveyed positions to score against. "
                "Add momp:ue_position to its sweeps' annotations."
            )
        self.unsurveyed = len(recording) - len(self._sweeps)
        self.numbers = _spread(list(self._sweeps), count)

    def heading(self) -> dict[str, Any]:
        """Return what heads its lines in the output."""
        return {"scene": self._name, "power_dbm": None, "seed": None}

    def settings(self) -> dict[str, Any]:
        """Return all else that decides its sweeps. The first and last stand for the samples."""
        survey = [[stored.sample, *position] for stored, position in self._sweeps.values()]
        ends = [self.trial(self.numbers[end])[0].samples for end in (0, -1)]
        return {
            "setup": _setup_settings(self._setup),
            "survey": digest(np.array(survey)),
            "samples": digest(*ends),
        }

    def trial(self, number: int) -> tuple[Sweep, Truth]:
        """Read one sweep."""
        stored, position = self._sweeps[number]
        return stored.read(), Truth(self._setup, position)


# Each worker reads the folder for itself, once for each setup.
_folder_links = lru_cache(2)(ray_folder_links)


def _folder_link(folder: Path, setup: Setup, keep_pose: bool, seed: int, number: int) -> Link:
    return _folder_links(folder, setup, keep_pose)[number]


def _spread(numbers: Sequence[int], count: int | None) -> Sequence[int]:
    if count is None or count >= len(numbers):
        return numbers
    return [numbers[(2 * index + 1) * len(numbers) // (2 * count)] for index in range(count)]


def _setup_settings(setup: Setup) -> dict[str, Any]:
    table = setup.to_dict()
    for key, panel in (("ap", setup.ap), ("ue", setup.ue)):
        if not panel.is_dft:
            table[key]["codebook"] = digest(panel.codebook)
    return table
