"""How much to trust each frequency bin, judged from the residual."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Real

# Values behind each point of the residual's spectrum, which is then good to 6%.
MIN_AVERAGE = 256
# Paths not yet found crowd a few beams, those near the paths already found. There they are this
# many times stronger than their average over all beams.
CROWDING = 10.0
# Near half the sample rate the sinc's tails outlast a frame, and so reach past the sweep's ends.
# Within a frame's bin of there, the model is taken to miss this share of the signal.
EDGE_ERROR = 0.03
# complex64 and the sinc's endless tails hide anything this far below the sweep's own power.
NOISE_FLOOR = 1e-7


def bin_power(values: Complex) -> Real:
    """Return the energy in each bin. Shapes: (beam, bin) complex64 -> (bin,)."""
    parts = values.view(np.float32)
    energy = np.einsum("bk,bk->k", parts, parts)
    return energy[::2].astype(float) + energy[1::2]


class Weigher:
    """Gives each bin the inverse of what disturbs it: noise, and paths that are not modelled.

    While strong paths remain this flattens the pilot's spectrum, which parts paths in delay. When
    only noise remains the weights are equal, and the fit is the maximum-likelihood one.
    """

    def __init__(self, spectra: Spectra) -> None:
        self._rank = spectra.rank
        self._width = spectra.setup.ue.settings
        values = self._rank * self._width
        self._span = min(-(-MIN_AVERAGE // values) | 1, spectra.setup.frame_samples)
        self._chance = 3 / np.sqrt(values * self._span)
        self._pilot_share = spectra.pilot_power / spectra.pilot_power.sum()
        shape = self._smooth(spectra.pilot_power)
        self._shape = shape / max(np.median(shape), 1e-6 * shape.max())
        from_edge = (0.5 - np.abs(spectra.frequency)) * spectra.setup.frame_samples
        self._edge_error = EDGE_ERROR * self._pilot_share * spectra.bins / (1 + from_edge**2) ** 2
        # At the very edge a fractional delay has no one meaning.
        self._edge_error[from_edge == 0] = np.inf

    def __call__(self, residual_power: Real) -> tuple[Real, float]:
        """Return the weights, (bin,), and the noise power, for a sweep of unit mean power."""
        level = self._smooth(residual_power) / self._rank
        noise = max(float(np.median(level)), NOISE_FLOOR)
        level = level / noise
        crowded = 1 + CROWDING * np.maximum(level - 1 - self._chance, 0)
        disturbance = np.maximum(np.minimum(crowded, np.maximum(level, self._shape)), 1)
        edge_error = self._edge_error * max(1 - noise, NOISE_FLOOR)
        return 1 / (noise * np.repeat(disturbance, self._width) + edge_error), noise

    def mean(self, weight: Real) -> float:
        """Return the mean of some weights over the pilot's spectrum."""
        return float(weight @ self._pilot_share)

    def _smooth(self, values: Real) -> Real:
        blocks = values.reshape(-1, self._width).mean(axis=1)
        return uniform_filter1d(blocks, self._span, mode="wrap") if self._span > 1 else blocks
