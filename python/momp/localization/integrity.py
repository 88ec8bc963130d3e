"""How far the best pose can be trusted: its integrity risk, as satellite navigation calls it.

The posterior is a mixture of normal modes, each weighted by its evidence: every pose at every
roughness, and the best pose stripped of paths that may fit only by chance. The risk is the share
of that mixture that lies over a metre from the best pose, or faces another way:

    rival risk = Σ odds of the poses that are that far away / Σ all odds
    vague risk = Σ odds erfc(1 m / (√2 σ)) over the other modes / Σ all odds

σ is a mode's rms error in position. For a mode whose paths give no range, 1 replaces the erfc.
Stripping paths costs their support, the log-likelihood ratio that they gave, and gains volume by
Laplace's approximation. With I for the Fisher information,

    log odds of a stripped pose = ½ log(det I / det I without those paths) - Σ their support
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from momp.localization.kernels.records import ROTATION, Observations, Record, Records
from momp.localization.search import STEPS_A_RUNG, fit
from momp.numerics import Mask, Real
from momp.results import TRUSTED_M

# Standard deviations from a Fisher matrix are lower bounds, so the covariance is this much wider.
WIDENING = 1.25
# Errors have heavy tails, so the risk is that of a normal error this many times as wide.
TAIL = 1.25
# A pose has a range if it is this sharp, as a share of its distance. The direct path alone leaves
# √½ of it.
MAX_SPREAD = 0.6
# Orientations are rivals if an axis that the UE measures along differs by more than this angle.
RIVAL_ANGLE = np.radians(15)
# The log prior of each roughness above none. A rough room shows in every echo, and overcomes it.
# A few weak paths, which fit any roughness, do not.
LOG_ROUGH = -3.0


@dataclass(frozen=True, eq=False)
class Solution:
    """The best pose, and each path's association with it.

    covariance: (7, 7) of the unknowns.
    rival_risk: the chance that another pose is the true one.
    vague_risk: the chance that this one is right in kind, but over a metre out.
    """

    pose: Record
    associations: Records
    covariance: Real
    rival_risk: float
    vague_risk: float


def judge(seen: Observations, poses: Records) -> Solution:
    """Choose among refined poses."""
    evidence = poses["evidence"] + LOG_ROUGH * (poses["roughness"] > 0)
    odds = np.exp(evidence - evidence.max())
    best = int(evidence.argmax())
    associations, pose = fit(seen, poses[best : best + 1], STEPS_A_RUNG), poses[best]

    gaps = poses["offset"] - pose["offset"]
    axes = seen.paths["ue_axes"][0]
    turns = np.linalg.norm((poses["rotation"] - pose["rotation"]) @ axes.T, axis=1).max(axis=1)
    is_rival = (np.linalg.norm(gaps, axis=1) > TRUSTED_M) | (turns > RIVAL_ANGLE)
    own_odds, own = odds[~is_rival], _inverse(poses["information"][~is_rival])
    own[:, :3, :3] += gaps[~is_rival, :, None] * gaps[~is_rival, None]

    dropped = _suspect_sets(associations["support"])
    used = dropped.any(axis=0)
    lost = np.tensordot(dropped[:, used], associations["information"][used], 1)
    information = pose["information"] - lost
    volumes = np.linalg.slogdet(pose["information"])[1] - np.linalg.slogdet(information)[1]
    log_odds = volumes / 2 - dropped @ associations["support"]
    stripped_odds = np.exp(np.minimum(log_odds, 50))  # Any more is as certain, and could overflow.

    covariances = WIDENING * np.concatenate([own, _inverse(information)])
    spread = TAIL * np.sqrt(np.abs(np.trace(covariances[:, :3, :3], axis1=1, axis2=2)))
    # A mode with no range could lie anywhere, however near the AP it has come to rest.
    has_range = spread < MAX_SPREAD * np.linalg.norm(pose["offset"])
    risks = np.where(has_range, erfc(TRUSTED_M / np.sqrt(2) / spread), 1)
    beyond = np.concatenate([own_odds, stripped_odds]) @ risks
    total = odds.sum() + stripped_odds.sum()
    covariance = WIDENING * np.tensordot(own_odds, own, 1) / (own_odds.sum())
    return Solution(
        pose=pose,
        associations=associations,
        covariance=(covariance + covariance.T) / 2,
        rival_risk=float(odds[is_rival].sum() / total),
        vague_risk=float(beyond / total),
    )


def orientation_std(solution: Solution) -> float:
    """Return the rms angle, in radians, between the UE's rotation as found and the true one."""
    return float(np.sqrt(np.trace(solution.covariance[ROTATION:, ROTATION:])))


def _inverse(information: Real) -> Real:
    """Invert matrices whose unknowns differ greatly in precision."""
    scale = np.abs(np.einsum("...ii->...i", information)) ** -0.5
    scales = scale[..., None] * scale[..., None, :]
    return np.linalg.inv(information * scales + 1e-13 * np.eye(scale.shape[-1])) * scales


def _suspect_sets(support: Real) -> Mask:
    """Return sets of paths, (set, path): each alone, and the weakest two, three, …, all."""
    used = support > 0.1  # The rest raise the likelihood by under a tenth, and pull on nothing.
    rank = np.argsort(np.argsort(np.where(used, support, np.inf)))
    weakest = rank < np.arange(2, used.sum() + 1)[:, None]
    return np.vstack([np.diag(used)[used], weakest])
