"""The fit of a pose to the paths, and its evidence.

A pose's score is its log prior plus each path's support, from `association`. The fit raises it by
Gauss-Newton steps with iteratively reweighted least squares (IRLS): a path counts by the chance
that it is no outlier, times its Student's t weight. The evidence is the score integrated over the
unknowns, by Laplace's approximation: score - ½ log det(information), less the prior's log volume.
"""

import math

import numpy as np

from momp.compiled import compiled
from momp.localization.kernels.association import associate
from momp.localization.kernels.matching import match, ray_of
from momp.localization.kernels.records import (
    CLOCK,
    DIRECT,
    FREEDOM,
    HEIGHT,
    MIN_DISTANCE_M,
    OFFSET,
    ROTATION,
    UNEXPLAINED,
    UNKNOWNS,
    Observations,
    Record,
    Records,
)
from momp.localization.kernels.residuals import MAX_ROWS, SLOPES, VALUE
from momp.localization.kernels.vectors import (
    UP,
    cross,
    dot,
    eliminate,
    norm,
    plus,
    store,
    times,
    turned,
    vector,
)
from momp.numerics import Real

# The log prior of a user behind an AP that hears both sides, and of one above any AP.
LOG_USER_BEHIND = -4.0
LOG_USER_ABOVE = -1.0
# Rooms are lower than they are wide, by about this ratio.
FLATNESS = 0.3
# The prior on the UE's distance is even in its logarithm up to about this, a large room, and then
# falls. Far enough away, any paths would seem to agree, since their delays hardly differ.
ROOM_M = 20.0
# One step moves the pose by at most this share of its distance, or this many radians.
MAX_STEP = 0.3
# A fit has converged once a step is a fifth of a standard deviation; this is its square.
CONVERGED = 0.04


@compiled
def fit_poses(
    seen: Observations, poses: Records, steps: int, most: int, found: Records, given: Records
) -> None:
    """Take up to `steps` steps on each pose, at its own roughness, and then score it.

    most, found: as for `associate`. `found` is left with the last pose's associations.
    given: (pose, path) associations to which each pose is fitted first. It may have no columns.
    """
    rows, wide_rows = np.empty((MAX_ROWS, SLOPES)), np.empty((MAX_ROWS, SLOPES + UNKNOWNS))
    system, link = np.empty((UNKNOWNS, UNKNOWNS + 1)), seen.link[0]
    for index in range(len(poses)):
        pose = poses[index]
        for step in range(steps + 1):
            is_held = step < steps and given.shape[1] > 0
            pose.score = _prior(link, pose, system)
            if not is_held:
                pose.score += associate(seen, pose, most, found, rows)
            if step < steps or not most:
                _add_up(seen, pose, given[index] if is_held else found, wide_rows, system)
                # Each length that is not given has a prior as wide as the strongest path's.
                width = max(_distance(pose), pose.clock_m + seen.paths[0].length_m)
                log_volume = (3 if link.height_precision else 4) * math.log(width)
                pose.evidence = pose.score - eliminate(system) / 2 - log_volume
            if step == steps or (not is_held and _promise(pose, system) < CONVERGED):
                break
            _move(pose, system)


@compiled
def _distance(pose: Record) -> float:
    return max(norm(vector(pose.offset)), MIN_DISTANCE_M)


@compiled
def _add_up(seen: Observations, pose: Record, found: Records, rows: Real, system: Real) -> None:
    """Add the paths to the normal equations, [information | -gradient]."""
    link, paths, arrivals = seen.link[0], seen.paths, seen.arrivals
    for index in range(len(found)):
        association = found[index]
        if association.model == UNEXPLAINED:
            continue
        arrival = arrivals[association.arrival]
        path = paths[arrival.path]
        ray = ray_of(path, arrival, pose, association.model == DIRECT)
        fit = match(association.model, link, path, arrival, ray, pose, rows)
        store(association.ap_direction, fit.ap_direction)
        store(association.ue_direction, fit.ue_direction)
        weight = fit.weight * -math.expm1(-association.support)
        for i in range(UNKNOWNS):
            for j in range(UNKNOWNS):
                association.information[i, j] = 0.0
            for row in range(fit.rows):
                pull = weight * rows[row, SLOPES + i]
                system[i, UNKNOWNS] -= pull * rows[row, VALUE]
                for j in range(UNKNOWNS):
                    association.information[i, j] += pull * rows[row, SLOPES + j]
                    system[i, j] += pull * rows[row, SLOPES + j]
    for i in range(UNKNOWNS):
        for j in range(UNKNOWNS):
            pose.information[i, j] = system[i, j]


@compiled
def _prior(link: Record, pose: Record, system: Real) -> float:
    """Start the normal equations with what the setup says of the pose. Returns its log prior."""
    for i in range(UNKNOWNS):
        for j in range(UNKNOWNS + 1):
            # With no path at all, a pose is unsure by its own distance, or by a radian.
            system[i, j] = (i == j) / (_distance(pose) ** 2 if i < ROTATION else 1.0)
    system[HEIGHT, HEIGHT] /= FLATNESS**2
    offset, rotation = vector(pose.offset), pose.rotation
    log_prior = -1e3 * (_distance(pose) == MIN_DISTANCE_M)
    log_prior -= math.log1p((_distance(pose) / ROOM_M) ** 2)
    log_prior += LOG_USER_BEHIND * (dot(offset, vector(link.ap_boresight)) < 0)
    log_prior += LOG_USER_ABOVE * (offset[2] > 0 and not link.height_precision)
    log_prior += _pull(system, HEIGHT, offset[2] - link.height_m, link.height_precision)
    top = (rotation[0, 2], rotation[1, 2], rotation[2, 2])
    tilt, to_radians = cross(UP, top), math.sqrt(2 / (1 + top[2] + 1e-12))
    heading = math.atan2(rotation[1, 0] - rotation[0, 1], rotation[0, 0] + rotation[1, 1])
    for axis in range(3):
        angle = heading if axis == 2 else tilt[axis] * to_radians
        log_prior += _pull(system, ROTATION + axis, angle, link.rotation_precision[axis])
    return log_prior


@compiled
def _pull(system: Real, unknown: int, error: float, precision: float) -> float:
    """Add a Student's t prior on one unknown. Returns its log density, less that at its peak."""
    misfit = error**2 * precision
    weight = precision * FREEDOM / (FREEDOM + misfit)
    system[unknown, unknown] += weight
    system[unknown, UNKNOWNS] -= weight * error
    return -FREEDOM / 2 * math.log1p(misfit / FREEDOM)


@compiled
def _promise(pose: Record, solved: Real) -> float:
    """Return the step's squared length, in standard deviations."""
    total = 0.0
    for i in range(UNKNOWNS):
        for j in range(UNKNOWNS):
            total += solved[i, UNKNOWNS] * pose.information[i, j] * solved[j, UNKNOWNS]
    return total


@compiled
def _move(pose: Record, solved: Real) -> None:
    step = solved[:, UNKNOWNS]
    shift, turn = vector(step[OFFSET:]), vector(step[ROTATION:])
    share = MAX_STEP / max(norm(shift) / _distance(pose), norm(turn), MAX_STEP)
    store(pose.offset, plus(vector(pose.offset), share, shift))
    pose.clock_m += share * step[CLOCK]
    for column in range(3):
        axis = pose.rotation[:, column]
        store(axis, turned(vector(axis), times(share, turn)))
