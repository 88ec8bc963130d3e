"""One cut: the best direction at one end of the link, with all else held fixed.

This is the conventional (Bartlett) beam scan. For observations y = B a(u) g + noise, where a(u) is
the panel's steering vector, it finds the cosines u that maximise |a(u)ᴴ Bᴴ y|² / ‖B a(u)‖².
"""

import copy

import numpy as np

from momp.numerics import Complex, Real, parabola, phasor
from momp.training.panel import Panel

# Grid points in a beamwidth. A parabola through three of them finds the peak to about 1% of it.
OVERSAMPLING = 4
# A greedy pick that its neighbours bias may lie this many beamwidths beyond the horizon.
HORIZON_MARGIN = 0.5
# Directions that the codebook hears this much more faintly than its best give only rounding error.
DEAF = 1e-4
_ROWS_AT_ONCE = 64
# A peak's neighbours on the grid. Shape: (axis, before / at / after, along x / along y, 1).
_NEIGHBOURS = (np.eye(2, dtype=int)[:, None] * np.arange(-1, 2)[:, None])[..., None]


class DirectionFinder:
    """Scores every direction of a panel at once, one axis after the other.

    response: (observation, element) B, which turns a steering vector into observations.
    """

    def __init__(self, panel: Panel, response: Complex) -> None:
        self._panel = panel
        self._size = np.array([OVERSAMPLING * n if n > 1 else 1 for n in panel.shape])
        x, y = (np.fft.fftfreq(size) for size in self._size)
        self._along_x = phasor(np.outer(-x, np.arange(panel.shape[0])))
        self._along_y = phasor(np.outer(np.arange(panel.shape[1]), -y))
        horizon = 1 + HORIZON_MARGIN * panel.beamwidths.min()
        self._visible = np.hypot(x[:, None], y) <= horizon * panel.spacing
        self._observe(response)

    def with_response(self, response: Complex) -> "DirectionFinder":
        """Return a finder for other observations of the same panel."""
        other = copy.copy(self)
        other._observe(response)
        return other

    def responses(self, cosines: Real) -> Complex:
        """Return what each direction gives. Shapes: (path, 2) -> (path, observation)."""
        return phasor(cosines @ self._panel.offsets.T) @ self._response.T

    def cosines(self, observed: Complex) -> Real:
        """Return the cosines that best explain each row. (path, observation) -> (path, 2)."""
        score = self._on_grid(observed.astype(np.complex64, copy=False) @ self._conjugate)
        score *= self._scale
        peak = np.array(np.divmod(score.reshape(len(score), -1).argmax(axis=1), self._size[1]))
        x, y = ((peak + _NEIGHBOURS) % self._size[:, None]).transpose(2, 1, 0, 3)
        turns = (peak + parabola(score[np.arange(len(score)), x, y])).T / self._size
        return (turns - np.rint(turns)) / self._panel.spacing

    def best(self, observed: Complex) -> tuple[Real, Real]:
        """Return `cosines`, and the energy that they explain, (path,)."""
        cosines = self.cosines(observed)
        model = self.responses(cosines)
        explained = _power((model.conj() * observed).sum(axis=1, dtype=complex))
        return cosines, explained / np.maximum(_power(model).sum(axis=1), self._deaf)

    def _observe(self, response: Complex) -> None:
        self._response = response.astype(np.complex64)
        self._conjugate = self._response.conj()
        heard = sum(
            self._on_grid(self._conjugate[first : first + _ROWS_AT_ONCE]).sum(axis=0)
            for first in range(0, len(response), _ROWS_AT_ONCE)
        )
        self._deaf = DEAF * np.max(heard)
        self._scale = self._visible / np.maximum(heard, self._deaf)

    def _on_grid(self, rows: Complex) -> Real:
        """Shapes: (row, element) -> (row, point along x, point along y)."""
        half = rows.reshape(-1, len(self._along_y)) @ self._along_y
        return _power(self._along_x @ half.reshape(len(rows), -1, self._size[1]))


def _power(values: Complex) -> Real:
    """|values|², without the square root that `abs` takes."""
    return values.real**2 + values.imag**2
