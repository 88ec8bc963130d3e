"""One cut: the best direction at one end of the link, with all else held fixed.

This is the conventional (Bartlett) beam scan. For observations y = B a(u) g + noise, where a(u) is
the panel's steering vector, it finds the cosines u that maximise |a(u)ᴴ Bᴴ y|² / ‖B a(u)‖².
"""

import copy

import numpy as np

from momp.numerics import Complex, Real, phasor, power
from momp.training.panel import Panel

# Grid points in a beamwidth. A parabola through three of them finds the peak to about 1% of it.
OVERSAMPLING = 4
# A greedy pick that its neighbours bias may lie this many beamwidths beyond the horizon.
HORIZON_MARGIN = 0.5
# Directions that the codebook hears this much more faintly than its best give only rounding error.
DEAF = 1e-4
_ROWS_AT_ONCE = 64


class DirectionFinder:
    """Scores every direction of a panel at once, one axis after the other.

    response: (observation, element) B, which turns a steering vector into observations.
    """

    def __init__(self, panel: Panel, response: Complex) -> None:
        from momp.training import beam_kernels  # Only a finder's user pays for loading Numba.

        self._panel, self._kernels = panel, beam_kernels
        self._size = np.array([OVERSAMPLING * n if n > 1 else 1 for n in panel.shape])
        x, y = (np.fft.fftfreq(size, 1.0) for size in self._size)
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
        return self._kernels.steering(self._panel, cosines) @ self._response.T

    def cosines(self, observed: Complex) -> Real:
        """Return the cosines that best explain each row. (path, observation) -> (path, 2)."""
        match = self._on_grid(observed.astype(np.complex64, copy=False) @ self._conjugate)
        return self._kernels.peak_turns(match, self._scale) / self._panel.spacing

    def best(self, observed: Complex) -> tuple[Real, Real]:
        """Return `cosines`, and the energy that they explain, (path,)."""
        observed = np.ascontiguousarray(observed, np.complex64)
        cosines = self.cosines(observed)
        model = self.responses(cosines)
        return cosines, self._kernels.explained_energy(model, observed, self._deaf)

    def _observe(self, response: Complex) -> None:
        self._response = response.astype(np.complex64)
        self._conjugate = self._response.conj()
        heard = sum(
            power(self._on_grid(self._conjugate[first : first + _ROWS_AT_ONCE])).sum(axis=0)
            for first in range(0, len(response), _ROWS_AT_ONCE)
        )
        self._deaf = DEAF * float(np.max(heard))
        self._scale = (self._visible / np.maximum(heard, self._deaf)).astype(np.float32)

    def _on_grid(self, rows: Complex) -> Complex:
        """Shapes: (row, element) -> (row, point along x, point along y)."""
        half = rows.reshape(-1, len(self._along_y)) @ self._along_y
        return self._along_x @ half.reshape(len(rows), -1, self._size[1])
