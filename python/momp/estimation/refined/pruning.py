"""Paths that the fit should do without."""

import numpy as np

from momp.estimation.refined import DELAY
from momp.numerics import Complex, Mask, Real

# Paths closer than this, in beamwidths or samples, are one.
SAME_PATH = 0.08
# Two paths this close, whose gains cancel to this share, have grown huge to mimic a derivative.
CANCELLING_GAP, CANCELLED_SHARE = 0.35, 0.3


def prune(cells: Real, gain: Complex, surplus: Real) -> tuple[Mask, Complex]:
    """Return which paths to keep, and the gains with merged paths' added to the earlier one's.

    cells: (path, 5) each θ, in beamwidths and samples.
    surplus: (path,) how much more each explains than it must to stay.
    """
    gap = np.square(cells[:, None] - cells)
    distance = np.sqrt(gap.sum(axis=2))
    keep, gain = np.ones(len(gain), bool), gain.copy()
    for first, second in np.argwhere(np.triu(distance < CANCELLING_GAP, 1)):
        total = gain[first] + gain[second]
        cancel = abs(total) < CANCELLED_SHARE * abs(gain[first])
        if keep[first] and keep[second] and (cancel or distance[first, second] < SAME_PATH):
            keep[second], gain[first] = False, total
    # Paths in the same beams lean on each other, so only one of them goes at a time.
    leaning = gap[..., :DELAY].sum(axis=2) < 1
    weak = (surplus < 0) & ~leaning[~keep].any(axis=0)
    for path in np.argsort(surplus):
        if weak[path]:
            keep[path] = False
            weak &= ~leaning[path]
    return keep, gain
