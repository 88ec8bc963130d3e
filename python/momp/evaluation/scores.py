"""How one result compares with the truth. A missing answer is an infinite error."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri

from momp.channel.reconstruction import reconstruct_channel
from momp.fields import Fields
from momp.numerics import Real, power
from momp.paths import Paths
from momp.results import STATUSES, Result
from momp.training.setup import Setup

# The squared Mahalanobis radius that holds 95% of a normal error in three dimensions.
ELLIPSOID_95 = float(chdtri(3, 0.05))


@dataclass(frozen=True, eq=False)
class Truth:
    """The right answer for one sweep.

    paths: those that the panels hear, strongest first. None for a recording, where the straight
        line to the surveyed position stands in for the strongest path.
    ue_axes: the UE's x and y axes as rows, where they are known and are not the setup's.
    """

    setup: Setup
    position: Real
    paths: Paths | None = None
    ue_axes: Real | None = None


@dataclass(frozen=True)
class Score:
    """One method on one sweep. A measure is NaN where it does not apply or was not taken.

    error_m: the distance from the true position.
    mahalanobis2: the squared error in units of the reported covariance. Where the height is
        given, the value that is as likely in three dimensions as the error is in two.
    ap_angle_deg, ue_angle_deg: between the strongest path found and the strongest there is.
    nmse: the channel's squared error, as a share of its energy.
    delay_error_s: of the second strongest path's delay after the strongest.
    orientation_deg: the turn from the UE's axes as found to its true ones. If the UE is level,
        that is the error in its heading.
    """

    status: str
    reason: str | None
    paths: int
    time_s: float
    error_m: float
    mahalanobis2: float
    ap_angle_deg: float
    ue_angle_deg: float
    nmse: float = math.nan
    delay_error_s: float = math.nan
    orientation_deg: float = math.nan

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, which leaves out NaN and writes infinity as null."""
        known = {key: value for key, value in vars(self).items() if value == value}
        return {key: None if value == math.inf else value for key, value in known.items()}

    @classmethod
    def from_dict(cls, table: Any, source: str) -> "Score":
        """Read the JSON form. `source` names it in errors."""
        given = Fields(table, source)
        measures = {
            name: given.number(name) if name in given else math.inf if name in table else math.nan
            for name in (field.name for field in fields(cls) if field.type is float)
        }
        reason = given.text("reason") if "reason" in given else None
        return cls(given.choice("status", STATUSES), reason, given.integer("paths", 0), **measures)


def score_result(result: Result, truth: Truth, time_s: float) -> Score:
    """Compare a result's position and strongest path with the truth."""
    miss = None
    if result.position is not None and np.isfinite(result.position).all():
        miss = result.position - truth.position
    ap_angle_deg, ue_angle_deg = _angle_errors(result.paths, truth)
    return Score(
        status=result.status or "no-fix",
        reason=result.reason,
        paths=len(result.paths),
        time_s=time_s,
        error_m=math.inf if miss is None else float(np.linalg.norm(miss)),
        mahalanobis2=_mahalanobis2(miss, result.covariance, truth.setup.ue.height is not None),
        ap_angle_deg=ap_angle_deg,
        ue_angle_deg=ue_angle_deg,
        orientation_deg=_orientation_error(result, truth),
    )


def _mahalanobis2(miss: Real | None, covariance: Real | None, is_height_given: bool) -> float:
    if miss is None or covariance is None:
        return math.nan
    axes = 2 if is_height_given or not covariance[2, 2] else 3
    try:
        root = np.linalg.cholesky(covariance[:axes, :axes])
    except np.linalg.LinAlgError:  # A flat ellipsoid holds nothing.
        return math.inf
    squared = float(power(np.linalg.solve(root, miss[:axes])).sum())
    return squared if axes == 3 else float(chdtri(3, chdtrc(axes, squared)))


def _orientation_error(result: Result, truth: Truth) -> float:
    if truth.ue_axes is None:
        return math.nan
    if result.ue_x_axis is None or result.ue_y_axis is None:
        return math.inf
    found, true = (
        np.array([x, y, np.cross(x, y)])
        for x, y in ((result.ue_x_axis, result.ue_y_axis), truth.ue_axes)
    )
    # Two frames that are an angle apart differ by √8 sin(angle / 2) in the Frobenius norm.
    return math.degrees(2 * math.asin(min(float(np.linalg.norm(found - true)) / math.sqrt(8), 1)))


def _angle_errors(found: Paths, truth: Truth) -> tuple[float, float]:
    if truth.paths is None:
        line = truth.position - truth.setup.ap_position
        ap_direction, ue_direction = line, -line
    elif len(truth.paths):
        ap_direction, ue_direction = truth.paths.ap_direction[0], truth.paths.ue_direction[0]
    else:
        return math.inf, math.inf
    if not len(found):
        return math.inf, math.inf
    strongest = found.strongest_first()
    return (
        _angle_deg(strongest.ap_direction[0], ap_direction),
        _angle_deg(strongest.ue_direction[0], ue_direction),
    )


def _angle_deg(first: Real, second: Real) -> float:
    """Unlike the arc cosine, this keeps its precision at small angles."""
    return math.degrees(math.atan2(np.linalg.norm(np.cross(first, second)), first @ second))


class ChannelScorer:
    """Adds the paper's two measures of the whole channel to the scores of one simulated sweep."""

    def __init__(self, setup: Setup, paths: Paths) -> None:
        self._setup = setup
        self._paths = paths
        self._channel = reconstruct_channel(paths, setup)

    def __call__(self, score: Score, found: Paths) -> Score:
        """Return the score with its NMSE and delay error."""
        miss = reconstruct_channel(found, self._setup) - self._channel
        energy = float(power(self._channel).sum())
        nmse = float(power(miss).sum()) / energy if energy else math.nan
        return replace(score, nmse=nmse, delay_error_s=self._delay_error_s(found))

    def _delay_error_s(self, found: Paths) -> float:
        """The clocks are unrelated, so each side counts its delays from its strongest path."""
        if len(self._paths) < 2:
            return math.nan
        found_s = found.strongest_first().delay_s
        if not len(found_s):
            return math.inf
        true_s = self._paths.delay_s[1] - self._paths.delay_s[0]
        return float(np.abs(found_s - found_s[0] - true_s).min())
