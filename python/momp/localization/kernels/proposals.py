"""First poses, each from one to three paths, as in RANSAC (Fischler and Bolles, 1981).

Once the UE's rotation is given, a path's two directions give the normal of what it met: u + v.
Each model of `residuals` then says that e = d u - D is zero along some directions, which is
linear in x = (D, b, 1). So a hypothesis, a model for one path, has a cost xᵀ G x, and a few
hypotheses together give a pose by one 4 × 4 solve. `records` defines the symbols.
"""

import math

import numpy as np

from momp.compiled import compiled
from momp.localization.kernels.records import (
    BOUND_SIGMAS,
    CLOCK,
    DIRECT,
    FLOOR,
    MIN_DISTANCE_M,
    SCATTERER,
    UNEXPLAINED,
    WALL,
    WALLS,
    Observations,
    Record,
    Records,
)
from momp.localization.kernels.residuals import cosine_error, is_fixed_along, rises_at_ue
from momp.localization.kernels.vectors import (
    UP,
    ZERO,
    Vector,
    dot,
    eliminate,
    horizontal,
    norm,
    plus,
    rotated,
    store,
    times,
    vector,
)
from momp.numerics import Index, Real

# Pairs are drawn from the hypotheses of this many of the strongest paths, and so are triples, until
# there are MAX_TRIPLED hypotheses. A direct path is paired with every other.
PAIRED_PATHS = 8
MAX_TRIPLED = 14
MAX_HYPOTHESES = 256
SET_SIZE = 3
# Where a set of paths leaves the range open, its first path is taken to be this long.
USUAL_LENGTH_M = 5.0
MAX_DISTANCE_M = 1e4
_CONSTANT = 4  # Where the 1 stands in x.
_ARRIVAL, _MODEL = 0, 1


@compiled
def propose(
    seen: Observations, rotations: Real, slack: float, poses: Records, sets: Records
) -> int:
    """Fill `poses` with proposals for each of the UE's `rotations`, and return how many there are.

    slack: how far out, in radians, a direction or a rotation may be beyond its stated error.
    sets: (pose, SET_SIZE) gets the associations that gave each pose.
    """
    costs, labels = np.empty((MAX_HYPOTHESES, 5, 5)), np.empty((MAX_HYPOTHESES, 2), np.int64)
    system, members = np.empty((4, 5)), np.empty(SET_SIZE, np.int64)
    count = 0
    for rotation in rotations:
        listed, paired = _list_hypotheses(seen, rotation, slack, costs, labels)
        before = count
        for i in range(paired):
            is_direct = labels[i, _MODEL] == DIRECT
            for j in range(i, listed if is_direct else paired):
                # A member that repeats the one before it stands for none.
                is_tripled = not is_direct and i < j < MAX_TRIPLED
                for k in range(j, min(paired, MAX_TRIPLED) if is_tripled else j + 1):
                    members[0], members[1], members[2] = i, j, k
                    if (
                        count < len(poses)
                        and (is_direct or i < j)
                        and _solve(seen, members, costs, labels, slack, system, poses[count])
                        and _is_new(poses, before, count, slack)
                    ):
                        _record(poses[count], rotation, sets[count], members, labels)
                        count += 1
    return count


@compiled
def _list_hypotheses(
    seen: Observations, rotation: Real, slack: float, costs: Real, labels: Index
) -> tuple[int, int]:
    """List the models that each arrival's own directions allow. Returns how many, and to pair."""
    link = seen.link[0]
    count = paired = strong_paths = 0
    for index in range(len(seen.arrivals)):
        arrival = seen.arrivals[index]
        path, u, before = seen.paths[arrival.path], vector(arrival.direction), count
        if index == 0 or arrival.path != seen.arrivals[index - 1].path:
            strong_paths += not path.is_diffuse
        tolerance = slack + 0.5 * min(
            norm(vector(arrival.errors[0])) + norm(vector(arrival.errors[1])), 0.2
        )
        for model in range(WALLS + 1):
            is_straight, last = model in (DIRECT, FLOOR), ZERO
            # With no directions at the UE, nothing gives a wall's bearing, but its height holds.
            is_plain = is_straight or (model == WALLS and not path.departure_count)
            if link.log_prior[model] == -math.inf or (model == SCATTERER and count > before):
                continue
            for option in range(1 if is_plain else path.departure_count * (model != WALLS)):
                v = (
                    times(-1.0, u)
                    if is_plain
                    else rotated(rotation, vector(path.departures[option]))
                )
                if model != SCATTERER:
                    level = times(norm(horizontal(u)) / norm(horizontal(v)), horizontal(v))
                    v = plus(level, rises_at_ue(model) * u[2], UP)
                is_repeat = norm(plus(v, -1.0, last)) < slack
                if (
                    is_repeat
                    or count == MAX_HYPOTHESES
                    or not _fits(link, path, rotation, v, tolerance)
                ):
                    continue
                normal = plus(u, 1.0, v) if model == SCATTERER else horizontal(plus(u, 1.0, v))
                if is_plain or norm(normal) > slack:
                    _write_cost(model, path, arrival, normal, slack, costs[count])
                    labels[count, _ARRIVAL], labels[count, _MODEL] = index, model
                    count, last = count + 1, v
        if strong_paths <= PAIRED_PATHS:
            paired = count
    return count, paired


