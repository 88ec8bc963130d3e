"""Which model each path follows, given a pose, and what the paths then add to its score.

Each path is an outlier, or follows the best of its models and directions of arrival:

    support = log(1 + max prior(model) × ratio(model, pose) / ratio(outlier))

where the models' ratios are those of `matching`.
"""

import math

from momp.compiled import compiled
from momp.localization.kernels.matching import match, ray_of
from momp.localization.kernels.records import (
    BOUND_SIGMAS,
    CHANCE_STD,
    DIRECT,
    MODELS,
    SINGLE_BOUNCES,
    TESTS,
    UNEXPLAINED,
    Observations,
    Record,
    Records,
)
from momp.localization.kernels.vectors import norm, vector
from momp.numerics import Real

# A model whose log odds against the outlier's are below this adds nothing worth computing.
NEGLIGIBLE = -4.0
# No path is shorter than the direct one. One that seems so is a false path, which is less likely
# for one within STRONG_SHARE of the strongest amplitude. These are the log chances.
LOG_STRONG_TOO_SHORT, LOG_WEAK_TOO_SHORT = -9.0, -3.0
STRONG_SHARE = 0.1
# A bounce loses at least about this much, so the direct path stands out by it once each path's
# spreading loss is taken out.
BOUNCE_LOSS_DB = 6.0
# The log prior of a direct path that falls short of that by one bounce's loss. Where the arrays
# cannot tell a bounce from the direct path, the second figure cancels the two sharp residuals that
# a bounce would gain by posing as direct.
LOG_OBSTRUCTED, LOG_IMAGE = -2.0, -20.0


@compiled
def associate(seen: Observations, pose: Record, most: int, found: Records, rows: Real) -> float:
    """Fill `found` for every path, and return the paths' part of the score.

    most: if above 0, only so many of the strongest paths that are not diffuse are used.
    """
    link, paths, arrivals = seen.link[0], seen.paths, seen.arrivals
    distance, score, used, stop = norm(vector(pose.offset)), 0.0, 0, 0
    for index in range(len(paths)):
        path, association, first = paths[index], found[index], stop
        while stop < len(arrivals) and arrivals[stop].path == index:
            stop += 1
        association.model, association.support = UNEXPLAINED, 0.0
        # Directions that are out by the roughness move the pose in proportion to its distance.
        slack = BOUND_SIGMAS * path.length_std_m + (0.01 + 3 * pose.roughness) * distance
        if pose.clock_m + path.length_m + slack < distance:
            is_strong = path.amplitude > STRONG_SHARE * paths[0].amplitude
            score += LOG_STRONG_TOO_SHORT if is_strong else LOG_WEAK_TOO_SHORT
        elif not most or (used < most and not path.is_diffuse):
            best = NEGLIGIBLE
            for arrival in range(first, stop):
                odds, model = _best_model(link, paths, arrivals[arrival], pose, best, rows)
                if odds > best:
                    best, association.arrival, association.model = odds, arrival, model
            if best > NEGLIGIBLE:
                association.support = best + math.log1p(math.exp(-best))
            score, used = score + association.support, used + 1
    return score


@compiled
def direct_margin_db(paths: Records, path: int, clock_m: float) -> float:
    """Return by how much a path is stronger than every other, with spreading losses taken out."""
    other = 1e-150
    for index in range(len(paths)):
        if index != path and not paths[index].is_diffuse:
            other = max(other, paths[index].amplitude * (clock_m + paths[index].length_m))
    own = paths[path].amplitude * (clock_m + paths[path].length_m)
    return 20 * math.log10(max(own, 1e-150) / other)


@compiled
def _best_model(
    link: Record, paths: Records, arrival: Record, pose: Record, best: float, rows: Real
) -> tuple[float, int]:
    """Return an arrival's best log odds against an outlier, if they beat `best`, and that model."""
    path, chosen = paths[arrival.path], UNEXPLAINED
    ray = ray_of(path, arrival, pose, False)
    # No residual is much sharper than the sharpest direction, which bounds what a model can gain.
    finest = min(norm(ray.errors[0]), norm(ray.errors[1]), max(ray.roughness, path.ue_std[0]))
    most_a_test = math.log1p(CHANCE_STD / finest)
    for model in range(MODELS):
        odds = link.log_prior[model] + arrival.log_prior - path.log_outlier
        odds += path.log_single * (model == DIRECT or model in SINGLE_BOUNCES)
        if odds + TESTS[model] * most_a_test > best:
            own = ray_of(path, arrival, pose, True) if model == DIRECT else ray
            odds += match(model, link, path, arrival, own, pose, rows).log_ratio
            if model == DIRECT and odds > best:
                margin_db = direct_margin_db(paths, arrival.path, pose.clock_m)
                shortfall = max(1 - margin_db / BOUNCE_LOSS_DB, 0.0)
                slope = LOG_IMAGE * shortfall if link.is_mirror_blind else LOG_OBSTRUCTED
                odds += slope * shortfall
            if odds > best:
                best, chosen = odds, model
    return best, chosen
