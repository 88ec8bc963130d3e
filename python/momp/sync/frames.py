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

# A count is compared with those that begin up to this many frames away.
RIVAL_FRAMES = 2


def presence(gains: Complex) -> Real:
    """Return the log-likelihood ratio for signal in each frame, given gains in units of the noise.

    It is capped, so that one loud frame of another signal cannot outweigh the sweep's own.
    Shapes: (..., gain) -> (...).
    """
    energy = power(gains)
    count = energy.shape[-1]
    # The signal may be spread over the chains, or lie in any one of them.
    spread, single = np.maximum(energy.mean(axis=-1), 1), np.maximum(energy.max(axis=-1), 1)
    ratios = count * (spread - 1 - np.log(spread)), single - 1 - np.log(single * count)
    return np.minimum(np.maximum(*ratios), 2 * DECISIVE)


def loop_counts(setup: Setup) -> tuple[int, int]:
    """Return how many steps the outer loop of beams has, and the inner."""
    combiners, precoders = setup.ap.settings, setup.ue.settings
    return (precoders, combiners) if setup.outer == "ue" else (combiners, precoders)


def count_evidence(setup: Setup, gains: Complex) -> float:
    """Return the log-likelihood ratio of a count of the frames against the best of its rivals.

    A count that begins k frames later differs in one thing: the first k frames of each turn of the
    inner loop belong to the turn before. So they are set beside each turn in turn, and compared.

    gains: (frame, AP chain, UE chain) of one path through a sweep, in units of the noise.
    """
    outer, inner = loop_counts(setup)
    if min(outer, inner) == 1:
        return 0.0
    if setup.coherence == "frame" or (setup.coherence == "combiner" and setup.outer == "ue"):
        gains = np.sqrt(np.maximum(power(gains) - 1, 0))
    grid = (gains.swapaxes(1, 2) if setup.outer == "ue" else gains).astype(complex)
    width = grid.shape[2]
    # (step of the outer loop, that end's chain, beam of the inner loop)
    grid = grid.reshape(outer, inner, -1, width).swapaxes(1, 2).reshape(outer, -1, inner * width)
    ratios = []
    for turns in (grid, grid[::-1, :, ::-1]):  # Backwards, for counts that begin earlier.
        for shift in range(1, min(RIVAL_FRAMES + 1, inner)):
            disputed, rest = turns[1:, :, : shift * width], turns[:, :, shift * width :]
            own, rival = (_surprise(disputed, beside) for beside in (rest[1:], rest[:-1]))
            ratios.append(rival - own)
    return min(ratios)


def _surprise(columns: Complex, others: Complex) -> float:
    """Return how much some columns add to the description length of others. (turn, chain, column).

    That length is (rows + columns) log det(I + ZᴴZ / λ), which grows with each eigenvalue above λ,
    the largest that noise gives (Wax and Kailath, 1985; Marchenko and Pastur, 1967).
    """
    matrix = np.concatenate([others, columns], axis=2)
    matrix = matrix.reshape(-1, matrix.shape[2])
    edge = sum(np.sqrt(matrix.shape)) ** 2
    root = np.linalg.cholesky(np.eye(matrix.shape[1]) + matrix.conj().T @ matrix / edge)
    return 2 * sum(matrix.shape) * float(np.log(root.diagonal()[others.shape[2] :].real).sum())
