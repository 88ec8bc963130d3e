"""From paths that the arrays estimated to all the directions that they could have.

A flat array measures only a direction's two cosines. If its elements are isotropic it cannot tell
front from back; cosines a grating period apart look alike; and a single row of elements gives
only a cone round itself.
"""

from typing import NamedTuple

import numpy as np

from momp.localization.back_wall import widened_std
from momp.localization.kernels import records
from momp.localization.kernels.records import (
    ARRIVAL,
    BOUND_SIGMAS,
    MAX_DEPARTURES,
    PATH,
    Observations,
)
from momp.localization.links import PRIOR, describe_link
from momp.localization.observability import measured_axes
from momp.numerics import SPEED_OF_LIGHT, Index, Mask, Real
from momp.paths import AP_STD, DELAY_STD, UE_STD, Paths
from momp.training.panel import Panel
from momp.training.setup import Setup

# No path is taken to be surer than this, in cosines and in metres: about what a plane wave and a
# flat mirror leave out across a panel of a few centimetres.
COSINE_FLOOR = 3e-5
LENGTH_FLOOR_M = 3e-4
# The standard deviation of a cosine that nothing measures.
UNMEASURED_STD = 1.0
# The log prior of a path that comes from behind the AP, against one from its front.
LOG_BEHIND = -0.7
# Directions to try on each half of a cone. At the AP each is only the start of a fit.
AP_CONE_POINTS, UE_CONE_POINTS = 3, 11
_SHIFTS = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])


class _Directions(NamedTuple):
    """Each possible direction: its path, its cosines, and its part along the boresight."""

    path: Index
    cosines: Real
    depth: Real

    def vectors(self, panel: Panel) -> Real:
        local = np.column_stack([self.cosines, self.depth])
        return local / np.sqrt((local**2).sum(axis=1, keepdims=True)) @ panel.axes


