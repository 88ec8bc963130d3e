"""How well a pose explains all the paths, and the fit that improves it.

Each path is an outlier, or follows the best of its models and directions of arrival:

    score = log prior(pose) + Σ_paths log(outlier + max prior(model) × ratio(model, pose))

where the ratios are those of `path_models`. The fit is Gauss-Newton with iteratively reweighted
least squares (IRLS): a path counts by the chance that it is no outlier, times its Student's t
weight. A pose's evidence is its score integrated over the unknowns, by Laplace's approximation.
"""

import math

import numpy as np

from momp.compiled import compiled
from momp.localization.kernels.path_models import (
    BOUND_SIGMAS,
    FREEDOM,
    ROWS_SHAPE,
    SLOPES,
    VALUE,
    match,
)
from momp.localization.kernels.records import (
    CLOCK,
    DIRECT,
    MODELS,
    OFFSET,
    ROTATION,
    SINGLE_BOUNCES,
    UNEXPLAINED,
    UNKNOWNS,
    Observations,
    Record,
    Records,
)
from momp.localization.kernels.vectors import (
    UP,
    cross,
    dot,
    eliminate,
    norm,
    plus,
    store,
    turned,
    vector,
)
from momp.numerics import Real

# No user is nearer the AP than this. At the AP itself, a path of no length would fit every model.
MIN_DISTANCE_M = 0.3
# No path is shorter than the direct one. One that seems so is a false path, which is less likely
# for one within STRONG_SHARE of the strongest amplitude. These are the log chances.
LOG_TOO_SHORT = (-9.0, -3.0)
STRONG_SHARE = 0.1
# The log prior of a user behind an AP that hears both sides, and of one above any AP.
LOG_USER_BEHIND = -4.0
LOG_USER_ABOVE = -1.0
# Rooms are lower than they are wide, by about this ratio.
FLATNESS = 0.3
# A bounce loses at least about this much, so the direct path stands out by it once each path's
# spreading loss is taken out.
BOUNCE_LOSS_DB = 6.0
# The log prior of a direct path that falls short of that by one bounce's loss. It grows as the
# square, up to three such losses: a path that is so obstructed is usually bent round the obstacle,
# and then the model of a bounce fits it better. Where the arrays cannot tell a bounce from the
# direct path, the second figure cancels the two sharp residuals that it would gain as direct.
LOG_OBSTRUCTED, LOG_IMAGE, MAX_SHORTFALL = -2.0, -20.0, 3.0
# The prior on the UE's distance is even in its logarithm up to about this, a large room, and then
# falls. Far enough away, any paths would seem to agree, since their delays hardly differ.
ROOM_M = 20.0
# One step moves the pose by at most this share of its distance, or this many radians.
MAX_STEP = 0.3


@compiled
def fit_poses(seen: Observations, poses: Records, steps: int, found: Records) -> None:
    """Score each pose at its own roughness, after `steps` steps of the fit.

    found: (pose, path) gets each path's association. With fewer columns than there are paths, only
        the strongest are used.
    """
    rows, system = np.empty(ROWS_SHAPE), np.empty((UNKNOWNS, UNKNOWNS + 1))
    for index in range(len(poses)):
        pose = poses[index]
        for step in range(steps + 1):
            pose.score = _associate(seen, pose, found[index], rows)
            if steps:
                pose.score += _add_up(seen, pose, found[index], rows, system)
                # The prior on each length that is not given is as wide as the strongest path is long.
                lengths = 3 if seen.link[0].height_precision else 4
                width = max(distance(pose), pose.clock_m + seen.paths[0].length_m)
                log_volume = -eliminate(system) / 2 - lengths * math.log(width)
                pose.evidence = pose.score + log_volume
            else:
                pose.score += _prior(seen.link[0], pose, system)
            if step < steps:
                _move(pose, system)


@compiled
def polish_poses(seen: Observations, poses: Records, steps: int, given: Records) -> None:
    """Fit each pose to the few paths that proposed it, whose associations are `given`."""
    rows, system = np.empty(ROWS_SHAPE), np.empty((UNKNOWNS, UNKNOWNS + 1))
    for index in range(len(poses)):
        for _ in range(steps):
            _add_up(seen, poses[index], given[index], rows, system)
            eliminate(system)
            _move(poses[index], system)


@compiled
def distance(pose: Record) -> float:
    """Return the UE's distance from the AP, which sets the scale of the scene."""
    return max(norm(vector(pose.offset)), MIN_DISTANCE_M)


@compiled
def direct_margin_db(paths: Records, path: int, clock_m: float) -> float:
    """Return by how much a path is stronger than every other, with spreading losses taken out."""
    other = 1e-300
    for index in range(len(paths)):
        if index != path and not paths[index].is_diffuse:
            other = max(other, paths[index].amplitude * (clock_m + paths[index].length_m))
    own = paths[path].amplitude * (clock_m + paths[path].length_m)
    return 20 * math.log10(max(own, 1e-300) / other)


