"""Recordings to time: simulated links, written to disk, with their true answers."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import momp
from momp.evaluation.scenes import Link, ray_folder_links, room_link

# As many as the paper's office has.
ROOM_POSITIONS = 218


@dataclass(frozen=True)
class Take:
    """One recording, and the link behind each of its sweeps. They share one setup."""

    stem: Path
    links: list[Link]


@dataclass(frozen=True)
class Bench:
    """What every section is given.

    folder: for temporary files.
    office: the paper's ray folder, or None for the built-in room.
    smomp: a checkout of the authors' solver, or None.
    most_sweeps: a cap on every section's number of sweeps, or None.
    """

    folder: Path
    office: Path | None
    smomp: Path | None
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
            takes.append(Take(self.new_stem(), list(numbered.values())))
            simulator = momp.Simulator(setup)
            with momp.RecordingWriter(takes[-1].stem, setup) as writer:
                for number, link in numbered.items():
                    writer.write(simulator.sweep(link.rays, number).samples)
        return takes

    def new_stem(self) -> Path:
        """Return an unused name for a recording."""
        return Path(tempfile.mkdtemp(dir=self.folder)) / "sweeps"
