"""The least-squares fit over the atoms found so far."""

import math
from collections.abc import Sequence

import numpy as np

from momp.numerics import Complex


class Support:
    """Measured atoms, each a Kronecker product of one vector for each factor, and their fit.

    The Gram matrix is the elementwise product of the factors' own, so no whole atom is formed.

    vectors: for each factor, (atom, row).
    coefficients: (atom, column).
    """

    def __init__(self, rows: Sequence[int], columns: int, dtype: type | np.dtype) -> None:
        self.vectors: list[Complex] = [np.zeros((0, size), dtype) for size in rows]
        self.coefficients: Complex = np.zeros((0, columns), dtype)
        self._dtype = dtype
        # Rounding leaves about this share of an atom's energy outside a span that holds it.
        self._least_novelty = 100 * np.finfo(dtype).eps
        self._inverse_root: Complex = np.zeros((0, 0), np.result_type(dtype, float))

    def __len__(self) -> int:
        return len(self.coefficients)

    def add(self, vectors: Sequence[Complex], match: Complex) -> bool:
        """Add an atom and fit again. Return False, and do nothing, if it cannot improve the fit.

        match: (column,) the atom's inner product with the residual of the fit so far.
        """
        grown = [
            np.concatenate([old, new[None]]) for old, new in zip(self.vectors, vectors, strict=True)
        ]
        overlap = np.ones(len(self) + 1, self._inverse_root.dtype)
        for stack in grown:
            overlap *= stack.dot(stack[-1].conj()).conj()
        # The inverse of the Gram matrix's Cholesky factor grows by one row.
        known = self._inverse_root @ overlap[:-1]
        novelty = overlap[-1].real - np.vdot(known, known).real
        if not (novelty > self._least_novelty * overlap[-1].real and np.abs(match).max() > 0):
            return False
        root = np.eye(len(overlap), dtype=overlap.dtype)
        root[:-1, :-1], root[-1, :-1] = self._inverse_root, -known.conj() @ self._inverse_root
        root[-1] /= math.sqrt(novelty)
        coefficients = (root[-1, :, None].conj() * root[-1, -1]) * match
        coefficients[:-1] += self.coefficients
        self.vectors, self._inverse_root = grown, root
        self.coefficients = coefficients.astype(self._dtype)
        return True
