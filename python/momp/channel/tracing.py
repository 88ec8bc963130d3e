"""The image method for flat rectangular surfaces that reflect on both sides and block."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momp.numerics import SPEED_OF_LIGHT, Index, Mask, Real, unit
from momp.paths import Paths

# A leg that meets a surface this near its end, as a share of its length, merely touches it.
TOUCH = 1e-9


@dataclass(frozen=True, eq=False)
class Surface:
    """A rectangle: a corner, its two perpendicular edges, and the loss of one bounce."""

    corner: Real
    first_edge: Real
    second_edge: Real
    loss_db: float


class Tracer:
    """Finds the specular rays between two points among fixed surfaces."""

    def __init__(self, surfaces: Sequence[Surface]) -> None:
        self._corner = np.array([surface.corner for surface in surfaces], float)
        edges = np.array([[each.first_edge, each.second_edge] for each in surfaces], float)
        self._normal = unit(np.cross(edges[:, 0], edges[:, 1]))
        self._scaled_edges = edges / (edges**2).sum(axis=-1, keepdims=True)
        self._reflection = np.array([-(10 ** (-each.loss_db / 20)) for each in surfaces])

    def rays(self, ap: Real, ue: Real, carrier_hz: float, orders: Sequence[int]) -> Paths:
        """Return the rays that bounce any of `orders` times, strongest first."""
        found = [self._trace(ap, ue, order) for order in orders]
        reflection, length, ap_direction, ue_direction = map(
            np.concatenate, zip(*found, strict=True)
        )
        turns = length * carrier_hz / SPEED_OF_LIGHT
        gain = reflection * np.exp(-2j * np.pi * turns) / (4 * np.pi * turns)
        return Paths(gain, length / SPEED_OF_LIGHT, ap_direction, ue_direction).strongest_first()

    def _trace(self, ap: Real, ue: Real, order: int) -> tuple[Real, Real, Real, Real]:
        """Return the reflection factor, length and two directions of each ray of one order."""
        every = np.arange(len(self._corner))
        sequences = [
            sequence
            for sequence in itertools.product(every, repeat=order)
            if all(first != second for first, second in itertools.pairwise(sequence))
        ]
        hits = np.array(sequences, int).reshape(len(sequences), order).T
        images = [np.tile(ue, (len(sequences), 1))]
        for hit in hits[::-1]:
            height = self._height(images[0], hit)[:, None]
            images.insert(0, images[0] - 2 * height * self._normal[hit])
        points = [np.tile(ap, (len(sequences), 1))]
        valid = np.ones(len(sequences), bool)
        for hit, image in zip(hits, images, strict=False):
            point, crosses = self._crossing(points[-1], image, hit)
            points.append(point)
            valid &= crosses
        points.append(images[-1])
        for start, end in itertools.pairwise(points):
            valid &= ~self._crossing(start[:, None], end[:, None], every)[1].any(axis=1)
        return (
            self._reflection[hits].prod(axis=0)[valid],
            np.linalg.norm(images[0] - ap, axis=1)[valid],
            unit(points[1] - ap)[valid],
            unit(points[-2] - ue)[valid],
        )

    def _height(self, points: Real, surface: Index) -> Real:
        return ((points - self._corner[surface]) * self._normal[surface]).sum(axis=-1)

    def _crossing(self, start: Real, end: Real, surface: Index) -> tuple[Real, Mask]:
        """Return where legs meet the surfaces' planes, and whether they pass through them."""
        before, after = self._height(start, surface), self._height(end, surface)
        share = before / np.where(np.abs(before - after) < TOUCH, np.inf, before - after)
        point = start + share[..., None] * (end - start)
        along = ((point - self._corner[surface])[..., None, :] * self._scaled_edges[surface]).sum(
            -1
        )
        within = ((along >= 0) & (along <= 1)).all(axis=-1)
        return point, within & (share > TOUCH) & (share < 1 - TOUCH)
