"""What the best guess says about each path: its kind, its side, and where it bounced."""

from dataclasses import replace

import numpy as np

from momp.localization.readings import Readings
from momp.localization.stories import Stories, Story
from momp.localization.verdict import Verdict
from momp.numerics import Mask, Real, matches_earlier, unit
from momp.paths import Paths
from momp.training.setup import Setup

# A surface whose normal is steeper than 45° is a floor or a ceiling.
STEEP = np.sqrt(0.5)
# Surfaces are parallel if their normals agree to this cosine (8°), and distinct if this far apart.
PARALLEL = 0.99
APART_M = 0.1
_KINDS = {
    Story.DIRECT: "los",
    Story.FLOOR: "floor-ceiling",
    Story.WALL: "wall",
    Story.WALLS: "wall",
    Story.WALL_AND_FLOOR: "spurious",
}
_SINGLE_BOUNCES = (Story.FLOOR, Story.WALL, Story.TILTED)


def describe(
    setup: Setup, paths: Paths, readings: Readings, stories: Stories, verdict: Verdict
) -> Paths:
    """Return the paths, which come strongest first, with all that the position tells of them."""
    told = np.flatnonzero(verdict.story >= 0)
    story = verdict.story[told]
    at_ap, at_ue = paths.ap_direction.copy(), paths.ue_direction.copy()
    at_ap[told] = readings.ap[stories.reading[story]].directions()
    at_ue[told] = readings.ue[stories.reading[story]].directions()
    # A single bounce's two directions add up to its surface's normal, pointing into the surface.
    normals = unit(at_ap + at_ue)
    kinds, points = ["spurious"] * len(paths), np.full((len(paths), 3), np.nan)
    offset, clock_m = verdict.guess[:3], verdict.guess[3]
    for path, kind in zip(told, stories.kind[story], strict=True):
        if kind == Story.TILTED:
            kinds[path] = "floor-ceiling" if abs(normals[path, 2]) > STEEP else "wall"
        elif kind != Story.DIRECT or "los" not in kinds:
            kinds[path] = _KINDS[kind]
        if kind in _SINGLE_BOUNCES:
            reach = _first_leg(at_ap[path], clock_m + readings.length_m[path], offset)
            points[path] = setup.ap_position + reach * at_ap[path]
    points[_behind_a_stronger_one(points, normals)] = np.nan
    return replace(
        paths,
        ap_direction=at_ap,
        ue_direction=at_ue,
        kind=tuple(kinds),
        reflection_point=None if np.isnan(points).all() else points,
    )


def _first_leg(direction: Real, length_m: float, offset: Real) -> float:
    """Return how far from the AP a path of this length turns towards the UE; NaN if it cannot."""
    slack = length_m**2 - offset @ offset
    return float(slack / (2 * (length_m - direction @ offset))) if slack > 0 else np.nan


def _behind_a_stronger_one(points: Real, normals: Real) -> Mask:
    """Tell which points lie beyond the parallel surface of a stronger path.

    Those paths bounced twice between parallel surfaces, which an isotropic panel mistakes for once.
    """
    depth = ((points[:, None] - points) * normals).sum(axis=2)
    return matches_earlier((normals @ normals.T > PARALLEL) & (depth > APART_M))
