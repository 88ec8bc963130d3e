"""The robust localizer: from paths with standard deviations to a pose that says how sure it is.

ambiguities, tables     every direction that each path could have
clusters                what each path's power and neighbours say of it
orientations            rotations of the UE to try
search                  poses proposed, ranked and fitted, by the compiled `kernels`
integrity               the best pose, its covariance, and the risk that it is wrong
plausibility            faults that the models do not cover
description             each path's kind and reflection point
"""

from dataclasses import replace

import numpy as np

from momp.localization.ambiguities import ArrayObserver
from momp.localization.back_wall import shared_covariance
from momp.localization.clusters import weigh_paths
from momp.localization.description import describe
from momp.localization.integrity import MAX_SPREAD, Solution, judge, orientation_std
from momp.localization.kernels.records import Observations, ue_angles
from momp.localization.observability import link_limits
from momp.localization.orientations import likely_rotations, swept_rotations
from momp.localization.plausibility import direct_paths, find_objection
from momp.localization.search import ROUGH_WALL, best_poses
from momp.numerics import SPEED_OF_LIGHT
from momp.paths import Paths
from momp.results import Fix
from momp.training.setup import Setup

NO_RANGE = (
    "Too few paths agree to fix the range: it takes the direct path and a reflection, or several "
    "reflections. Move nearer to a wall, raise the power, or give ue.height."
)
RIVALS = (
    "Positions more than a metre apart, or different orientations, explain the paths about equally "
    "well. The direct path may be blocked; more power or another AP would settle it."
)
VAGUE = (
    "The position rests on too few or too weak reflections to be sure to a metre. It needs "
    "stronger or better measured paths, or ue.height."
)
# `ok` allows this chance of being more than a metre wrong.
MAX_RISK = 0.003
# Weaker paths than these add work and little else.
MAX_PATHS = 24
# How far out a proposal's directions may be, in radians, if they were picked from points on a cone.
CONE_SLACK = 0.1


class RobustLocalizer:
    """Locates the UE of one setup, and classifies the paths."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._observe = ArrayObserver(setup)
        self._limits = link_limits(setup)

    def __call__(self, paths: Paths) -> Fix:
        """Locate from paths that the setup's arrays estimated."""
        paths = paths.strongest_first()
        fix = locate(self._setup, paths, self._observe(paths[:MAX_PATHS]))
        if fix.position is not None:
            shared = shared_covariance(self._setup, fix.position - self._setup.ap_position)
            fix = replace(fix, covariance=fix.covariance + shared)
        if self._limits and fix.reason in (NO_RANGE, RIVALS, VAGUE):
            return replace(fix, reason=self._limits[0])
        return fix


def locate(setup: Setup, paths: Paths, seen: Observations) -> Fix:
    """Locate from the observations of the strongest of `paths`, which come strongest first."""
    # Only differences in delay matter, and they keep their digits best near zero.
    origin_m = seen.paths["length_m"][0]
    seen.paths["length_m"] -= origin_m
    weigh_paths(seen, SPEED_OF_LIGHT / setup.carrier_hz)
    solution = _best_solution(seen)
    if solution is None:
        unknown = replace(paths, kind=("spurious",) * len(paths), reflection_point=None)
        return Fix("no-fix", NO_RANGE, unknown)
    offset, rotation = solution.pose["offset"], solution.pose["rotation"]
    covariance = solution.covariance[:3, :3]
    described = describe(paths, seen, solution, setup.ap_position)
    reason = find_objection(setup, seen, solution)
    if np.trace(covariance) > MAX_SPREAD**2 * (offset @ offset):
        return Fix("no-fix", reason or NO_RANGE, replace(described, reflection_point=None))
    if not reason and solution.rival_risk + solution.vague_risk > MAX_RISK:
        reason = RIVALS if solution.rival_risk > solution.vague_risk else VAGUE
    is_given = setup.ue.orientation == "known" and not setup.ue.orientation_std_deg
    axes = setup.ue.axes if is_given else setup.ue.axes @ rotation.T
    return Fix(
        status="uncertain" if reason else "ok",
        reason=reason,
        paths=described,
        position=setup.ap_position + offset,
        covariance=covariance,
        clock_offset_s=float((solution.pose["clock_m"] - origin_m) / SPEED_OF_LIGHT),
        ue_x_axis=axes[0],
        ue_y_axis=axes[1],
        orientation_std_deg=0.0 if is_given else float(np.degrees(orientation_std(solution))),
    )


def _best_solution(seen: Observations) -> Solution | None:
    """Try the likely rotations; and all of them, unless that settles it with a direct path."""
    has_cones = seen.arrivals["cone_axis"].any() or ue_angles(seen) == 1
    slack = CONE_SLACK if has_cones else ROUGH_WALL
    poses = best_poses(seen, likely_rotations(seen, slack), slack)
    solution = judge(seen, poses) if len(poses) else None
    if (
        solution
        and len(direct_paths(solution))
        and solution.rival_risk + solution.vague_risk < MAX_RISK
    ):
        return solution
    rotations = swept_rotations(seen, slack)
    if not len(rotations):
        return solution
    poses = np.concatenate([poses, best_poses(seen, rotations, slack)])
    return judge(seen, poses) if len(poses) else None