class ArrayObserver:
    """Turns one setup's estimated paths into `Observations`."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._at_ap, self._at_ue = measured_axes(setup.ap), measured_axes(setup.ue)
        # With fewer than three angles, the other models would fit any path and test nothing.
        models: tuple[int, ...] = (records.DIRECT, records.FLOOR, records.WALL)
        if self._at_ap.sum() + self._at_ue.sum() > 2:
            models = tuple(PRIOR)
        elif not self._at_ue.any():
            models = (records.DIRECT, records.FLOOR, records.WALLS)
        self._link = link = describe_link(setup, models)
        link["ap_boresight"] = setup.ap.axes[2]
        link["ap_front"] = _front(setup.ap)
        link["ue_period"] = 1 / setup.ue.spacing
        # A mirror reverses handedness. A flat UE that hears both sides and may be held any way up
        # cannot see that, and nor can a row of elements.
        is_two_sided = setup.ue.orientation == "unknown" and setup.ue.element == "isotropic"
        link["is_mirror_blind"] = is_two_sided or not (self._at_ap.all() and self._at_ue.all())

    def __call__(self, paths: Paths) -> Observations:
        """Describe paths that have standard deviations."""
        assert paths.std is not None
        ap, ue = self._setup.ap, self._setup.ue
        std = widened_std(self._setup, paths.std)
        ap_std = np.where(self._at_ap, np.hypot(std[:, AP_STD], COSINE_FLOOR), UNMEASURED_STD)
        ue_std = np.where(self._at_ue, np.hypot(std[:, UE_STD], COSINE_FLOOR), UNMEASURED_STD)
        rows = np.zeros(len(paths), PATH)
        rows["amplitude"] = np.abs(paths.gain)
        rows["length_m"] = SPEED_OF_LIGHT * self._unwrapped(paths.delay_s)
        rows["length_std_m"] = np.hypot(SPEED_OF_LIGHT * std[:, DELAY_STD], LENGTH_FLOOR_M)
        rows["ue_axes"] = ue.axes[:2] * self._at_ue[:, None]
        rows["ue_cosines"] = ue_cosines = ue.cosines(paths.ue_direction) * self._at_ue
        rows["ue_std"], rows["ue_front"] = ue_std, _front(ue)
        if self._at_ue.any():
            found = _directions(ue, self._at_ue, ue_cosines, ue_std, UE_CONE_POINTS)
            place = np.arange(len(found.path)) - np.searchsorted(found.path, found.path)
            kept = place < MAX_DEPARTURES
            rows["departures"][found.path[kept], place[kept]] = found.vectors(ue)[kept]
            rows["departure_count"] = np.bincount(found.path[kept], minlength=len(paths))
        # An AP that measures nothing starts from where the direct path would come.
        guess = paths.ap_direction if self._at_ap.any() else -paths.ue_direction
        return Observations(self._link, rows, self._arrivals(ap.cosines(guess), ap_std))

    def _unwrapped(self, delay_s: Real) -> Real:
        """With "free" timing, delays are known modulo the cycle: take those nearest the first."""
        if self._setup.timing != "free":
            return delay_s
        cycle_s = self._setup.combiner_samples / self._setup.sample_rate_hz
        return delay_s - cycle_s * np.rint((delay_s - delay_s[0]) / cycle_s)

    def _arrivals(self, cosines: Real, std: Real) -> records.Records:
        ap, measured = self._setup.ap, self._at_ap
        found = _directions(ap, measured, cosines, std, AP_CONE_POINTS)
        arrivals, std = np.zeros(len(found.path), ARRIVAL), std[found.path]
        arrivals["path"], arrivals["direction"] = found.path, (u := found.vectors(ap))
        arrivals["log_prior"] = LOG_BEHIND * (found.depth < 0)
        if measured.sum() == 1:
            axis, cosine = ap.axes[measured.argmax()], found.cosines[:, measured]
            widening = std[:, measured] / np.maximum(1 - cosine**2, std[:, measured])
            arrivals["errors"][:, 0] = (axis - cosine * u) * widening
            arrivals["errors"][:, 1] = np.cross(axis, u) * UNMEASURED_STD + COSINE_FLOOR
            arrivals["cone_axis"] = axis
            return arrivals
        # Near the panel's plane, an error σ in a cosine moves the depth by no more than about √σ.
        depth = np.copysign(np.sqrt(found.depth**2 + std.max(axis=1)), found.depth)
        slopes = ap.axes[:2] - (found.cosines / depth[:, None])[:, :, None] * ap.axes[2]
        arrivals["errors"] = slopes * std[:, :, None]
        return arrivals


def _front(panel: Panel) -> Real:
    return panel.axes[2] * (panel.element == "half-space")


def _directions(panel: Panel, measured: Mask, cosines: Real, std: Real, points: int) -> _Directions:
    """List the directions that give each path's cosines, with `points` on each half of a cone."""
    shifts = _SHIFTS[~(_SHIFTS * ~measured).any(axis=1)]
    is_cone = measured.sum() == 1
    aliases = (cosines * measured if is_cone else cosines)[:, None] + shifts / panel.spacing
    slack = BOUND_SIGMAS * np.minimum((std * measured).max(axis=1, keepdims=True), 0.05)
    radius2 = (aliases**2).sum(axis=2)
    path, alias = np.nonzero(radius2 <= (1 + slack + 1e-9) ** 2)
    rest = np.sqrt(np.maximum(1 - radius2[path, alias], 1e-12))[:, None]
    angles = np.pi * ((np.arange(points) + 0.5) / points - 0.5) if is_cone else np.zeros(1)
    if panel.element == "isotropic":
        angles = np.concatenate([angles, np.pi - angles])
    spread = aliases[path, alias, None] + (rest * np.sin(angles))[:, :, None] * ~measured
    return _Directions(
        np.repeat(path, len(angles)), spread.reshape(-1, 2), (rest * np.cos(angles)).ravel()
    )
