"""Cholesky whitening of the noise that overlapping beams share."""

import numpy as np

from momp.numerics import Complex


def whitening_matrices(combiners: Complex) -> Complex:
    """Return L⁻¹ for each combiner W, where L Lᴴ = Wᴴ W.

    Shapes: (combiner, element, chain) -> (combiner, chain, chain).
    """
    return np.linalg.inv(np.linalg.cholesky(combiners.conj().transpose(0, 2, 1) @ combiners))


class ChainMixer:
    """Multiplies each stretch of a sweep by its combiner's matrix, (combiner, chain, chain)."""

    def __init__(self, matrices: Complex) -> None:
        self._transposed = np.ascontiguousarray(matrices.transpose(0, 2, 1), np.complex64)
        # Orthonormal beams, such as the DFT's, need no work.
        self.is_identity = bool(np.allclose(matrices, np.eye(matrices.shape[1]), 0, 1e-9))

    def __call__(self, samples: Complex) -> Complex:
        """Mix a whole sweep. Shapes: (sample, chain) -> the same; it may be the same array."""
        if self.is_identity:
            return samples
        combiners, chains, _ = self._transposed.shape
        with np.errstate(invalid="ignore", over="ignore"):  # Damage is judged afterwards.
            mixed = samples.reshape(combiners, -1, chains) @ self._transposed
        return mixed.reshape(-1, chains)
