"""The errors that a wall behind an isotropic AP brings.

Such an AP hears each path again off that wall, as if at its own mirror image. Where a path and
this back-wall echo cannot be resolved they are fitted as one, which lies between them, and no
residual shows it.
"""

import numpy as np

from momp.numerics import SPEED_OF_LIGHT, Real, unit
from momp.training.setup import Setup

# The echo leaves a residual of second order in its gap, so the gap that can hide, and the bias with
# it, grow as the root of a path's standard deviation. The variance that this adds is this share
# of the standard deviation times the resolution.
HIDDEN_SHARE = 0.015
# A hidden echo delays the paths by about this many samples, as if the AP stood further back...
HIDDEN_SAMPLES = 0.15
# ...which is a long way back for a path along the wall, but is taken as at most this many.
MAX_SHIFT_SAMPLES = 0.7


def widened_std(setup: Setup, std: Real) -> Real:
    """Return paths' standard deviations, (path, 5) as in `Paths`, with room for hidden echoes."""
    if setup.ap.element != "isotropic":
        return std
    widths = np.minimum(np.concatenate([setup.ap.beamwidths, setup.ue.beamwidths]), 1)
    return np.sqrt(std**2 + HIDDEN_SHARE * std * np.append(widths, 1 / setup.sample_rate_hz))


def shared_covariance(setup: Setup, offset: Real) -> Real:
    """Return the covariance, (3, 3), of the shift that the echoes give a UE at this `offset`."""
    normal = setup.ap.axes[2] * (setup.ap.element == "isotropic")
    samples = HIDDEN_SAMPLES / max(abs(unit(offset) @ normal), HIDDEN_SAMPLES / MAX_SHIFT_SAMPLES)
    return np.outer(normal, normal) * (samples * SPEED_OF_LIGHT / setup.sample_rate_hz) ** 2