@compiled
def _associate(seen: Observations, pose: Record, found: Records, rows: Real) -> float:
    """Choose each path's model and direction of arrival. Returns the paths' part of the score."""
    link, paths, arrivals = seen.link[0], seen.paths, seen.arrivals
    score, first = 0.0, 0
    for index in range(len(found)):
        path, association = paths[index], found[index]
        stop = first
        while stop < len(arrivals) and arrivals[stop].path == index:
            stop += 1
        length = pose.clock_m + path.length_m
        slack = BOUND_SIGMAS * path.length_std_m + (0.01 + 3 * pose.roughness) * distance(pose)
        if length + slack < distance(pose) or length <= 0:
            is_strong = path.amplitude > STRONG_SHARE * paths[0].amplitude
            score += LOG_TOO_SHORT[0] if is_strong else LOG_TOO_SHORT[1]
            first = stop
        best = -math.inf
        for arrival in range(first, stop):
            for model in range(MODELS):
                if link.log_prior[model] == -math.inf:
                    continue
                fit = match(model, link, path, arrivals[arrival], pose, rows).log_ratio
                fit += link.log_prior[model] + arrivals[arrival].log_prior - path.log_outlier
                fit += path.log_single * (model in SINGLE_BOUNCES or model == DIRECT)
                if model == DIRECT and fit > best:
                    fit += _log_prior_of_direct(link, direct_margin_db(paths, index, pose.clock_m))
                if fit > best:
                    best, association.arrival, association.model = fit, arrival, model
        if best < -FREEDOM:
            association.model = UNEXPLAINED
        association.support = max(best, 0.0) + math.log1p(math.exp(-abs(best)))
        score += association.support
        first = stop
    return score


@compiled
def _log_prior_of_direct(link: Record, margin_db: float) -> float:
    """Where only its power tells the direct path from a bounce, its power must count for more."""
    shortfall = min(max(1 - margin_db / BOUNCE_LOSS_DB, 0.0), MAX_SHORTFALL)
    return (LOG_IMAGE if link.is_mirror_blind else LOG_OBSTRUCTED) * shortfall**2


@compiled
def _add_up(seen: Observations, pose: Record, found: Records, rows: Real, system: Real) -> float:
    """Build the normal equations, [information | -gradient]. Returns the pose's log prior."""
    link = seen.link[0]
    log_prior = _prior(link, pose, system)
    for index in range(len(found)):
        association = found[index]
        count, weight = 0, 0.0
        if association.model != UNEXPLAINED:
            arrival = seen.arrivals[association.arrival]
            path = seen.paths[arrival.path]
            fit = match(association.model, link, path, arrival, pose, rows)
            count, weight = fit.count, fit.weight * -math.expm1(-association.support)
            store(association.ap_direction, fit.ap_direction)
            store(association.ue_direction, fit.ue_direction)
        for i in range(UNKNOWNS):
            for j in range(UNKNOWNS):
                shared = 0.0
                for row in range(count):
                    shared += weight * rows[row, SLOPES + i] * rows[row, SLOPES + j]
                association.information[i, j] = shared
                system[i, j] += shared
            for row in range(count):
                system[i, UNKNOWNS] -= weight * rows[row, SLOPES + i] * rows[row, VALUE]
    for i in range(UNKNOWNS):
        for j in range(UNKNOWNS):
            pose.information[i, j] = system[i, j]
    return log_prior


@compiled
def _prior(link: Record, pose: Record, system: Real) -> float:
    """Start the normal equations with what the setup says of the pose. Returns its log prior."""
    for i in range(UNKNOWNS):
        for j in range(UNKNOWNS + 1):
            # With no path at all, a pose is unsure by its own distance, or by a radian.
            system[i, j] = (i == j) / (distance(pose) ** 2 if i < ROTATION else 1.0)
    system[OFFSET + 2, OFFSET + 2] /= FLATNESS**2
    offset, rotation = vector(pose.offset), pose.rotation
    log_prior = -1e3 * (distance(pose) == MIN_DISTANCE_M)
    log_prior -= math.log1p((distance(pose) / ROOM_M) ** 2)
    log_prior += LOG_USER_BEHIND * (dot(offset, vector(link.ap_boresight)) < 0)
    log_prior += LOG_USER_ABOVE * (offset[2] > 0 and not link.height_precision)
    log_prior += _pull(system, OFFSET + 2, offset[2] - link.height_m, link.height_precision)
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
def _move(pose: Record, solved: Real) -> None:
    step = solved[:, UNKNOWNS]
    shift, turn = vector(step[OFFSET:]), vector(step[ROTATION:])
    share = MAX_STEP / max(norm(shift) / distance(pose), norm(turn), MAX_STEP)
    store(pose.offset, plus(vector(pose.offset), share, shift))
    pose.clock_m += share * step[CLOCK]
    for column in range(3):
        axis = pose.rotation[:, column]
        store(axis, turned(vector(axis), plus((0.0, 0.0, 0.0), share, turn)))
