"""How far the best guess can be trusted.

Each explanation of the paths has an evidence: its likelihood times the volume of positions over
which it holds. The best guess competes with the other guesses, and with itself stripped of paths
that may fit by chance. The risk is the share of all that evidence that lies over a metre away.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from momp.localization.likelihood import Likelihood, prior_information, scale
from momp.localization.stories import FREEDOM
from momp.numerics import Index, Mask, Real, matches_earlier
from momp.results import TRUSTED_M

# Fisher's standard deviations are lower bounds, and a path's equations share its errors although
# the fit takes them as independent. The covariance is widened by this much for the two.
WIDENING = 1.25
# The stated errors count as this many equations beside those whose misfit is seen.
STATED_EQUATIONS = 4.0
# Errors have heavy tails, so the risk is that of a normal error this many times as wide.
TAIL = 1.6


@dataclass(frozen=True, eq=False)
class Verdict:
    """The best guess, (5,), with the covariance of its position, (3, 3).

    story, support: (path,) as in `Judgement`.
    rival_risk: the chance that another guess, over a metre away, is the true one.
    vague_risk: the chance that this one is right in kind, but over a metre out.
    """

    guess: Real
    covariance: Real
    story: Index
    support: Real
    rival_risk: float
    vague_risk: float


def weigh(likelihood: Likelihood, guesses: Real) -> Verdict:
    """Choose among refined guesses, (guess, 5)."""
    judged = likelihood.judge(guesses)
    rows, weight, misfit = likelihood.equations_in_use(judged)
    by_path = (rows[..., :4].transpose(0, 1, 3, 2) * weight[:, :, None]) @ rows[..., :4]
    prior, size = prior_information(guesses), scale(guesses)
    evidence = _evidence(judged.score, by_path.sum(axis=1) + prior, size)
    best = int(evidence.argmax())
    rival_odds = np.exp(evidence[_rivals(guesses, evidence)] - evidence[best]).sum()

    support = judged.support[best]
    dropped = _doubted_sets(likelihood.family, support, judged.story[best] >= 0)
    information = np.tensordot(~dropped, by_path[best], 1) + prior[best]
    stripped = _evidence(judged.score[best] - dropped @ support, information, size[best])
    odds = np.exp(np.minimum(stripped - evidence[best], 50))
    covariance = WIDENING * np.linalg.inv(information)[:, :3, :3]
    factor = _variance_factor(misfit[best][weight[best] > 0])
    spread = TAIL * np.sqrt(np.trace(covariance, axis1=1, axis2=2) * max(factor, 1))
    total = odds.sum() + rival_odds
    return Verdict(
        guess=guesses[best],
        covariance=factor * (covariance[0] + covariance[0].T) / 2,
        story=judged.story[best],
        support=support,
        rival_risk=float(rival_odds / total),
        vague_risk=float(odds @ erfc(TRUSTED_M / np.sqrt(2) / spread) / total),
    )


def _evidence(score: Real, information: Real, size: Real) -> Real:
    """Return the log evidence by Laplace's approximation, for a prior as wide as the scene."""
    return score - 0.5 * np.linalg.slogdet(information)[1] - 4 * np.log(size)


def _rivals(guesses: Real, evidence: Real) -> Index:
    """Return the guesses that lie too far from the best, without those that repeat another."""
    order = np.argsort(-evidence, kind="stable")
    gap = np.linalg.norm(guesses[order, None, :3] - guesses[order, :3], axis=2)
    return order[(gap[0] > TRUSTED_M) & ~matches_earlier(gap < TRUSTED_M / 4)]


def _doubted_sets(family: Index, support: Real, used: Mask) -> Mask:
    """Return sets of paths, (set, path): none, each family, and the weakest two, three, …, all."""
    rank = np.argsort(np.argsort(np.where(used, support, np.inf)))
    weakest = rank < np.arange(2, used.sum() + 1)[:, None]
    families = np.unique(family[used])[:, None] == family
    return np.vstack([np.zeros_like(used), families & used, weakest])


def _variance_factor(misfit: Real) -> float:
    """Return how much larger the errors are than stated, from squared standard errors."""
    seen = ((FREEDOM + 1) * misfit / (FREEDOM + misfit)).sum()
    return float((seen + STATED_EQUATIONS) / (max(len(misfit) - 4, 0) + STATED_EQUATIONS))
