"""Gauss-Newton steps along one dimension of the model: the AP's beams, the UE's, or frequency.

With the other two dimensions held, the residual gives each path a pattern along this one, free of
its neighbours, as in alternating least squares for a PARAFAC model (Bro, 1997). Those patterns have
the covariance  disturbance × Gram⁻¹ + diag(model error),  by which they are weighted.

Unknowns are either shared by the whole survey or one sweep's own. The own ones are eliminated sweep
by sweep with the Schur complement, as in bundle adjustment (Triggs and others, 2000). A complex
unknown is two real ones, side by side.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momp.numerics import Complex, Real, power

# Added to a Gram matrix's diagonal, as a share of it, so that paths may coincide in two dimensions.
RIDGE = 1e-5
# However well a path fits, weak echoes and phase noise leave this share of it unexplained.
MIN_MISFIT = 1e-6
# One step changes a gain by at most this share of it.
MAX_CHANGE = 0.7


@dataclass(frozen=True, eq=False)
class Patterns:
    """One sweep's paths along one dimension.

    expected: (path, n) the model's patterns, with their gains.
    gram: (path, path) the inner products of the paths in the other two dimensions.
    matched: (path, n) the residual's inner product with each path in those.
    noise, disturbance: as in `Comparison`.
    """

    expected: Complex
    gram: Complex
    matched: Complex
    noise: float
    disturbance: float

    def misfit(self) -> Real:
        """Return the share of each path's energy that the model leaves over, noise aside."""
        size = self.gram.diagonal().real + 1e-30
        error = (power(self.matched).mean(axis=1) / size - self.noise) / size
        return np.maximum(error / (power(self.expected).mean(axis=1) + 1e-30), MIN_MISFIT)

    def whitened(self, least_misfit: float) -> tuple[Complex, Complex]:
        """Return the matrix that whitens errors in the patterns, and the errors thus whitened.

        A path counts as no better than `least_misfit`, or the fit would bend to suit it alone.
        """
        error = np.maximum(self.misfit(), least_misfit) * power(self.expected).mean(axis=1)
        root = np.linalg.cholesky(self.gram + np.diag(RIDGE * self.gram.diagonal().real + 1e-30))
        covariance = self.disturbance * np.eye(len(root)) + (root.conj().T * error) @ root
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        return whiten @ root.conj().T, whiten @ np.linalg.solve(root, self.matched)


class Equations:
    """One sweep's normal equations.

    shared: (path, n, unknown) the patterns' slopes by the complex unknowns of the survey.
    moves: (path, n, move) their slopes by the real unknowns that each path has, besides its gain.
    others: (path, n, unknown) their slopes by further real unknowns of the sweep.

    The own unknowns are: each path's moves, the others, and each path's relative change of gain.
    """

    def __init__(
        self,
        patterns: Patterns,
        least_misfit: float,
        shared: Complex,
        moves: Complex,
        others: Complex | None = None,
    ) -> None:
        whiten, error = patterns.whitened(least_misfit)
        self._paths, self._moves = len(moves), moves.shape[2]
        others = moves[..., :0] if others is None else others

        def of_all(slopes: Complex) -> Complex:
            return (whiten @ slopes.reshape(len(slopes), -1)).reshape(error.size, -1)

        def of_each(slopes: Complex) -> Complex:
            return np.einsum("lk,knq->lnkq", whiten, slopes).reshape(error.size, -1)

        blocks = (
            of_all(shared),
            of_each(moves),
            of_all(others),
            of_each(patterns.expected[..., None]),
        )
        is_complex = np.repeat([True, False, False, True], [block.shape[1] for block in blocks])
        columns = np.hstack(blocks)
        column = np.repeat(np.arange(len(is_complex)), 1 + is_complex)
        factor = np.where(np.diff(column, prepend=-1), 1, 1j)
        gram = (columns.conj().T @ columns)[np.ix_(column, column)]
        normal = 2 * (factor.conj()[:, None] * gram * factor).real
        pull = 2 * (factor.conj() * (columns.conj().T @ error.ravel())[column]).real
        count = 2 * shared.shape[2]
        self._shared, self._cross = normal[:count, :count], normal[count:, :count]
        self._own = normal[count:, count:]
        self._shared_pull, self._own_pull = pull[:count], pull[count:]
        self.first_other = self._paths * self._moves
        gains = 2 * self._paths
        self.hold(len(self._own) - gains, np.ones(gains))

    def hold(self, first: int, precision: Real, offset: Real | None = None) -> None:
        """Add a normal prior on own unknowns from `first` on, which stand `offset` from its mean.

        precision: a matrix, or its diagonal.
        """
        matrix = precision if precision.ndim == 2 else np.diag(precision)
        part = slice(first, first + len(matrix))
        self._own[part, part] += matrix
        if offset is not None:
            self._own_pull[part] -= matrix @ offset

    def reduced(self) -> tuple[Real, Real]:
        """Return the normal matrix and the pull of the shared unknowns, with the own ones free."""
        follow = np.linalg.solve(self._own, self._cross).T
        return self._shared - follow @ self._cross, self._shared_pull - follow @ self._own_pull

    def own_step(self, shared_step: Complex | None = None) -> tuple[Real, Complex]:
        """Return the paths' moves, (path, move), and the factors on their gains, (path,)."""
        pull = self._own_pull
        if shared_step is not None:
            pull = pull - self._cross @ shared_step.view(float)
        step = np.linalg.solve(self._own, pull)
        moves = step[: self.first_other].reshape(self._paths, self._moves)
        return moves, 1 + limited(step[-2 * self._paths :].copy().view(complex))


def shared_step(
    equations: Sequence[Equations], prior_std: Real, prior_gap: Complex, scalings: Complex
) -> tuple[Complex, Real]:
    """Return the step of the shared unknowns, and the sweeps' normal matrix for them.

    prior_std, prior_gap: (unknown,) each one's rms error in its prior, and the way to its mean.
    scalings: (n, unknown) changes that the paths' gains could undo. The step has no part in them.
    """
    reduced = (each.reduced() for each in equations)
    normal, pull = (np.sum(parts, axis=0) for parts in zip(*reduced, strict=True))
    precision = np.repeat(2 / prior_std**2, 2)
    pull = pull + precision * prior_gap.astype(complex).view(float)
    barred = np.vstack([scalings, 1j * scalings]).view(float)
    bordered = np.block(
        [[normal + np.diag(precision), barred.T], [barred, np.zeros((len(barred),) * 2)]]
    )
    step = np.linalg.solve(bordered, np.append(pull, np.zeros(len(barred))))[: len(pull)]
    return step.view(complex), normal


def limited(changes: Complex) -> Complex:
    """Return relative changes of gain, with none so large as to make a gain vanish or run away."""
    return changes / np.maximum(np.abs(changes) / MAX_CHANGE, 1)


def gap_to_flat(gains: Complex) -> Complex:
    """Return the way from gains of unit power to the nearest that are all alike."""
    return np.exp(1j * np.angle(gains.sum())) - gains
