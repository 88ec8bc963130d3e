"""The search for the poses that explain the paths best: propose, rank, and refine.

How rough the room is, and how far the radio's errors exceed the stated ones, is not known. So each
pose is fitted at a ladder of roughnesses. Going down the ladder also anneals the fit, and the
evidence at each rung tells how much to believe it.
"""

import numpy as np

from momp.localization.kernels.likelihood import fit_poses, polish_poses
from momp.localization.kernels.proposals import SET_SIZE, propose
from momp.localization.kernels.records import ASSOCIATION, POSE, Observations, Records
from momp.numerics import Index, Real

# In radians: 2°, a rough wall's spread; down to none. Fits start at the second, and go both ways.
ROUGHNESS = (0.03, 0.01, 0.003, 0.001, 0.0)
STEPS_A_RUNG = 2
MAX_PROPOSALS = 4096
# Proposals are ranked on a few of the strongest paths, and only the best of them on all
# (pre-emptive RANSAC; Nistér, 2005). This many that differ are then refined.
FIRST_PATHS = 8
SHORTLIST = 48
STARTS = 8
# Poses differ if they are this far apart, as a share of their distance or in radians.
APART = 0.04
# A pose whose log evidence is this far below the best one's can never matter.
HOPELESS = 30.0


def best_poses(seen: Observations, rotations: Real, slack: float) -> Records:
    """Return refined poses for the UE's given rotations. Each may come at several roughnesses."""
    poses, sets = np.empty(MAX_PROPOSALS, POSE), np.empty((MAX_PROPOSALS, SET_SIZE), ASSOCIATION)
    shortlists = [poses[:0]]
    for some in np.array_split(rotations, len(rotations) // 16 + 1):
        count = propose(seen, some, slack, poses, sets)
        poses["roughness"][:count] = ROUGHNESS[0]
        if slack > ROUGHNESS[0] or len(rotations) > 1:
            polish_poses(seen, poses[:count], 3, sets)
        poses["roughness"][:count] = ROUGHNESS[1]
        fit(seen, poses[:count], 0, FIRST_PATHS)
        shortlists.append(poses[np.argsort(-poses["score"][:count])[:SHORTLIST]])
    poses = np.concatenate(shortlists)
    poses = poses[np.argsort(-poses["score"])[:SHORTLIST]]
    fit(seen, poses, 0)
    poses = poses[distinct(poses, poses["score"], APART)[:STARTS]]
    if not len(poses):
        return poses
    rungs = [_refit(seen, poses, ROUGHNESS[1])]
    for roughness in ROUGHNESS[2:]:
        rungs.append(_refit(seen, rungs[-1], roughness))
    return np.concatenate([_refit(seen, rungs[0], ROUGHNESS[0]), *rungs])


def fit(seen: Observations, poses: Records, steps: int, paths: int | None = None) -> Records:
    """Refine and score poses in place, on the strongest `paths`. Returns their associations."""
    found = np.empty((len(poses), len(seen.paths[:paths])), ASSOCIATION)
    fit_poses(seen, poses, steps, found)
    return found


def distinct(poses: Records, merit: Real, share: float) -> Index:
    """Return the poses, best first, that are not within `share` of a better one."""
    order = np.argsort(-merit, kind="stable")
    places = np.column_stack([poses["offset"], poses["clock_m"]])[order]
    scale = np.linalg.norm(places[:, :3], axis=1, keepdims=True)
    gaps = np.abs(places[:, None] - places).max(axis=2) / scale
    turns = poses["rotation"][order].reshape(-1, 9)
    is_near = (gaps < share) & (3 - turns @ turns.T < share**2)
    return order[~np.tril(is_near, -1).any(axis=1)]


def _refit(seen: Observations, poses: Records, roughness: float) -> Records:
    poses = poses.copy()
    poses["roughness"] = roughness
    fit(seen, poses, STEPS_A_RUNG)
    poses = poses[poses["evidence"] > poses["evidence"].max() - HOPELESS]
    return poses[distinct(poses, poses["evidence"], APART / 4)]
