"""Level paths: those that meet only upright and horizontal surfaces.

Such a path keeps its steepness, so its four cosines come from three angles: the elevation at the
AP, and the azimuth of travel at each end, counted from the AP towards the UE. Fitting those lets
the end that sees the elevation well make up for the other, such as a UE that lies flat.

Here and in `stories`, angles are copied before trigonometry: on a strided view, NumPy 1.24's last
digit depends on where the array lies in memory, and results would not repeat.
"""

from dataclasses import dataclass

import numpy as np

from momp.localization.readings import End, Readings
from momp.numerics import Index, Mask, Real

# A reading whose misfit, in squared standard deviations, is above this is not level.
MAX_MISFIT = 30.0
STEPS = 3


@dataclass(frozen=True, eq=False)
class Level:
    """Readings fitted as level paths.

    reading: (fit,) which reading.
    bounced: (fit,) whether it climbs at one end and falls at the other, as off a floor.
    angles: (fit, 3) the elevation and the two azimuths, with their `covariance`, (fit, 3, 3).
    misfit: (fit,) in squared standard deviations.
    """

    reading: Index
    bounced: Mask
    angles: Real
    covariance: Real
    misfit: Real

    def __getitem__(self, rows: Mask | Index) -> "Level":
        return Level(*(values[rows] for values in vars(self).values()))

    def turn(self, about: float = 0.0) -> tuple[Real, Real]:
        """Return how far the azimuth turns along each path, less `about`, and its variance."""
        turn = self.angles[:, 1] - self.angles[:, 2] - about
        spread = self.covariance[:, 1, 1] + self.covariance[:, 2, 2] - 2 * self.covariance[:, 1, 2]
        return (turn + np.pi) % (2 * np.pi) - np.pi, spread

    def straightened(self) -> "Level":
        """Refit with equal azimuths, as on the direct path, and keep the fits that allow it."""
        turn, spread = self.turn()
        pull = self.covariance[:, :, 1] - self.covariance[:, :, 2]
        angles = self.angles - pull * (turn / spread)[:, None]
        covariance = self.covariance - pull[:, :, None] * pull[:, None] / spread[:, None, None]
        angles[:, 2] = angles[:, 1]
        misfit = self.misfit + turn**2 / spread
        return Level(self.reading, self.bounced, angles, covariance, misfit)[misfit < MAX_MISFIT]


def fit_level(readings: Readings) -> Level:
    """Fit each reading, with and without a bounce in height, and keep the fits that hold."""
    reading = np.repeat(np.arange(len(readings.path)), 2)
    bounced = np.arange(len(reading)) % 2 == 1
    ap, ue = readings.ap[reading], readings.ue[reading]
    # The UE's direction is that of travel, reversed; a bounce also turns its elevation over.
    mirror = np.stack([-np.ones(len(reading))] * 2 + [np.where(bounced, 1.0, -1.0)], axis=1)
    ends = ((ap, np.ones((1, 3))), (ue, mirror))
    angles = _first_guess(ends)
    for step in range(STEPS + 1):
        information, pull = np.zeros((len(reading), 3, 3)), np.zeros((len(reading), 3, 1))
        misfit, facing = np.zeros(len(reading)), np.ones(len(reading), bool)
        for column, (end, signs) in enumerate(ends, 1):
            seen = (_frame(*angles.T[[0, column]].copy()) * signs[:, None]) @ end.panel.axes.T
            error = (end.cosines - seen[:, 0, :2]) / end.std
            slopes = np.zeros((len(reading), 3, 2))
            slopes[:, 0], slopes[:, column] = seen[:, 1, :2] / end.std, seen[:, 2, :2] / end.std
            information += slopes @ slopes.transpose(0, 2, 1)
            # In a panel's plane the slope is nil, but an error σ still means only about √(2σ).
            grazing = 0.5 / end.std.max(axis=1)
            information[:, 0, 0] += grazing / 2
            information[:, column, column] += grazing * np.cos(angles[:, 0].copy()) ** 2 + 0.3
            pull += slopes @ error[:, :, None]
            misfit += (error**2).sum(axis=1)
            leeway = 0 if end.panel.element == "isotropic" else 1 / np.sqrt(grazing)
            facing &= end.side * seen[:, 0, 2] >= -leeway
        if step < STEPS:
            angles = angles + np.linalg.solve(information, pull)[:, :, 0].clip(-0.2, 0.2)
    holds = facing & (misfit < MAX_MISFIT)
    covariance = np.linalg.inv(information[holds])
    return Level(reading[holds], bounced[holds], angles[holds], covariance, misfit[holds])


def _first_guess(ends: tuple[tuple[End, Real], ...]) -> Real:
    """Take each end's own azimuth, and the elevation mostly from the end that knows it better."""
    heights, weights, azimuths = [], [], []
    for end, signs in ends:
        directions = end.directions()
        travel = directions * signs
        rise, depth = end.panel.axes[:, 2], np.abs(directions @ end.panel.axes[2])
        floor = np.sqrt(end.std.max(axis=1))
        slopes = rise[:2] - rise[2] * end.cosines * (end.side / np.maximum(depth, floor))[:, None]
        weights.append(1 / (((slopes * end.std) ** 2).sum(axis=1) + 1e-6 * floor**4))
        heights.append(travel[:, 2])
        azimuths.append(np.arctan2(*travel.T[[1, 0]].copy()))
    height = np.average(heights, axis=0, weights=weights)
    return np.stack([np.arcsin(height.clip(-1, 1)), *azimuths], axis=1)


def _frame(elevation: Real, azimuth: Real) -> Real:
    """Return a direction and its derivatives by the two angles, as rows. Shape: (fit, 3, 3)."""
    flat, rise, x, y = np.cos(elevation), np.sin(elevation), np.cos(azimuth), np.sin(azimuth)
    rows = [flat * x, flat * y, rise, -rise * x, -rise * y, flat, -flat * y, flat * x, 0 * x]
    return np.array(rows).T.reshape(-1, 3, 3)
