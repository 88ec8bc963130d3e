"""Recordings to time: simulated links, written to disk, with their true answers."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import momp
from momp.evaluation.links import Link, ray_folder_links, room_link
from momp.evaluation.scores import Truth

# As many as the paper's office has.
ROOM_POSITIONS = 218


@dataclass(frozen=True)
class Take:
    """One recording, and the truth behind each of its sweeps."""

    stem: Path
    truths: list[Truth]


@dataclass(frozen=True)
class Bench:
    """What every section is given.

    folder: for temporary files.
    office: the paper's ray folder, or None for the built-in room.
    smomp: a checkout of the authors' solver, or None.
    earlier: a checkout of an earlier version of this project, or None.
    most_sweeps: a cap on every section's number of sweeps, or None.
    """

    folder: Path
    office: Path | None
    smomp: Path | None
    earlier: Path | None
    most_sweeps: int | None

    def capped(self, sweeps: int) -> int:
        """Apply the cap."""
        return min(sweeps, self.most_sweeps or sweeps)

    def links(self, changes: Mapping[str, Any], sweeps: int) -> list[Link]:
        """Return links spread evenly over the scene, for the paper's system with some changes."""
        setup = momp.load_setup(None, changes)
        count = self.capped(sweeps)
        if self.office is None:
            room = momp.Room.around(setup)
            return [room_link(room, setup, 0, number) for number in range(count)]
        links = ray_folder_links(self.office, setup)
        count = min(count, len(links))
        return [
            links[index] for index in ((np.arange(count) + 0.5) * len(links) / count).astype(int)
        ]

    def record(self, changes: Mapping[str, Any], sweeps: int = ROOM_POSITIONS) -> list[Take]:
        """Simulate `links` at 20 dBm into one recording for each AP."""
        links = self.links(changes, sweeps)
        takes = []
        for setup in dict.fromkeys(link.setup for link in links):
            numbered = {number: link for number, link in enumerate(links) if link.setup is setup}
            truths = [Truth(setup, k.position, k.rays.strongest_first()) for k in numbered.values()]
            takes.append(Take(self.new_stem(), truths))
            simulator = momp.Simulator(setup)
            with momp.RecordingWriter(takes[-1].stem, setup) as writer:
                for number, link in numbered.items():
                    writer.write(simulator.sweep(link.rays, number).samples)
        return takes

    def first_sweep(self, take: Take) -> Path:
        """Copy a recording's first sweep into one of its own."""
        recording, stem = momp.open_recording(take.stem), self.new_stem()
        with momp.RecordingWriter(stem, recording.setup) as writer:
            writer.write(recording[0].samples)
        return stem

    def new_stem(self) -> Path:
        """Return an unused name for a recording."""
        return Path(tempfile.mkdtemp(dir=self.folder)) / "sweeps"
