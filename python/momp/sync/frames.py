"""Which frame is a sweep's first, where the pilots do not say.

Two things tell. A sweep's frames hold signal and those outside it do not, though with narrow beams
many frames inside are nearly silent too. And one path's gain in each frame is a product, of a gain
for the AP's beam and one for the UE's. So the matrix of gains, (AP beam, UE beam), has rank one if
the frames are counted from the right one, and a higher rank if not. A carrier offset and errors in
the arrays or chains leave the rank as it is.
"""

import numpy as np

from momp.numerics import Complex, Real, power
from momp.sync.arrivals import DECISIVE
from momp.training.setup import Setup

# A count is compared with those that begin this many frames away.
RIVALS = np.array([-2, -1, 1, 2])
FLOOR = 0.0


def presence(gains: Complex) -> Real:
    """Return the log-likelihood ratio for signal in each frame, given gains in units of the noise.

    It is capped, so that one loud frame of another signal cannot outweigh the sweep's own.
    Shapes: (..., AP chain, UE chain) -> (...).
    """
    energy = power(gains).reshape(*gains.shape[:-2], -1)
    count = energy.shape[-1]
    # The signal may be spread over the chains, or lie in any one of them.
    spread, single = np.maximum(energy.mean(axis=-1), 1), np.maximum(energy.max(axis=-1), 1)
    ratios = count * (spread - 1 - np.log(spread)), single - 1 - np.log(single * count)
    return np.minimum(np.maximum(*ratios), 2 * DECISIVE)


def count_evidence(setup: Setup, gains: Complex) -> float:
    """Return the log-likelihood ratio of a count of the frames against the best of its rivals.

    gains: (frame, AP chain, UE chain) of one path through a sweep, in units of the noise.
    """
    combiners, precoders = setup.ap.settings, setup.ue.settings
    if min(combiners, precoders) == 1:
        return 0.0
    # A shift by a whole turn of the inner loop only reorders the matrix.
    rivals = RIVALS[RIVALS % (combiners if setup.outer == "ue" else precoders) != 0]
    if setup.coherence == "frame" or (setup.coherence == "combiner" and setup.outer == "ue"):
        gains = np.sqrt(np.maximum(power(gains) - 1, 0))
    counted = gains.take(np.r_[0, rivals][:, None] + np.arange(len(gains)), axis=0, mode="wrap")
    if setup.outer == "ue":
        counted = counted.reshape(-1, precoders, combiners, *gains.shape[1:]).swapaxes(1, 2)
    grid = counted.reshape(-1, combiners, precoders, *gains.shape[1:]).swapaxes(2, 3)
    own, *others = _rank_cost(grid.reshape(-1, setup.ap.beams, setup.ue.beams))
    return float(min(others) - own)


def _rank_cost(matrices: Complex) -> Real:
    """Return each matrix's description length beyond that of noise (Wax and Kailath, 1985)."""
    _, rows, columns = matrices.shape
    tall = (matrices if rows >= columns else matrices.swapaxes(1, 2)).astype(complex)
    eigenvalues = np.linalg.eigvalsh(tall.conj().swapaxes(1, 2) @ tall)
    # The largest eigenvalue that noise alone gives (Marchenko and Pastur).
    edge = (rows**0.5 + columns**0.5) ** 2 + FLOOR * eigenvalues.max()
    return (rows + columns) * np.log1p(eigenvalues / edge).sum(axis=1)
