"""The figures for one method over many sweeps. Every sweep counts, with or without a fix."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momp.evaluation.scores import ELLIPSOID_95, Score
from momp.numerics import Real
from momp.results import TRUSTED_M


@dataclass(frozen=True)
class Summary:
    """Shares run from 0 to 1, and are of all sweeps unless stated.

    ok_wrong: the share that is `ok` and over a metre wrong.
    coverage: the share of `ok` fixes whose 95% ellipsoid holds the truth; NaN if none has one.
    ap_angle_deg, ue_angle_deg, orientation_deg, time_s: medians.
    """

    sweeps: int
    median_m: float
    p90_m: float
    rms_m: float
    under_1m: float
    under_10cm: float
    fix: float
    ok: float
    ok_wrong: float
    coverage: float
    ap_angle_deg: float
    ue_angle_deg: float
    orientation_deg: float
    time_s: float


def summarize(scores: Sequence[Score]) -> Summary:
    """Reduce at least one score to a summary."""
    error_m = measure(scores, "error_m")
    ok = [score for score in scores if score.status == "ok"]
    radii = measure(ok, "mahalanobis2")
    return Summary(
        sweeps=len(scores),
        median_m=quantile(error_m),
        p90_m=quantile(error_m, 0.9),
        rms_m=math.hypot(*error_m) / math.sqrt(len(error_m)),
        under_1m=share(error_m < 1),
        under_10cm=share(error_m < 0.1),
        fix=share(np.isfinite(error_m)),
        ok=len(ok) / len(scores),
        ok_wrong=sum(score.error_m > TRUSTED_M for score in ok) / len(scores),
        coverage=share(radii <= ELLIPSOID_95),
        ap_angle_deg=quantile(measure(scores, "ap_angle_deg")),
        ue_angle_deg=quantile(measure(scores, "ue_angle_deg")),
        orientation_deg=quantile(measure(scores, "orientation_deg")),
        time_s=quantile(measure(scores, "time_s")),
    )


def measure(scores: Sequence[Score], name: str) -> Real:
    """Return one measure of each score that it applies to."""
    values = np.array([getattr(score, name) for score in scores], float)
    return values[~np.isnan(values)]


def quantile(values: Real, level: float = 0.5) -> float:
    """Interpolate a quantile of values that may be infinite, which NumPy would make NaN."""
    if not len(values):
        return math.nan
    place = level * (len(values) - 1)
    low, high = np.sort(values)[[math.floor(place), math.ceil(place)]]
    return float(high if high == math.inf else low + (high - low) * (place % 1))


def decibels(ratios: Real | float) -> Real:
    """Convert ratios of power."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.asarray(ratios))


def share(chosen: Real) -> float:
    """Return the share of true values; NaN if there are no values."""
    return float(chosen.mean()) if len(chosen) else math.nan
