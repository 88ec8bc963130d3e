"""The paper's localizer: classify each path by its angles, range, and follow the direct path."""

from dataclasses import replace

import numpy as np

from momp.numerics import SPEED_OF_LIGHT, Mask, Real
from momp.paths import Paths
from momp.results import Fix
from momp.training.setup import Setup

# The paper's r_az and r_el, as set for its published figures.
AZIMUTH_THRESHOLD = 0.08
ELEVATION_THRESHOLD = 0.08
# Ranging equations whose slopes all lie below this say nothing but rounding error.
LEAST_SLOPE = 1e-9

UNCHECKED = "This method cannot tell how wrong its position is. Use the refined method for that."
NO_DIRECT_PATH = (
    "The strongest path is not a direct one. Check both arrays' axes, or use the refined method."
)
NO_REFLECTION = (
    "No reflection from a wall, floor or ceiling gives the range. Try the refined method."
)
NO_RANGE = "The reflections put the UE behind the AP. Try the refined method."


def paper_fix(setup: Setup, paths: Paths) -> Fix:
    """Locate the UE from one or more paths, strongest first. A fix is never "ok"."""
    paths = classify(setup, paths)
    kind = np.array(paths.kind)
    if kind[0] != "los":
        return Fix("no-fix", NO_DIRECT_PATH, paths)
    offset_s = _clock_offset_s(paths, kind == "wall", kind == "floor-ceiling")
    if offset_s is None:
        return Fix("no-fix", NO_REFLECTION, paths)
    range_m = SPEED_OF_LIGHT * (paths.delay_s[0] + offset_s)
    if range_m <= 0:
        return Fix("no-fix", NO_RANGE, paths)
    position = setup.ap_position + range_m * paths.ap_direction[0]
    return Fix("uncertain", UNCHECKED, paths, position, clock_offset_s=offset_s)


def classify(setup: Setup, paths: Paths) -> Paths:
    """Give each path its kind, from the directions at its two ends.

    An isotropic UE cannot tell the two sides of its panel apart, so both are tried, and the side
    that explains the path better is kept. A floor or ceiling bounce then looks just like a direct
    path; only the strongest path is taken for that.
    """
    ue = paths.ue_direction
    sides = [ue]
    if setup.ue.element == "isotropic":
        boresight = setup.ue.axes[2]
        sides.append(ue - 2 * np.outer(ue @ boresight, boresight))
    candidates = np.array(sides)
    (ap_azimuth, ap_elevation), (azimuth, elevation) = map(
        _angles, (paths.ap_direction, candidates)
    )
    opposed = np.cos(ap_azimuth - azimuth) < AZIMUTH_THRESHOLD - 1
    level = np.abs(np.sin(ap_elevation + elevation)) < ELEVATION_THRESHOLD
    mirrored = np.abs(np.sin(ap_elevation - elevation)) < ELEVATION_THRESHOLD
    strongest = np.arange(len(paths)) == 0
    names = ("los", "floor-ceiling", "wall", "spurious")
    rank = np.select(
        [opposed & level & strongest, opposed & mirrored, level & ~opposed], range(3), 3
    )
    side, rows = rank.argmin(axis=0), np.arange(len(paths))
    kind = tuple(names[best] for best in rank[side, rows])
    return replace(paths, ue_direction=candidates[side, rows], kind=kind)


def _angles(directions: Real) -> tuple[Real, Real]:
    """Return azimuths and elevations in radians. Shapes: (..., 3) -> (...), (...)."""
    x, y, z = directions[..., 0], directions[..., 1], directions[..., 2]
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def _clock_offset_s(paths: Paths, wall: Mask, floor_ceiling: Mask) -> float | None:
    """Solve the ranging equations for τ₀ by least squares, each weighted by its path's amplitude.

    A wall bounce covers the same height as the direct path, and a floor or ceiling bounce the
    same horizontal distance: share * (delay + τ₀) is equal for the two.
    """
    x, y, vertical = paths.ap_direction.T
    horizontal = np.hypot(x, y)
    share = np.where(wall, vertical, horizontal)
    direct_share = np.where(wall, vertical[0], horizontal[0])
    amplitude = np.abs(paths.gain)
    weight = (wall | floor_ceiling) * amplitude / (amplitude.max() or 1.0)
    slope = weight * (share - direct_share)
    gap = weight * (direct_share * paths.delay_s[0] - share * paths.delay_s)
    if np.abs(slope).max() < LEAST_SLOPE:
        return None
    return float(slope @ gap / (slope @ slope))
