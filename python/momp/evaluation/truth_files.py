"""Truth files: where the UE really stood, for inputs that do not say so themselves.

A truth file holds one JSON object a line. docs/evaluation.md gives the keys.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from momp.channel.pose import UP, rotation, true_axes
from momp.errors import InputError
from momp.fields import Fields
from momp.numerics import Real, unit
from momp.text import parse_json, read_text
from momp.training.panel import Panel
from momp.training.setup_table import AXIS_TOLERANCE

SUFFIX = ".truth.jsonl"


@dataclass(frozen=True, eq=False)
class TruePose:
    """The UE's position, and its x and y axes as rows where they are given.

    sweep, sample: the sweep's number and first sample, where they are given.
    """

    position: Real
    axes: Real | None = None
    sweep: int | None = None
    sample: int | None = None


def truth_file_beside(name: str) -> Path | None:
    """Return NAME.truth.jsonl for an input called NAME.anything, if there is one."""
    path = Path(name).with_suffix(SUFFIX)
    return path if path.is_file() else None


def read_truth(path: Path, ue: Panel) -> list[TruePose]:
    """Read a truth file. `ue` is the setup's."""
    lines = {
        f"{path}: line {number}": line
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip()
    }
    if not lines:
        raise InputError(f"{path}: is empty.")
    return [_pose(Fields(parse_json(line, place), place), ue) for place, line in lines.items()]


def by_sweep(poses: list[TruePose], numbers: list[int], path: Path) -> dict[int, TruePose]:
    """Match poses to an input's sweeps: by the key `sweep`, or else one for one, in order."""
    named = {pose.sweep: pose for pose in poses if pose.sweep is not None}
    if named and len(named) < len(poses):
        raise InputError(f"{path}: each line needs a sweep of its own, if any line names one.")
    if not named and len(poses) != len(numbers):
        raise InputError(
            f"{path}: has {len(poses)} lines for {len(numbers)} sweeps. "
            'Add "sweep" to each line, to say which it is for.'
        )
    return named or dict(zip(numbers, poses, strict=True))


def _pose(line: Fields, ue: Panel) -> TruePose:
    sweep, sample = (line.integer(key, 0) if key in line else None for key in ("sweep", "sample"))
    return TruePose(line.vector("position"), _axes(line, ue), sweep, sample)


def _axes(line: Fields, ue: Panel) -> Real | None:
    """For a level UE the x axis is enough, since it gives the turn about z."""
    if "ue_x_axis" not in line:
        return None
    x_axis = _direction(line, "ue_x_axis")
    if "ue_y_axis" in line or ue.orientation == "unknown" or abs(ue.x_axis @ UP) > np.sqrt(0.5):
        y_axis = _direction(line, "ue_y_axis")
        if abs(x_axis @ y_axis) > AXIS_TOLERANCE:
            raise line.wrong("ue_y_axis", "perpendicular to ue_x_axis")
        return np.array([x_axis, y_axis])
    heading = np.angle(complex(*x_axis[:2]) / complex(*ue.x_axis[:2]))
    return true_axes(ue, rotation(UP * heading))


def _direction(line: Fields, key: str) -> Real:
    vector = line.vector(key)
    if not 1e-9 < np.abs(vector).max() < 1e9:
        raise line.wrong(key, "a direction, neither zero nor huge")
    return unit(vector)
