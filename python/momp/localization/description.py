"""What the best pose says about each path: its kind, its directions, and where it bounced."""

from dataclasses import replace

import numpy as np

from momp.localization.integrity import Solution
from momp.localization.kernels import records
from momp.localization.kernels.records import Observations
from momp.numerics import Mask, Real, matches_earlier, unit
from momp.paths import Paths

# A surface whose normal is steeper than 45° is a floor or a ceiling.
STEEP = np.sqrt(0.5)
# Surfaces are parallel if their normals agree to this cosine (8°), and distinct if this far apart.
PARALLEL = 0.99
APART_M = 0.1
_KINDS = {
    records.DIRECT: "los",
    records.FLOOR: "floor-ceiling",
    records.WALL: "wall",
    records.WALLS: "wall",
}


def describe(paths: Paths, seen: Observations, solution: Solution, ap_position: Real) -> Paths:
    """Return the paths, which come strongest first, with all that the pose tells of them."""
    pose, found = solution.pose, solution.associations
    explained = np.flatnonzero(found["support"] > np.log(2))
    found, rows = found[explained], seen.paths[explained]
    at_ap, at_ue = paths.ap_direction.copy(), paths.ue_direction @ pose["rotation"].T
    at_ap[explained] = found["ap_direction"]
    at_ue[explained] = _departures(rows, pose["rotation"], found["ue_direction"])
    # A single bounce's two directions add up to its surface's normal, pointing into the surface.
    normals = unit(at_ap + at_ue)
    kinds = ["spurious"] * len(paths)
    for path, model in zip(explained, found["model"], strict=True):
        if model == records.SCATTERER:
            kinds[path] = "floor-ceiling" if abs(normals[path, 2]) > STEEP else "wall"
        elif model != records.DIRECT or "los" not in kinds:
            kinds[path] = _KINDS.get(model, "spurious")

    is_single = np.isin(found["model"], records.SINGLE_BOUNCES)
    single, points = explained[is_single], np.full((len(paths), 3), np.nan)
    reach = _first_legs(
        at_ap[single], pose["clock_m"] + rows["length_m"][is_single], pose["offset"]
    )
    points[single] = ap_position + reach[:, None] * at_ap[single]
    points[_behind_a_stronger_one(points, normals)] = np.nan
    return replace(
        paths,
        ap_direction=at_ap,
        ue_direction=at_ue,
        kind=tuple(kinds),
        reflection_point=None if np.isnan(points).all() else points,
    )


def _departures(rows: records.Records, rotation: Real, predicted: Real) -> Real:
    """Return the measured directions nearest the predicted ones; or those, where a UE is blind."""
    options = rows["departures"] @ rotation.T
    nearest = np.where(options.any(axis=2), (options @ predicted[..., None])[..., 0], -1).argmax(1)
    is_measured = rows["ue_axes"].any(axis=2).all(axis=1, keepdims=True)
    return unit(np.where(is_measured, options[np.arange(len(rows)), nearest], predicted))


def _first_legs(directions: Real, length_m: Real, offset: Real) -> Real:
    """Return how far from the AP paths of these lengths turn towards the UE; NaN if they cannot."""
    excess = length_m**2 - offset @ offset
    return np.where(excess > 0, excess, np.nan) / (2 * (length_m - directions @ offset))


def _behind_a_stronger_one(points: Real, normals: Real) -> Mask:
    """Tell which points lie beyond the parallel surface of a stronger path.

    Those paths bounced twice between parallel surfaces, which an isotropic panel mistakes for once.
    """
    depth = ((points[:, None] - points) * normals).sum(axis=2)
    return matches_earlier((normals @ normals.T > PARALLEL) & (depth > APART_M))
