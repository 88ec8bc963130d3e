"""Cholesky whitening of the noise that overlapping beams share."""

import numpy as np

from momp.numerics import Complex


def whitening_matrices(combiners: Complex) -> Complex:
    """Return L⁻¹ for each combiner W, where L Lᴴ = Wᴴ W.

    Shapes: (combiner, element, chain) -> (combiner, chain, chain).
    """
    return np.linalg.inv(np.linalg.cholesky(combiners.conj().transpose(0, 2, 1) @ combiners))


class ChainMixer:
    """Multiplies each sample of a sweep by its combiner's matrix, (combiner, chain, chain).

    dwell_samples: how long each combiner lasts at a time; by default, its whole share of a sweep.
    """

    def __init__(self, matrices: Complex, dwell_samples: int | None = None) -> None:
        self._dwell_samples = dwell_samples
        # What each chain's I and Q add to every I and Q. So narrow a product is three times
        # faster in real numbers.
        transposed = matrices.transpose(0, 2, 1)
        parts = np.stack([transposed, 1j * transposed], axis=2).astype(np.complex64, order="C")
        self._real = parts.view(np.float32).reshape(len(matrices), 2 * matrices.shape[1], -1)
        # Orthonormal beams, such as the DFT's, need no work.
        self.is_identity = bool(np.allclose(matrices, np.eye(matrices.shape[1]), 0, 1e-9))

    def __call__(self, samples: Complex) -> Complex:
        """Mix a whole sweep. Shapes: (sample, chain) -> the same; it may be the same array."""
        if self.is_identity:
            return samples
        combiners, width, _ = self._real.shape
        dwell = self._dwell_samples or len(samples) // combiners
        parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        with np.errstate(invalid="ignore", over="ignore"):  # Damage is judged afterwards.
            mixed = parts.reshape(-1, combiners, dwell, width) @ self._real
        return mixed.reshape(-1, width).view(np.complex64)
