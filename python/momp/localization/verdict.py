"""How far the best guess can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from momp.localization.likelihood import Likelihood, prior_information, scale
from momp.numerics import Index, Real

TRUST_M = 1.0
PRIOR_FREEDOM = 4.0
INFLATE = 1.0
TAIL = 1.5


@dataclass(frozen=True, eq=False)
class Verdict:
    guess: Real
    covariance: Real
    story: Index
    rival_risk: float
    vague_risk: float
    misfit: float
    poor_fit: bool
    score: float


def weigh(likelihood: Likelihood, guesses: Real) -> Verdict:
    judged = likelihood.judge(guesses)
    rows, weight, misfit = likelihood.equations_in_use(judged)
    rows = rows[..., :4]
    parts = (rows.transpose(0, 1, 3, 2) * weight[:, :, None]) @ rows
    prior = prior_information(guesses)
    information = parts.sum(axis=1) + prior
    size = scale(guesses)
    evidence = _evidence(judged.score, information, size)
    best = int(evidence.argmax())

    # Each distinct rival counts once.
    order = np.argsort(-evidence)
    gap = np.linalg.norm(guesses[order, None, :3] - guesses[order, :3], axis=2)
    rivals = order[(gap[0] > TRUST_M) & ~np.tril(gap < TRUST_M / 4, -1).any(axis=1)]
    rival = np.exp(evidence[rivals] - evidence[best]).sum()

    support = judged.support[best]
    used = judged.story[best] >= 0
    family = likelihood.family
    rank = np.argsort(np.argsort(support))
    dropped = (
        np.vstack(
            [
                np.zeros(len(used), bool),
                np.unique(family[used])[:, None] == family,
                (np.arange(len(used))[:, None] >= rank)[(~used).sum() + 1 :],
            ]
        )
        & used
    )
    left = np.tensordot(~dropped, parts[best], 1) + prior[best]
    odds = _evidence(judged.score[best] - dropped @ support, left, size[best]) - evidence[best]
    covariance = np.linalg.inv(left)[:, :3, :3]
    active = weight[best] > 0
    shrunk = (5 * misfit[best] / (4 + misfit[best]))[active]
    factor = (shrunk.sum() + PRIOR_FREEDOM) / (max(active.sum() - 4, 0) + PRIOR_FREEDOM)
    spread = np.sqrt(np.trace(covariance, axis1=1, axis2=2) * max(factor, 1)) * TAIL
    outside = erfc(TRUST_M / np.sqrt(2) / spread)
    odds = np.exp(np.minimum(odds, 50))
    total = odds.sum() + rival
    return Verdict(
        guesses[best],
        covariance[0] * factor * INFLATE,
        judged.story[best],
        rival / total,
        odds @ outside / total,
        factor,
        False,
        judged.score[best],
    )


def _evidence(score: Real, information: Real, size: Real) -> Real:
    """Laplace's approximation, against a prior as wide as the scene."""
    return score - 0.5 * np.linalg.slogdet(information)[1] - 4 * np.log(size)
