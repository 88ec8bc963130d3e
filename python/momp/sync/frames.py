"""Which frame is a sweep's first, where the pilots do not say.

Two things tell. A sweep's frames hold signal and those outside it do not, though with narrow beams
many frames inside are nearly silent too. And one path's gain in each frame is a product, of a gain
for the AP's beam and one for the UE's. So the matrix of gains, (AP beam, UE beam), has rank one if
the frames are counted from the right one, and a higher rank if not. A carrier offset and errors in
the arrays or chains leave the rank as it is.

Rank is measured by the description length (rows + columns) log det(I + ZᴴZ / λ) of the matrix Z
(Wax and Kailath, 1985), where λ is the largest eigenvalue that noise gives. Unlike the misfit to
one path, that is little disturbed by other paths of the same delay.
"""

from functools import lru_cache

import numpy as np

from momp.numerics import Complex, Index, Mask, Real, power
from momp.sync.matcher import DECISIVE
from momp.training.setup import Setup

# A count is compared with those that begin up to this many frames away.
RIVAL_FRAMES = 2
# Other paths are not noise, and can tip the test twice as far. So its result counts for half.
TRUST = 0.5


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
    gains = gains.swapaxes(1, 2) if setup.outer == "ue" else gains
    frames, is_disputed = _comparisons(outer, inner)
    # (comparison, outer step and that end's chain, inner step and that end's chain)
    width = gains.shape[2]
    matrices = gains[frames].swapaxes(2, 3).reshape(len(frames), -1, inner * width).astype(complex)
    _, rows, columns = matrices.shape
    edge = (rows**0.5 + columns**0.5) ** 2
    roots = np.linalg.cholesky(np.eye(columns) + matrices.conj().swapaxes(1, 2) @ matrices / edge)
    # Cholesky's diagonal gives what each column adds to the determinant of those before it.
    added = 2 * np.log(roots.diagonal(axis1=1, axis2=2).real) * is_disputed.repeat(width, axis=1)
    own, rival = (rows + columns) * added.sum(axis=1).reshape(-1, 2).T
    return TRUST * float((rival - own).min())


@lru_cache(4)
def _comparisons(outer: int, inner: int) -> tuple[Index, Mask]:
    """Return the frames of each rival's two matrices, own first, with the disputed ones last.

    Shapes: (matrix, outer step, inner step), and (matrix, inner step).
    """
    grid = np.arange(outer * inner).reshape(outer, inner)
    frames, is_disputed = [], []
    for turns in (grid, grid[::-1, ::-1]):  # Backwards, for counts that begin earlier.
        for shift in range(1, min(RIVAL_FRAMES + 1, inner)):
            for beside in (turns[1:], turns[:-1]):
                frames.append(np.hstack([beside[:, shift:], turns[1:, :shift]]))
                is_disputed.append(np.arange(inner) >= inner - shift)
    return np.array(frames), np.array(is_disputed)
