"""Paths that something else measured, such as a channel sounder."""

from dataclasses import dataclass

import numpy as np

from momp.numerics import Real
from momp.paths import Paths


@dataclass(frozen=True, eq=False)
class MeasuredPaths:
    """One sweep's rows of a path table. Each array is a column of it, of shape (path,).

    The elevations are None in a flat table. An error is None, or NaN, where none is stated.
    """

    sweep: int
    delay_s: Real
    power_db: Real
    ap_azimuth_deg: Real
    ue_azimuth_deg: Real
    ap_elevation_deg: Real | None = None
    ue_elevation_deg: Real | None = None
    delay_std_s: Real | None = None
    angle_std_deg: Real | None = None

    def paths(self) -> Paths:
        """Return the rows as paths, in the same order."""
        return Paths(
            gain=10 ** (self.power_db / 20),
            delay_s=self.delay_s,
            ap_direction=_directions(self.ap_azimuth_deg, self.ap_elevation_deg),
            ue_direction=_directions(self.ue_azimuth_deg, self.ue_elevation_deg),
        )


def _directions(azimuth_deg: Real, elevation_deg: Real | None) -> Real:
    azimuth = np.radians(azimuth_deg)
    elevation = 0 * azimuth if elevation_deg is None else np.radians(elevation_deg)
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=1)
