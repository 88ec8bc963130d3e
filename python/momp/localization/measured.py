"""Paths that something else measured, such as a channel sounder."""

from dataclasses import dataclass

from momp.numerics import Real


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
