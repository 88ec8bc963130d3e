"""First poses, each from one to three paths, as in RANSAC (Fischler and Bolles, 1981).

The costs of a few `hypotheses` are added, and one 4 × 4 solve gives the D and b that minimise them.
"""

import math

import numpy as np

from momp.compiled import compiled
from momp.localization.kernels.hypotheses import CONSTANT, HYPOTHESIS, enumerate_hypotheses
from momp.localization.kernels.records import (
    BOUND_SIGMAS,
    CLOCK,
    DIRECT,
    HEIGHT,
    MIN_DISTANCE_M,
    UNEXPLAINED,
    Observations,
    Record,
    Records,
)
from momp.localization.kernels.vectors import dot, eliminate, norm, plus, store, times, vector
from momp.numerics import Real

# Pairs are drawn from this many of the strongest paths, and triples from this many hypotheses.
# A direct path is also tried alone, and with every other hypothesis.
PAIRED_PATHS = 8
TRIPLED_HYPOTHESES = 14
MAX_HYPOTHESES = 256
SET_SIZE = 3
# Where a set leaves the range open, a pull this faint makes its first path this long.
FAINT_PULL = 1e-8
USUAL_LENGTH_M = 5.0
MAX_DISTANCE_M = 1e4

# A set's hypotheses, by rising number. One that repeats the one before it stands for none.
_Members = tuple[int, int, int]


@compiled
def propose(
    seen: Observations, rotations: Real, slack: float, poses: Records, sets: Records
) -> int:
    """Fill `poses` with proposals for each of the UE's `rotations`, and return how many there are.

    slack: how far out, in radians, a direction or a rotation may be beyond its stated error.
    sets: (pose, SET_SIZE) gets the associations that gave each pose.
    """
    listed, system, count = np.empty(MAX_HYPOTHESES, HYPOTHESIS), np.empty((4, 5)), 0
    for rotation in rotations:
        hypotheses = listed[: enumerate_hypotheses(seen, rotation, slack, listed)]
        paired, first = _count_paired(seen, hypotheses), count
        for i in range(paired):
            is_direct = hypotheses[i].model == DIRECT
            for j in range(i, len(hypotheses)) if is_direct else range(i + 1, paired):
                tripled = 0 if is_direct else min(paired, TRIPLED_HYPOTHESES)
                for k in range(j, max(tripled, j + 1)):
                    if (
                        count < len(poses)
                        and _solve(seen, hypotheses, (i, j, k), slack, system, poses[count])
                        and _is_new(poses, first, count, slack)
                    ):
                        _keep(poses[count], rotation, sets[count], hypotheses, (i, j, k))
                        count += 1
    return count


@compiled
def _count_paired(seen: Observations, hypotheses: Records) -> int:
    """Return how many hypotheses belong to the strongest paths, not counting diffuse ones."""
    paths = distinct = 0
    while paths < len(seen.paths) and distinct < PAIRED_PATHS:
        distinct, paths = distinct + (not seen.paths[paths].is_diffuse), paths + 1
    count = 0
    while count < len(hypotheses) and seen.arrivals[hypotheses[count].arrival].path < paths:
        count += 1
    return count


@compiled
def _solve(
    seen: Observations,
    hypotheses: Records,
    members: _Members,
    slack: float,
    system: Real,
    pose: Record,
) -> bool:
    """Put a set's best D and b in `pose`. Returns whether they are worth scoring."""
    link, constant, path = seen.link[0], 0.0, seen.arrivals[hypotheses[members[0]].arrival].path
    for i in range(CONSTANT):
        for j in range(CONSTANT + 1):
            system[i, j] = FAINT_PULL * (i == j)
    system[CLOCK, CONSTANT] = FAINT_PULL * (seen.paths[path].length_m - USUAL_LENGTH_M)
    for place in range(SET_SIZE):
        if place and members[place] == members[place - 1]:
            continue
        hypothesis = hypotheses[members[place]]
        previous, path = path, seen.arrivals[hypothesis.arrival].path
        if place and path == previous:  # A path has only one true model.
            return False
        for i in range(CONSTANT):
            for j in range(CONSTANT + 1):
                system[i, j] += hypothesis.cost[i, j]
        constant += hypothesis.cost[CONSTANT, CONSTANT]
    if link.height_precision:
        system[HEIGHT, HEIGHT] += 1
        system[HEIGHT, CONSTANT] -= link.height_m
        constant += link.height_m**2

    by_offset, by_clock = vector(system[:, CONSTANT]), system[CLOCK, CONSTANT]
    eliminate(system)
    offset, pose.clock_m = times(-1.0, vector(system[:, CONSTANT])), -system[CLOCK, CONSTANT]
    store(pose.offset, offset)
    cost = constant + dot(by_offset, offset) + by_clock * pose.clock_m
    length = pose.clock_m + min(seen.paths[0].length_m, seen.paths[path].length_m)
    return (
        MIN_DISTANCE_M < norm(offset) < MAX_DISTANCE_M
        and length > norm(offset) * (1 - BOUND_SIGMAS * slack)
        and cost < (2 * slack * length) ** 2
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
def _keep(
    pose: Record, rotation: Real, given: Records, hypotheses: Records, members: _Members
) -> None:
    for row in range(3):
        store(pose.rotation[row], vector(rotation[row]))
    for place in range(SET_SIZE):
        hypothesis = hypotheses[members[place]]
        is_repeat = place > 0 and members[place] == members[place - 1]
        given[place].arrival, given[place].support = hypothesis.arrival, math.inf
        given[place].model = UNEXPLAINED if is_repeat else hypothesis.model
