"""What each stage hands to the next: a sweep, an estimate, a fix, and the result that joins them.

Every `damage` and `reason` is fixed text with no figures in it, because these travel in
PMT messages and GNU Radio keeps each distinct string for ever.
"""

from dataclasses import dataclass, field
from math import isnan
from typing import Any

import numpy as np

from momp.fields import Fields
from momp.numerics import Complex, Real
from momp.paths import AP_STD, DELAY_STD, KINDS, UE_STD, Paths

SCHEMA = 1
STATUSES = ("ok", "uncertain", "no-fix")
# `ok` promises a position within this distance.
TRUSTED_M = 1.0


@dataclass(frozen=True, eq=False)
class Sweep:
    """One sweep of a stream or recording.

    samples: (sample, chain) complex64. It may be short, or empty, where `damage` is set.
    number, sample: the sweep's number from 0, and its first sample.
    damage: why the sweep cannot be used, or None.
    time: when its first sample was captured, as whole seconds and a fraction, or None.
    skipped: how many sweeps just before this one were passed over to keep up.
    cycle_start: with "free" timing, a sample of the sweep at which the UE begins a cycle.
    is_aligned: whether a synchronizer has checked its start.
    doubt: why its timing must not be trusted, or None. Its fix is then at best uncertain.
    drift: the sample clocks' offset that the front end took out, as a share; a fast UE is above 0.
    cfo_hz: the carrier offset that the front end took out, where it searched for one.
    scale: what the front end divided the samples by.
    """

    samples: Complex
    number: int = 0
    sample: int = 0
    damage: str | None = None
    time: tuple[int, float] | None = None
    skipped: int = 0
    cycle_start: int = 0
    is_aligned: bool = False
    doubt: str | None = None
    drift: float = 0.0
    cfo_hz: float | None = None
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """The paths in one sweep, strongest first.

    noise_power: of one whitened sample, in the recording's units, where it was measured.
    cfo_hz: the carrier offset that was removed, where one was searched for.
    reason: why a position from these paths must not be trusted, or None.
    """

    paths: Paths
    noise_power: float | None = None
    cfo_hz: float | None = None
    reason: str | None = None


