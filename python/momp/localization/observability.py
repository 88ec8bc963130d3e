"""What a link can and cannot measure, worked out from its setup alone."""

import numpy as np

from momp.numerics import Mask, power
from momp.training.panel import Panel
from momp.training.setup import Setup

# An axis is not measured if the beams' pattern changes this little along it, as a share of what
# the bare elements' would: anything less is rounding.
UNMEASURED = 1e-6
# Directions at which that is tried. They lie on no beam's centre or null.
_PROBES = np.array([[0.137, -0.211], [-0.419, 0.077], [0.293, 0.523]])
# An axis counts as upright within 45° of the vertical.
_UPRIGHT = np.sqrt(0.5)

NO_AP_DIRECTION = (
    "The AP measures no direction, so the position rests on the UE's alone. Give the AP more "
    "elements (ap.shape) or beams (ap.codebook)."
)
NO_AZIMUTH = (
    "The AP measures no azimuth: its beams steer only up and down. Turn it (ap.x_axis, "
    "ap.y_axis), or use a codebook that steers both ways (ap.codebook)."
)
NO_HEIGHT = (
    "The AP measures no elevation: it has one row of elements, or beams that steer only in "
    "azimuth. Give the UE's height as ue.height."
)
NO_UE_DIRECTION = (
    "The UE measures no direction, so only its power tells the direct path from a reflection, and "
    "the range needs the floor, the ceiling or a difference in height. Give ue.height, or the UE "
    "an array (ue.shape)."
)
NO_TILT = (
    "The UE measures only one angle, which is too little to find how it is tilted. Hold it level, "
    'and set ue.orientation to "level".'
)


def measured_axes(panel: Panel) -> Mask:
    """Tell along which of its two axes a panel's beams measure a direction. Shape: (2,).

    A cosine is measured if moving it changes the beams' outputs by more than a common factor.
    """
    steering = panel.steering(_PROBES)
    moved = steering * panel.offsets.T[:, None]
    heard, change = steering @ panel.codebook, moved @ panel.codebook
    common = power((change * heard.conj()).sum(axis=2)) / (power(heard).sum(axis=1) + 1e-300)
    total = power(change).sum(axis=2)
    return (total - common).sum(axis=1) > UNMEASURED * (total.sum(axis=1) + power(heard).sum())


def link_limits(setup: Setup) -> list[str]:
    """Return a sentence on each thing that the link cannot measure, and what would help."""
    at_ap, at_ue = measured_axes(setup.ap), measured_axes(setup.ue)
    limits = []
    if not at_ap.any():
        limits.append(NO_AP_DIRECTION)
    elif not at_ap.all() and abs(setup.ap.axes[at_ap.argmax(), 2]) > _UPRIGHT:
        limits.append(NO_AZIMUTH)
    elif not at_ap.all() and setup.ue.height is None:
        limits.append(NO_HEIGHT)
    if not at_ue.any():
        limits.append(NO_UE_DIRECTION)
    elif not at_ue.all() and setup.ue.orientation == "unknown":
        limits.append(NO_TILT)
    return limits
