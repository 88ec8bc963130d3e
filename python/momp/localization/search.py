"""The search for the poses that explain the paths best: propose, rank, and refine.

How rough the room is, and how far the radio's errors exceed the stated ones, is not known. So each
pose is fitted at a ladder of roughnesses. Going down the ladder also anneals the fit, and the
evidence at each rung tells how much to believe it.
"""

import numpy as np

from momp.localization.kernels.fitting import fit_poses
from momp.localization.kernels.proposals import SET_SIZE, propose
from momp.localization.kernels.records import ASSOCIATION, POSE, Observations, Records
from momp.numerics import Real, matches_earlier

# The ladder, in radians on each axis. A rough wall spreads its echo by about 2° in all.
ROUGH_WALL, FIRST_RUNG, LOWER_RUNGS = 0.025, 0.008, (0.003, 0.001, 0.0)
STEPS_A_RUNG = 6
ROTATIONS_AT_ONCE = 16
MAX_PROPOSALS = 4096
# Proposals are ranked on a few of the strongest paths, and only the best of them on all
# (pre-emptive RANSAC; Nistér, 2005). This many that differ are then refined.
FIRST_PATHS = 6
SHORTLIST = 24
STARTS = 8
# Poses differ if they are this far apart, as a share of their distance or in radians.
APART = 0.04
# A pose whose log evidence is this far below the best one's can never matter.
HOPELESS = 20.0
_NONE_GIVEN = np.empty((MAX_PROPOSALS, 0), ASSOCIATION)


def best_poses(seen: Observations, rotations: Real, slack: float) -> Records:
    """Return refined poses for the UE's given rotations. Each may come at several roughnesses."""
    # Rotations and points on a cone are only roughly right, so their proposals need a few steps,
    # and a longer shortlist.
    is_rough = slack > ROUGH_WALL or len(rotations) > 1
    steps, kept = (3, 4 * SHORTLIST) if is_rough else (0, SHORTLIST)
    batches = np.split(rotations, range(ROTATIONS_AT_ONCE, len(rotations), ROTATIONS_AT_ONCE))
    poses = np.concatenate([_ranked(seen, batch, slack, steps)[:kept] for batch in batches])
    if not len(poses):
        return poses
    poses = poses[np.argsort(-poses["score"])[:kept]]
    fit(seen, poses, steps=0, most=len(seen.paths))
    poses = _best_apart(poses, poses["score"], 1.5 * HOPELESS, APART)[:STARTS]
    rungs = [_refit(seen, poses, FIRST_RUNG)]
    for roughness in LOWER_RUNGS:
        rungs.append(_refit(seen, rungs[-1], roughness))
    return np.concatenate([_refit(seen, rungs[0], ROUGH_WALL), *rungs])


def fit(
    seen: Observations, poses: Records, steps: int, most: int = 0, given: Records = _NONE_GIVEN
) -> Records:
    """Refine and score poses in place, as `fit_poses` does. Returns the last one's associations.

    most: rank the poses on so many paths. With 0, all are used and the evidence is worked out too.
    """
    found = np.empty(len(seen.paths), ASSOCIATION)
    fit_poses(seen, poses, steps, most, found, given)
    return found


def _ranked(seen: Observations, rotations: Real, slack: float, steps: int) -> Records:
    poses, sets = np.empty(MAX_PROPOSALS, POSE), np.empty((MAX_PROPOSALS, SET_SIZE), ASSOCIATION)
    poses = poses[: propose(seen, rotations, slack, poses, sets)]
    poses["roughness"] = FIRST_RUNG
    fit(seen, poses, steps, FIRST_PATHS, sets)
    return poses[np.argsort(-poses["score"])]


def _refit(seen: Observations, poses: Records, roughness: float) -> Records:
    poses = poses.copy()
    poses["roughness"] = roughness
    fit(seen, poses, STEPS_A_RUNG)
    return _best_apart(poses, poses["evidence"], HOPELESS, APART / 4)


def _best_apart(poses: Records, merit: Real, within: float, share: float) -> Records:
    """Return the poses `within` the best one's merit, best first, but none near a better one."""
    poses = poses[np.argsort(-merit, kind="stable")[: np.sum(merit >= merit.max() - within)]]
    if len(poses) < 2:
        return poses
    offset, clock_m, turns = poses["offset"], poses["clock_m"], poses["rotation"].reshape(-1, 9)
    gap2 = ((offset[:, None] - offset) ** 2).sum(axis=2) + (clock_m[:, None] - clock_m) ** 2
    is_near = (gap2 < share**2 * (offset**2).sum(axis=1)) & (3 - turns @ turns.T < share**2)
    return poses[~matches_earlier(is_near)]
