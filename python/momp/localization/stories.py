"""What each path might be, and the linear equations that would then hold.

The unknown is x = (D, b, 1): the UE's offset D from the AP, and the clock offset b in metres, so
that a path's true length is d = b + its `length_m`. A story about a path, such as "one bounce off
a wall", gives up to three equations a · x = 0. All but the general bounce come from one fact: a
mirror leaves unchanged any component of the path that lies along it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from momp.localization.level import Level, fit_level
from momp.localization.readings import Readings
from momp.numerics import Index, Real, unit

# Errors follow Student's t with this many degrees of freedom: paths too close to part leave
# errors of many standard deviations.
FREEDOM = 4.0
# A path with a level fit this good, in squared standard deviations, needs no tilted surface.
SURELY_LEVEL = 4.0


class Story(IntEnum):
    """How a path came about."""

    DIRECT = 0
    FLOOR = 1  # One bounce off the floor or the ceiling.
    WALL = 2  # One bounce off an upright surface.
    TILTED = 3  # One bounce off any other surface.
    WALLS = 4  # Several bounces, all off upright surfaces.
    WALL_AND_FLOOR = 5


# The chance of each story, for a path whose own directions allow it: roughly the shares among
# the paths of up to two bounces in a box.
PRIOR = {
    Story.DIRECT: 1.0,
    Story.FLOOR: 0.7,
    Story.WALL: 0.4,
    Story.TILTED: 0.1,
    Story.WALLS: 0.4,
    Story.WALL_AND_FLOOR: 0.4,
}
# A path that turns straight back has nearly always met a corner, not one wall head on.
LOG_HEAD_ON = -3.0


@dataclass(frozen=True, eq=False)
class Stories:
    """Every story of every path, in order of path.

    kind, reading, path, log_prior: (story,).
    uses: (story, 3) its equations, padded with -1. The first says most about the range.
    equations: (equation, 5) the rows a.
    spread: (equation, 5, 5) matrices Q; the variance of a · x is xᵀ Q x.
    level: the level fits behind them.
    """

    kind: Index
    reading: Index
    path: Index
    log_prior: Real
    uses: Index
    equations: Real
    spread: Real
    level: Level


def tell_stories(readings: Readings) -> Stories:
    """List all that the paths might be."""
    book = _Book(readings)
    level = fit_level(readings)
    along, height = book.add_equations(level.reading, _level_points(level), _wall_equations)
    turn, variance = level.turn(np.pi)
    fit = log_student(level.misfit)
    one_wall = fit + LOG_HEAD_ON * np.exp(log_student(turn**2 / variance / 4))
    flat, bounced = ~level.bounced, level.bounced
    book.add(Story.WALL, level.reading, one_wall, flat, along, height)
    book.add(Story.WALLS, level.reading, fit, flat, height)
    book.add(Story.WALL_AND_FLOOR, level.reading, one_wall, bounced, along)

    straight = level.straightened()
    along, across, radial, upward = book.add_equations(
        straight.reading, _level_points(straight), _straight_equations
    )
    fit = log_student(straight.misfit)
    book.add(Story.DIRECT, straight.reading, fit, ~straight.bounced, radial, across, upward)
    book.add(Story.FLOOR, straight.reading, fit, straight.bounced, along, across)

    settled = readings.path[level.reading[level.misfit < SURELY_LEVEL]]
    tilted = np.flatnonzero(~np.isin(readings.path, settled))
    equations = book.add_equations(tilted, _direction_points(readings, tilted), _bounce_equations)
    book.add(Story.TILTED, tilted, np.zeros(len(tilted)), np.ones(len(tilted), bool), *equations)
    return book.close(level)


def log_student(misfit: Real) -> Real:
    """Return the log density at a squared standard error, less that at zero."""
    return -(FREEDOM + 1) / 2 * np.log1p(misfit / FREEDOM)


class _Book:
    """Gathers equations and stories."""

    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self._equations: list[tuple[Real, Real]] = []
        self._stories: list[tuple[Real, ...]] = []

    def add_equations(self, reading: Index, points: Real, form: Callable[[Real], Real]) -> Index:
        """Add the equations that `form` gives, and return their numbers, (equation, reading).

        points: (point, reading, ...) the measurement, then pairs one standard deviation off it.
        form: gives the coefficients of D and d, (equation, 4, point, reading).
        """
        path = self._readings.path[reading]
        rows = form(points).transpose(0, 3, 2, 1)
        rows = np.concatenate([rows, rows[..., 3:] * self._readings.length_m[path, None, None]], 3)
        shifts = rows[:, :, 1:] - rows[:, :, :1]
        spread = shifts.transpose(0, 1, 3, 2) @ shifts / 2
        spread[..., 4, 4] += (rows[:, :, 0, 3] * self._readings.length_std_m[path]) ** 2
        start = sum(len(equations) for equations, _ in self._equations)
        self._equations.append((rows[:, :, 0].reshape(-1, 5), spread.reshape(-1, 5, 5)))
        return start + np.arange(len(rows) * len(path)).reshape(len(rows), len(path))

    def add(self, kind: Story, reading: Index, log_fit: Real, chosen: Index, *uses: Index) -> None:
        """Add a story for each chosen reading."""
        padded = np.full((len(reading), 3), -1)
        padded[:, : len(uses)] = np.transpose(uses)
        log_prior = np.log(PRIOR[kind]) + log_fit + self._readings.log_prior[reading]
        columns = np.full(len(reading), kind), reading, log_prior, padded
        self._stories.append(tuple(column[chosen] for column in columns))

    def close(self, level: Level) -> Stories:
        """Return what was gathered."""
        kind, reading, log_prior, uses = map(np.concatenate, zip(*self._stories, strict=True))
        equations, spread = map(np.concatenate, zip(*self._equations, strict=True))
        order = np.argsort(self._readings.path[reading], kind="stable")
        reading = reading[order]
        path = self._readings.path[reading]
        return Stories(
            kind[order], reading, path, log_prior[order], uses[order], equations, spread, level
        )


def _level_points(level: Level) -> Real:
    root = np.linalg.cholesky(level.covariance + 1e-14 * np.eye(3)).transpose(2, 0, 1)
    return level.angles + np.concatenate([0 * root[:1], root, -root])


def _direction_points(readings: Readings, chosen: Index) -> Real:
    steps = np.vstack([np.zeros(4), np.eye(4), -np.eye(4)])[:, None]
    ap, ue = readings.ap[chosen], readings.ue[chosen]
    return np.concatenate(
        [ap.directions(steps[..., :2] * ap.std), ue.directions(steps[..., 2:] * ue.std)], axis=2
    )


def _wall_equations(angles: Real) -> Real:
    """Along the wall, which bisects the two azimuths, and in height."""
    elevation, at_ap, at_ue = angles.transpose(2, 0, 1).copy()
    bearing, slant, zero = (at_ap + at_ue) / 2, (at_ap - at_ue) / 2, 0 * elevation
    along = np.cos(bearing), np.sin(bearing), zero, -np.cos(elevation) * np.cos(slant)
    return np.array([along, (zero, zero, zero + 1, -np.sin(elevation))])


def _straight_equations(angles: Real) -> Real:
    """Along the ground, across the path, along the path, and square to both of the last."""
    elevation, bearing, _ = angles.transpose(2, 0, 1).copy()
    flat, rise, x, y = np.cos(elevation), np.sin(elevation), np.cos(bearing), np.sin(bearing)
    zero = 0 * x
    return np.array(
        [
            (x, y, zero, -flat),
            (-y, x, zero, zero),
            (flat * x, flat * y, rise, zero - 1),
            (-rise * x, -rise * y, flat, zero),
        ]
    )


def _bounce_equations(directions: Real) -> Real:
    """Along the surface in the plane of the bounce, and square to that plane."""
    at_ap, at_ue = directions[..., :3], directions[..., 3:]
    along, square = unit(at_ap - at_ue), unit(np.cross(at_ap, at_ue))
    share = (along * at_ap).sum(axis=2, keepdims=True)
    rows = [np.concatenate([along, -share], axis=2), np.concatenate([square, 0 * share], axis=2)]
    return np.array(rows).transpose(0, 3, 1, 2)