@dataclass(frozen=True, eq=False)
class Fix:
    """A localizer's answer. `paths` are its input, classified and turned to the right side."""

    status: str
    reason: str | None
    paths: Paths
    position: Real | None = None
    covariance: Real | None = None
    clock_offset_s: float | None = None
    ue_x_axis: Real | None = None
    ue_y_axis: Real | None = None
    orientation_std_deg: float | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """What one sweep gave. The attributes are the keys of the JSON form.

    Before localization `status` is None, and `reason` holds the estimator's, if any.
    """

    sweep: int
    sample: int
    paths: Paths = field(default_factory=Paths.empty)
    status: str | None = None
    reason: str | None = None
    position: Real | None = None
    covariance: Real | None = None
    clock_offset_s: float | None = None
    cfo_hz: float | None = None
    noise_power: float | None = None
    time: tuple[int, float] | None = None
    skipped: int = 0
    ue_x_axis: Real | None = None
    ue_y_axis: Real | None = None
    orientation_std_deg: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, in plain Python types."""
        located = {
            "status": self.status,
            "position": _listed(self.position),
            "covariance": _listed(self.covariance),
            "clock_offset_s": _plain(self.clock_offset_s),
            "ue_x_axis": _listed(self.ue_x_axis),
            "ue_y_axis": _listed(self.ue_y_axis),
            "orientation_std_deg": _plain(self.orientation_std_deg),
        }
        return {
            "schema": SCHEMA,
            "sweep": int(self.sweep),
            "sample": int(self.sample),
            **({} if self.status is None else located),
            "reason": self.reason,
            "cfo_hz": _plain(self.cfo_hz),
            "noise_power": _plain(self.noise_power),
            "time": None if self.time is None else [int(self.time[0]), float(self.time[1])],
            "skipped": int(self.skipped),
            "paths": _path_dicts(self.paths),
        }

    @classmethod
    def from_dict(cls, document: Any, source: str = "result") -> "Result":
        """Read the JSON form; unknown keys are ignored. `source` names it in errors."""
        top = Fields(document, source)
        if top.integer("schema", 1) != SCHEMA:
            raise top.error("schema", f"is newer than {SCHEMA}. Upgrade gr-momp.")
        time = top.array("time", (2,), "[seconds, fraction]") if "time" in top else None
        figures: dict[str, Any] = {
            key: top.number(key)
            for key in ("clock_offset_s", "cfo_hz", "noise_power", "orientation_std_deg")
            if key in top
        }
        figures |= {
            key: top.vector(key) for key in ("position", "ue_x_axis", "ue_y_axis") if key in top
        }
        if "covariance" in top:
            figures["covariance"] = top.array("covariance", (3, 3), "3 × 3 numbers")
        return cls(
            sweep=top.integer("sweep", 0),
            sample=top.integer("sample", 0),
            paths=_read_paths(top.tables("paths") if "paths" in top else []),
            status=top.choice("status", STATUSES) if "status" in top else None,
            reason=top.text("reason") if "reason" in top else None,
            time=None if time is None else (int(time[0]), float(time[1])),
            skipped=top.integer("skipped", 0, default=0),
            **figures,
        )


def _plain(value: float | None) -> float | None:
    return None if value is None else float(value)


def _listed(values: Real | None) -> list[Any] | None:
    return None if values is None or np.isnan(values).any() else values.tolist()


def _path_dicts(paths: Paths) -> list[dict[str, Any]]:
    absent, std, points = [None] * len(paths), paths.std, paths.reflection_point
    columns: dict[str, Any] = {
        "gain": np.column_stack([paths.gain.real, paths.gain.imag]).tolist(),
        "delay_s": paths.delay_s.tolist(),
        "ap_direction": paths.ap_direction.tolist(),
        "ue_direction": paths.ue_direction.tolist(),
        "kind": paths.kind or absent,
        "ap_cosine_std": absent if std is None else std[:, AP_STD].tolist(),
        "ue_cosine_std": absent if std is None else std[:, UE_STD].tolist(),
        "delay_std_s": absent if std is None else std[:, DELAY_STD].tolist(),
        "reflection_point": (
            absent if points is None else [None if isnan(p[0]) else p for p in points.tolist()]
        ),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _read_paths(rows: list[Fields]) -> Paths:
    if not rows:
        return Paths.empty()
    has_std = all("delay_std_s" in row for row in rows)
    has_kind = all("kind" in row for row in rows)
    points = [
        row.vector("reflection_point") if "reflection_point" in row else np.full(3, np.nan)
        for row in rows
    ]
    return Paths(
        gain=np.array([complex(*row.array("gain", (2,), "[real, imag]")) for row in rows]),
        delay_s=np.array([row.number("delay_s", -1.0, 1.0) for row in rows]),
        ap_direction=np.array([_read_direction(row, "ap_direction") for row in rows]),
        ue_direction=np.array([_read_direction(row, "ue_direction") for row in rows]),
        std=np.array([_read_std(row) for row in rows]) if has_std else None,
        kind=tuple(row.choice("kind", KINDS) for row in rows) if has_kind else None,
        reflection_point=None if np.isnan(points).all() else np.array(points),
    )


def _read_direction(row: Fields, key: str) -> Real:
    direction = row.vector(key)
    if np.abs(direction).max() > 2 or abs(direction @ direction - 1) > 1e-3:
        raise row.wrong(key, "a unit vector")
    return direction


def _read_std(row: Fields) -> list[float]:
    return [
        *row.array("ap_cosine_std", (2,), "two numbers"),
        *row.array("ue_cosine_std", (2,), "two numbers"),
        row.number("delay_std_s", 0.0, 1.0),
    ]