@compiled
def _fits(link: Record, path: Record, rotation: Real, v: Vector, tolerance: float) -> bool:
    """Tell whether a world direction agrees with what the UE measured."""
    for axis in range(2):
        cosine = dot(v, rotated(rotation, vector(path.ue_axes[axis])))
        if abs(cosine_error(link, path, axis, cosine)) > 2 * tolerance + 3 * path.ue_std[axis]:
            return False
    return dot(v, rotated(rotation, vector(path.ue_front))) > -2 * tolerance


@compiled
def _write_cost(
    model: int, path: Record, arrival: Record, normal: Vector, slack: float, cost: Real
) -> None:
    """Write G, (5, 5), whose first 3 × 3 block is the weight on e."""
    normal = times(1 / norm(normal), normal)
    has_normal = model not in (DIRECT, FLOOR, WALLS)
    for i in range(3):
        is_held = is_fixed_along(model, i) or (has_normal and (i < 2 or model in (WALL, SCATTERER)))
        for j in range(3):
            cost[i, j] = (i == j and is_held) - has_normal * normal[i] * normal[j]
    # Along an error of u that is larger than the slack, e counts for less.
    for source in range(2):
        error = vector(arrival.errors[source])
        pull = rotated(cost, error)
        for i in range(3):
            for j in range(3):
                cost[i, j] -= pull[i] * pull[j] / (dot(pull, error) + slack**2)
    pull = rotated(cost, vector(arrival.direction))
    for i in range(3):
        cost[i, CLOCK] = cost[CLOCK, i] = -pull[i]
    cost[CLOCK, CLOCK] = dot(pull, vector(arrival.direction))
    for i in range(_CONSTANT + 1):
        cost[i, _CONSTANT] = cost[_CONSTANT, i] = path.length_m * cost[CLOCK, i]


@compiled
def _solve(
    seen: Observations,
    members: Index,
    costs: Real,
    labels: Index,
    slack: float,
    system: Real,
    pose: Record,
) -> bool:
    """Put a set's best D and b in `pose`. Returns whether they are worth scoring."""
    link, constant, previous = seen.link[0], 0.0, -1
    for i in range(4):
        for j in range(5):
            system[i, j] = 1e-8 * (i == j)
    for place in range(SET_SIZE):
        if place and members[place] == members[place - 1]:
            continue
        path = seen.arrivals[labels[members[place], _ARRIVAL]].path
        if path == previous:
            return False
        if previous < 0:
            system[CLOCK, _CONSTANT] = 1e-8 * (seen.paths[path].length_m - USUAL_LENGTH_M)
        previous = path
        for i in range(4):
            for j in range(5):
                system[i, j] += costs[members[place], i, j]
        constant += costs[members[place], _CONSTANT, _CONSTANT]
    if link.height_precision:
        system[2, 2] += 1
        system[2, _CONSTANT] -= link.height_m
        constant += link.height_m**2
    linear, by_clock = vector(system[:, _CONSTANT]), system[CLOCK, _CONSTANT]
    eliminate(system)
    offset, clock_m = times(-1.0, vector(system[:, _CONSTANT])), -system[CLOCK, _CONSTANT]
    store(pose.offset, offset)
    pose.clock_m = clock_m
    distance, cost = norm(offset), constant + dot(linear, offset) + by_clock * clock_m
    shortest = clock_m + min(seen.paths[0].length_m, seen.paths[previous].length_m)
    return (
        MIN_DISTANCE_M < distance < MAX_DISTANCE_M
        and shortest > distance * (1 - BOUND_SIGMAS * slack)
        and cost < (2 * slack * shortest) ** 2
    )


@compiled
def _is_new(poses: Records, first: int, index: int, share: float) -> bool:
    """Tell whether a pose differs from those between `first` and it, by a share of its distance."""
    offset = vector(poses[index].offset)
    reach = share**2 * dot(offset, offset)
    for other in range(first, index):
        gap = plus(offset, -1.0, vector(poses[other].offset))
        if dot(gap, gap) + (poses[index].clock_m - poses[other].clock_m) ** 2 < reach:
            return False
    return True


@compiled
def _record(pose: Record, rotation: Real, given: Records, members: Index, labels: Index) -> None:
    for row in range(3):
        store(pose.rotation[row], vector(rotation[row]))
    for place in range(SET_SIZE):
        is_repeat = place > 0 and members[place] == members[place - 1]
        given[place].arrival = labels[members[place], _ARRIVAL]
        given[place].model = UNEXPLAINED if is_repeat else labels[members[place], _MODEL]
        given[place].support = math.inf
