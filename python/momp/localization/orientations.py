"""Rotations of the UE that are worth trying, found without knowing where it is.

Upright and level surfaces keep a path's steepness, so |v_z| = |u_z| on most paths, and two of them
tell which way is up for the UE. The direct path, and a bounce off the floor or the ceiling, keep
the azimuth too, so each of those gives a heading. `records` defines the symbols.
"""

import numpy as np

from momp.localization.kernels.records import Observations
from momp.localization.kernels.vectors import UP
from momp.numerics import Index, Real, matches_earlier, unit

# How many of the strongest paths propose rotations, and how many verticals are kept.
PROPOSING_PATHS = 6
VERTICALS = 8
_UP = np.array(UP)


def likely_rotations(seen: Observations, slack: float) -> Real:
    """Return rotations, (rotation, 3, 3), that single paths and pairs suggest."""
    tilt_precision, _, heading_precision = seen.link["rotation_precision"][0]
    given = np.eye(3)[None]
    path, u, v = _direction_pairs(seen)
    if heading_precision > slack**-2 or not len(path):
        return given
    tilts = given
    if tilt_precision < slack**-2:
        tilts = np.concatenate([given, aligning(_verticals(path, u, v, slack), _UP)])
    leading = np.isin(path, _leading_paths(seen))
    return np.concatenate(
        [given, *(_headed(tilt, u[leading], v[leading], slack) for tilt in tilts)]
    )


def swept_rotations(seen: Observations, slack: float) -> Real:
    """Return rotations in steps of twice the slack, for where no single path gives one.

    A level UE is turned about the vertical, and any other about its strongest path.
    """
    tilt_precision, _, heading_precision = seen.link["rotation_precision"][0]
    path, u, v = _direction_pairs(seen)
    if heading_precision > slack**-2 or not len(path):
        return np.zeros((0, 3, 3))
    angles = np.arange(0, 2 * np.pi, 2 * slack)[:, None]
    if tilt_precision > slack**-2:
        return turning(angles * _UP)
    u, v = u[path == path[0]], v[path == path[0]]
    return (turning(angles[:, None] * u) @ aligning(v, -u)).reshape(-1, 3, 3)


def turning(rotation_vectors: Real) -> Real:
    """Return rotation matrices by Rodrigues' formula. Shapes: (..., 3) -> (..., 3, 3)."""
    angle = np.linalg.norm(rotation_vectors, axis=-1)[..., None, None]
    crossing = np.cross(np.eye(3), unit(rotation_vectors)[..., None, :])
    return np.eye(3) + np.sin(angle) * crossing + (1 - np.cos(angle)) * crossing @ crossing


def aligning(start: Real, end: Real) -> Real:
    """Return the least rotations that take unit vectors to others. (n, 3) -> (n, 3, 3)."""
    axis = np.cross(start, end + np.array([1e-9, 2e-9, 0]))  # Opposite vectors need some axis.
    angle = np.arctan2(np.linalg.norm(axis, axis=1), (start * end).sum(axis=1))
    return turning(unit(axis) * angle[:, None])


def _direction_pairs(seen: Observations) -> tuple[Index, Real, Real]:
    """Return the path, u and v of every pairing of an arrival with a departure."""
    paths = seen.paths[seen.arrivals["path"]]
    options = np.arange(paths["departures"].shape[1]) < paths["departure_count"][:, None]
    arrival, option = np.nonzero(options & ~paths["is_diffuse"][:, None])
    arrivals = seen.arrivals[arrival]
    return arrivals["path"], arrivals["direction"], paths["departures"][arrival, option]


def _leading_paths(seen: Observations) -> Index:
    """Return the strongest few paths, and the earliest, which may be a weakened direct one."""
    distinct = np.flatnonzero(~seen.paths["is_diffuse"])
    return np.append(
        distinct[:PROPOSING_PATHS], distinct[seen.paths["length_m"][distinct].argmin()]
    )


def _headed(tilt: Real, u: Real, v: Real, slack: float) -> Real:
    """Return `tilt`, turned about the vertical so that each level path's azimuths are opposite."""
    v = v @ tilt.T
    # A flat UE measures a low elevation poorly, but its square well.
    is_level = np.abs(v[:, 2] ** 2 - u[:, 2] ** 2) < 5 * slack
    bearings = -(u[:, 0] + 1j * u[:, 1]) * (v[:, 0] - 1j * v[:, 1])
    headings = np.angle(bearings[is_level])
    is_repeat = matches_earlier(np.cos(headings[:, None] - headings) > np.cos(slack / 2))
    return turning(headings[~is_repeat, None] * _UP) @ tilt


def _verticals(path: Index, u: Real, v: Real, slack: float) -> Real:
    """Return the vectors g, in the setup's axes, for which |g · v| = |u_z| on the most paths."""
    leading = np.flatnonzero(np.isin(path, np.unique(path)[:PROPOSING_PATHS]))[:32]
    first, second = leading[np.array(np.nonzero(path[leading, None] < path[leading]))]
    # Solve g · v₁ = ±u₁z and g · v₂ = ±u₂z in the plane of v₁ and v₂, then make up g's length.
    normal = np.cross(v[first], v[second])
    area2 = (normal**2).sum(axis=1, keepdims=True) + 1e-12
    parts = u[first, 2:] * np.cross(v[second], normal), u[second, 2:] * np.cross(normal, v[first])
    planar = np.array([parts[0] + parts[1], parts[0] - parts[1]]) / area2
    rest = np.sqrt(np.maximum(1 - (planar**2).sum(axis=2, keepdims=True), 0) / area2) * normal
    tried = unit(np.concatenate([planar + rest, planar - rest]).reshape(-1, 3) + 1e-12)
    errors = (np.abs(v @ tried.T) - np.abs(u[:, 2:])) / (slack / 4)
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    votes = (1 / (1 + np.minimum.reduceat(errors**2, starts))).sum(axis=0)
    best = tried[np.argsort(-votes)[: 16 * VERTICALS]]
    best = best[~matches_earlier(np.abs(best @ best.T) > np.cos(slack))][: VERTICALS // 2]
    return np.concatenate([best, -best])
