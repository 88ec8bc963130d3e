"""Path hypotheses: the models that a path's own directions allow, wherever the UE is.

Once the UE's rotation is given, a path's two directions give the normal of what it met: u + v.
Each model of `residuals` then says that e = d u - D is zero along some directions. That is linear
in x = (D, b, 1), so each hypothesis has a cost xᵀ G x. `records` defines the symbols.
"""

import math

import numpy as np

from momp.compiled import compiled
from momp.localization.kernels.records import (
    BOUND_SIGMAS,
    CLOCK,
    DIRECT,
    FLOOR,
    SCATTERER,
    WALL,
    WALL_AND_FLOOR,
    WALLS,
    Observations,
    Record,
    Records,
)
from momp.localization.kernels.residuals import (
    cosine_error,
    has_normal,
    is_fixed_along,
    rises_at_ue,
)
from momp.localization.kernels.vectors import (
    UP,
    ZERO,
    Vector,
    dot,
    horizontal,
    norm,
    plus,
    rotated,
    times,
    vector,
)
from momp.numerics import Real

HYPOTHESIS = np.dtype([("arrival", int), ("model", int), ("cost", float, (5, 5))])
CONSTANT = 4  # Where the 1 stands in x.
# The most that an arrival's own error widens a test. Round a cone it has no bound, and the points
# that are tried there are about this far from any direction.
MAX_ARRIVAL_ERROR = 0.2


@compiled
def enumerate_hypotheses(seen: Observations, rotation: Real, slack: float, listed: Records) -> int:
    """Fill `listed` with hypotheses, in the order of the arrivals. Returns how many there are."""
    link, count = seen.link[0], 0
    for index in range(len(seen.arrivals)):
        arrival, first = seen.arrivals[index], count
        path, u = seen.paths[arrival.path], vector(arrival.direction)
        error = norm(vector(arrival.errors[0])) + norm(vector(arrival.errors[1]))
        tolerance = 2 * slack + min(error, MAX_ARRIVAL_ERROR)
        for model in (DIRECT, FLOOR, WALL, WALL_AND_FLOOR, SCATTERER, WALLS):
            # Any path could have met a scatterer, so that is tried only if nothing else fits.
            if link.log_prior[model] == -math.inf or (model == SCATTERER and count > first):
                continue
            previous = ZERO
            for option in range(_options(model, path)):
                v = _departure(model, u, rotated(rotation, vector(path.departures[option])))
                normal = plus(u, 1.0, v) if model == SCATTERER else horizontal(plus(u, 1.0, v))
                if (
                    count < len(listed)
                    and norm(plus(v, -1.0, previous)) > slack
                    and (norm(normal) > slack or not has_normal(model))
                    and _was_measured(link, path, rotation, v, tolerance)
                ):
                    listed[count].arrival, listed[count].model = index, model
                    _write_cost(model, path, arrival, normal, slack, listed[count].cost)
                    count, previous = count + 1, v
    return count


@compiled
def _options(model: int, path: Record) -> int:
    """Return how many directions at the UE to try."""
    if model == WALLS:  # It says less than one wall does, so only a UE with no directions needs it.
        return int(not path.departure_count)
    return path.departure_count if has_normal(model) else 1


@compiled
def _departure(model: int, u: Vector, measured: Vector) -> Vector:
    """Return v, taking from u all that the model says they share."""
    if model == SCATTERER:
        return measured
    bearing = horizontal(measured if has_normal(model) else times(-1.0, u))
    return plus(times(rises_at_ue(model) * u[2], UP), norm(horizontal(u)) / norm(bearing), bearing)


@compiled
def _was_measured(link: Record, path: Record, rotation: Real, v: Vector, tolerance: float) -> bool:
    """Tell whether a world direction agrees with what the UE measured."""
    for axis in range(2):
        error = cosine_error(
            link, path, axis, dot(v, rotated(rotation, vector(path.ue_axes[axis])))
        )
        if abs(error) > tolerance + BOUND_SIGMAS * path.ue_std[axis]:
            return False
    return dot(v, rotated(rotation, vector(path.ue_front))) > -tolerance


@compiled
def _write_cost(
    model: int, path: Record, arrival: Record, normal: Vector, slack: float, cost: Real
) -> None:
    """Write G. Its first 3 × 3 block projects e on the directions along which it must be zero."""
    normal = times(has_normal(model) / norm(normal), normal)
    for i in range(3):
        is_held = is_fixed_along(model, i) or model == SCATTERER or (has_normal(model) and i < 2)
        for j in range(3):
            cost[i, j] = (i == j and is_held) - normal[i] * normal[j]
    # Along an error of u that is larger than the slack, e counts for less.
    for source in range(2):
        error = vector(arrival.errors[source])
        pull = rotated(cost, error)
        for i in range(3):
            for j in range(3):
                cost[i, j] -= pull[i] * pull[j] / (dot(pull, error) + slack**2)
    # The rest follows from e = (b + length) u - D.
    pull = rotated(cost, vector(arrival.direction))
    for i in range(3):
        cost[i, CLOCK] = cost[CLOCK, i] = -pull[i]
    cost[CLOCK, CLOCK] = dot(pull, vector(arrival.direction))
    for i in range(CONSTANT + 1):
        cost[i, CONSTANT] = cost[CONSTANT, i] = path.length_m * cost[CLOCK, i]
