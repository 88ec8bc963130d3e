"""The elements of a real array, whose gains differ from each other and with direction.

Element m's response to a direction with cosines c along the panel's axes is the ideal one times

    gain[m] * (√(1 - s) + √s * ripple[m](c)) * cos θ,

where θ is the angle off the boresight. The share s of the energy that is in error grows with
sin² θ. The ripple is what nearby metal scatters: a few plane waves in c, of unit mean power.
"""

from collections.abc import Sequence

import numpy as np

from momp.numerics import Complex, Real
from momp.training.panel import Panel

# The second figure of a pattern error holds at this angle off the boresight.
WIDE_ANGLE_DEG = 50.0
SCATTERERS = 8
# They lie about as far from the element as its neighbours do, in wavelengths rms along each axis.
SCATTERER_DISTANCE = 0.5


class Elements:
    """One end's elements.

    gain: (element,), or None for all 1.
    pattern_error: the share s on the boresight and at WIDE_ANGLE_DEG, or None for no ripple.
    cosine: whether a half-space element's amplitude falls as cos θ.
    """

    def __init__(
        self,
        panel: Panel,
        gain: Complex | None,
        pattern_error: Sequence[float] | Real | None,
        cosine: bool,
        rng: np.random.Generator,
    ) -> None:
        self._panel, self._gain, self._shares = panel, gain, pattern_error
        self._cosine = cosine and panel.element == "half-space"
        if pattern_error is not None:
            shape = (panel.elements, SCATTERERS)
            self._places = rng.normal(0, SCATTERER_DISTANCE, (*shape, 2))
            self._strengths = np.exp(2j * np.pi * rng.uniform(0, 1, shape)) / np.sqrt(SCATTERERS)

    def gains(self, directions: Real) -> Complex:
        """Return the factor on each ideal response. Shapes: (path, 3) -> (path, element)."""
        panel = self._panel
        gains = np.ones((len(directions), panel.elements), np.complex64)
        if self._gain is not None:
            gains *= self._gain
        if self._cosine:
            gains *= (directions @ panel.axes[2])[:, None]
        if self._shares is not None:
            cosines, (near, wide) = panel.cosines(directions), self._shares
            growth = (cosines**2).sum(axis=1) / np.sin(np.radians(WIDE_ANGLE_DEG)) ** 2
            share = np.clip(near + (wide - near) * growth, 0, 1)[:, None]
            waves = np.exp(2j * np.pi * np.einsum("pa,esa->pes", cosines, self._places))
            gains *= np.sqrt(1 - share) + np.sqrt(share) * (waves * self._strengths).sum(axis=-1)
        return gains


def corner_elements(panel: Panel) -> list[int]:
    """Return the numbers of the elements at an array's corners."""
    row = panel.shape[1]
    return sorted({0, row - 1, panel.elements - row, panel.elements - 1})
