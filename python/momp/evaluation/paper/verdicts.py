"""Whether our figures, by the paper's own methods, bear out each kind of claim."""

from collections.abc import Sequence

import numpy as np

HOLDS, PARTLY, FAILS = "holds", "holds in part", "does not hold"
# Over the office's 218 positions, a share near a half has a standard error of 7% of itself.
TOLERANCE = 0.1
RULES = (
    "A verdict judges the paper's methods, not refined. A claim holds where our figure comes "
    "within a tenth of the claimed one, or betters it. It holds in part where ours is at least "
    "half as good, or where the claimed winner wins by less than was claimed."
)


def reaches(ours: Sequence[float], claimed: Sequence[float]) -> str:
    """Judge figures of which more is better, by the worst of them."""
    with np.errstate(divide="ignore", invalid="ignore"):
        least = np.min(np.divide(ours, claimed))
    return HOLDS if least >= 1 - TOLERANCE else PARTLY if least >= 0.5 else FAILS


def undercuts(winner: float, rivals: Sequence[float], factor: float = 1.0) -> str:
    """Judge the claim that `winner` is less than every rival, by a factor."""
    if not winner < min(rivals):
        return FAILS
    return HOLDS if min(rivals) >= (1 - TOLERANCE) * factor * winner else PARTLY


def saturates(ours: Sequence[float], knee: int) -> str:
    """Judge the claim that a series grows as far as its item `knee`, and then no more."""
    return reaches([ours[knee]], [max(ours[knee:])]) if ours[knee] > ours[0] else FAILS
