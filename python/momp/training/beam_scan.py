"""One cut: the best direction at one end of the link, with all else held fixed."""

import numpy as np
import scipy.fft

from momp.numerics import Complex, Real, parabola, phasor, power
from momp.training.panel import Panel

# Grid points in a beamwidth. A parabola through three of them finds the peak to about 1% of it.
OVERSAMPLING = 4
# A greedy pick that its neighbours bias may lie this many beamwidths beyond the horizon.
HORIZON_MARGIN = 0.5
# Directions that the codebook hears this much more faintly than its best give only rounding error.
DEAF = 1e-4
_ROWS_AT_ONCE = 64


class DirectionFinder:
    """Scores every direction of a panel at once, by FFT.

    response: (observation, element) what turns a steering vector into observations.
    """

    def __init__(self, panel: Panel, response: Complex) -> None:
        self._panel, self._response = panel, response.astype(np.complex64)
        self._size = np.array([OVERSAMPLING * n if n > 1 else 1 for n in panel.shape])
        x, y = (scipy.fft.fftfreq(size, panel.spacing) for size in self._size)
        visible = np.hypot(x[:, None], y) <= 1 + HORIZON_MARGIN * panel.beamwidths.min()
        blocks = np.array_split(self._response.conj(), -(-len(response) // _ROWS_AT_ONCE))
        heard = np.sum([self._on_grid(block).sum(axis=0) for block in blocks], axis=0)
        self._deaf = DEAF * heard.max()
        self._scale = visible / np.maximum(heard, self._deaf)

    def responses(self, cosines: Real) -> Complex:
        """Return what each direction gives. Shapes: (path, 2) -> (path, observation)."""
        return phasor(cosines @ self._panel.offsets.T) @ self._response.T

    def best(self, observed: Complex) -> tuple[Real, Real]:
        """Return the cosines that best explain each row, and the energy that they explain.

        Shapes: (path, observation) -> (path, 2), (path,).
        """
        score = self._on_grid(observed.astype(np.complex64) @ self._response.conj()) * self._scale
        rows = np.arange(len(score))
        x, y = np.divmod(score.reshape(len(score), -1).argmax(axis=1), self._size[1])
        steps = np.array([[-1], [0], [1]])
        peak = [
            x + parabola(score[rows, (x + steps) % self._size[0], y]),
            y + parabola(score[rows, x, (y + steps) % self._size[1]]),
        ]
        turns = np.transpose(peak) / self._size
        cosines = (turns - np.rint(turns)) / self._panel.spacing
        model = self.responses(cosines)
        explained = power((model.conj() * observed).sum(axis=1, dtype=complex))
        return cosines, explained / np.maximum(power(model).sum(axis=1), self._deaf)

    def _on_grid(self, rows: Complex) -> Real:
        half = scipy.fft.fft(rows.reshape(-1, *self._panel.shape), self._size[0], axis=1)
        return power(scipy.fft.fft(half, self._size[1], axis=2))
