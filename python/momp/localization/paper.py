"""The paper's localizer: classify each path by its angles, range, and follow the direct path."""

from dataclasses import replace

import numpy as np

from momp.numerics import SPEED_OF_LIGHT, Real
from momp.paths import Paths
from momp.results import Fix
from momp.training.panel import Panel
from momp.training.setup import Setup

# The paper's r_az and r_el, as set for its published figures.
AZIMUTH_THRESHOLD = 0.08
ELEVATION_THRESHOLD = 0.08
# The direct path's two directions must cancel to within this, as for the published figures.
DIRECT_THRESHOLD = AZIMUTH_THRESHOLD + ELEVATION_THRESHOLD
# No indoor link is this long. An equation that says so is nearly singular, and is left out.
MAX_RANGE_M = 300.0

UNCHECKED = "This method cannot tell how wrong its position is. Use the refined method for that."
NO_DIRECT_PATH = (
    "The strongest path is not a direct one. Check both arrays' axes, or use the refined method."
)
NO_ORIENTATION = "This method needs the UE's orientation to be known. Use the refined method."
NO_REFLECTION = (
    "No reflection from a wall, floor or ceiling gives the range. Try the refined method."
)


def paper_fix(setup: Setup, paths: Paths) -> Fix:
    """Locate the UE from one or more paths, strongest first. A fix is never "ok"."""
    if setup.ue.orientation != "known":
        return Fix("no-fix", NO_ORIENTATION, replace(paths, kind=("spurious",) * len(paths)))
    paths = _classified(setup.ue, paths)
    kind = np.array(paths.kind)
    if kind[0] != "los":
        return Fix("no-fix", NO_DIRECT_PATH, paths)
    flight_s = _direct_flight_s(paths)
    if flight_s is None:
        return Fix("no-fix", NO_REFLECTION, paths)
    position = setup.ap_position + SPEED_OF_LIGHT * flight_s * paths.ap_direction[0]
    offset_s = float(flight_s - paths.delay_s[0])
    return Fix(
        "uncertain",
        UNCHECKED,
        paths,
        position,
        clock_offset_s=offset_s,
        ue_x_axis=setup.ue.x_axis,
        ue_y_axis=setup.ue.y_axis,
        orientation_std_deg=0.0,
    )


def _classified(ue: Panel, paths: Paths) -> Paths:
    """Give each path its kind, and turn its UE direction to the side that explains it.

    An isotropic UE cannot tell the two sides of its panel apart, so both are tried. To a flat UE
    a floor or ceiling bounce then looks just like a direct path; only the strongest may be that.
    """
    sides = [paths.ue_direction]
    if ue.element == "isotropic":
        sides.append(sides[0] - 2 * np.outer(sides[0] @ ue.axes[2], ue.axes[2]))
    candidates = np.array(sides)
    ap_azimuth, ap_elevation = _angles(paths.ap_direction)
    ue_azimuth, ue_elevation = _angles(candidates)
    opposed = np.cos(ap_azimuth - ue_azimuth) < AZIMUTH_THRESHOLD - 1
    level_error = np.abs(np.sin(ap_elevation + ue_elevation))
    mirror_error = np.abs(np.sin(ap_elevation - ue_elevation))
    direct_error = np.linalg.norm(paths.ap_direction + candidates, axis=-1)

    is_direct = (direct_error < DIRECT_THRESHOLD) & (np.arange(len(paths)) == 0)
    if is_direct.any():
        # A flat UE measures a low elevation too poorly to confirm this kind. The bearing that it
        # shares with the direct path does.
        is_vertical = opposed & (np.cos(ap_azimuth - ap_azimuth[0]) > 1 - AZIMUTH_THRESHOLD)
    else:
        is_vertical = opposed & (mirror_error < ELEVATION_THRESHOLD)
    tests = [is_direct, is_vertical, level_error < ELEVATION_THRESHOLD]
    rank = np.select(tests, [0, 1, 2], 3)
    error = np.select(tests, [direct_error, mirror_error, level_error], 0)
    side, rows = np.lexsort((error, rank), axis=0)[0], np.arange(len(paths))
    names = ("los", "floor-ceiling", "wall", "spurious")
    kind = tuple(names[best] for best in rank[side, rows])
    return replace(paths, ue_direction=candidates[side, rows], kind=kind)


def _angles(directions: Real) -> tuple[Real, Real]:
    """Return azimuths and elevations in radians. Shapes: (..., 3) -> (...), (...)."""
    x, y, z = directions[..., 0], directions[..., 1], directions[..., 2]
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def _direct_flight_s(paths: Paths) -> float | None:
    """Solve the ranging equations by least squares, each weighted by its path's amplitude.

    A floor or ceiling bounce covers the same horizontal distance as the direct path, and a wall
    bounce the same height: share * (flight + lag) = direct share * flight. Users stand more beside
    an AP than below it, which conditions the equations in height badly, so they are the fallback.
    """
    x, y, z = paths.ap_direction.T
    lag_s = paths.delay_s - paths.delay_s[0]
    amplitude = np.abs(paths.gain)
    for kind, share in (("floor-ceiling", np.hypot(x, y)), ("wall", z * np.sign(z[0]))):
        # A bounce is longer than the direct path, so it comes later and its share is smaller.
        used = (np.array(paths.kind) == kind) & (lag_s > 0) & (share > 0) & (amplitude > 0)
        used &= SPEED_OF_LIGHT * lag_s * share < MAX_RANGE_M * (share[0] - share)
        if used.any():
            weight = amplitude[used] / amplitude[used].max()
            slope = weight * (share[0] - share[used])
            return float(slope @ (weight * share[used] * lag_s[used]) / (slope @ slope))
    return None
