"""Measured sweeps with known answers: a surveyed recording, or paths with a truth file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from momp.channel.pose import is_pose_known
from momp.errors import InputError
from momp.evaluation.reception import NOT_FOUND
from momp.evaluation.scores import Truth
from momp.evaluation.sources import setup_settings, spread
from momp.evaluation.truth_files import SUFFIX, TruePose, by_sweep, read_truth, truth_file_beside
from momp.localization.measured import MeasuredPaths
from momp.parallel.journal import digest, fingerprint
from momp.path_sources import PathSource
from momp.recordings.recordings import Recording, stored_sweeps, unclaimed_poses
from momp.results import Result, Sweep
from momp.training.setup import Setup

NO_ROWS = "The input has no paths for this sweep."


class _Survey:
    """The sweeps that have a true pose, or `count` spread evenly through them.

    A pose whose sweep is missing is scored as a failure. `unsurveyed` counts the sweeps with none.
    """

    def __init__(
        self, name: str, setup: Setup, poses: Mapping[int, TruePose], count: int | None
    ) -> None:
        self.name, self._setup, self._poses = name, setup, poses
        self.numbers = spread(sorted(poses), count)
        self.unsurveyed = 0

    def heading(self) -> dict[str, Any]:
        """Return what heads its lines in the output."""
        return {"scene": self.name, "power_dbm": None, "seed": None}

    def _truth(self, number: int) -> Truth:
        pose = self._poses[number]
        axes = None if is_pose_known(self._setup.ue) else pose.axes
        return Truth(self._setup, pose.position, ue_axes=axes)


class SurveyedRecording(_Survey):
    """A recording's sweeps. Keep the recording until they are read.

    truth: a truth file. By default the annotations serve, or else the truth file beside it.
    """

    def __init__(self, recording: Recording, count: int | None, truth: Path | None = None) -> None:
        stored = {each.number: each for each in stored_sweeps(recording)}
        poses = true_poses(recording, truth)
        if not poses:
            raise InputError(
                f"{recording.name}: has no surveyed positions to score against. "
                "Add momp:ue_position to its sweeps' annotations, or give --truth FILE."
            )
        super().__init__(recording.name, recording.setup, poses, count)
        self._stored = {number: stored[number] for number in poses if number in stored}
        self.unsurveyed = len(stored) - len(self._stored)

    def settings(self) -> dict[str, Any]:
        """Return all else that decides its sweeps. The first and last stand for the samples."""
        starts = {number: stored.sample for number, stored in self._stored.items()}
        survey = [[starts.get(number, -1), *pose.position] for number, pose in self._poses.items()]
        axes = [pose.axes for pose in self._poses.values() if pose.axes is not None]
        ends = [self.trial(self.numbers[end])[0].samples for end in (0, -1)]
        return {
            "setup": setup_settings(self._setup),
            "survey": digest(np.array(survey), *axes),
            "samples": digest(*ends),
        }

    def trial(self, number: int) -> tuple[Sweep, Truth]:
        """Read one sweep."""
        if number in self._stored:
            return self._stored[number].read(), self._truth(number)
        nothing = np.zeros((0, self._setup.ap.rf_chains), np.complex64)
        return Sweep(nothing, number, damage=NOT_FOUND), self._truth(number)


class SurveyedPaths(_Survey):
    """The sweeps of a path table or a log. `truth` is a truth file; by default, the one beside."""

    def __init__(self, source: PathSource, count: int | None, truth: Path | None = None) -> None:
        truth = truth or truth_file_beside(source.name)
        if truth is None:
            raise InputError(
                f"{source.name}: paths do not say where the UE stood. Put the true positions in "
                f"{Path(source.name).with_suffix(SUFFIX)}, or give --truth FILE."
            )
        if len(set(source.numbers)) < len(source):
            raise InputError(f"{source.name}: numbers two sweeps alike. Score each run apart.")
        poses = by_sweep(read_truth(truth, source.setup.ue), source.numbers, truth)
        super().__init__(source.name, source.setup, poses, count)
        wanted = set(self.numbers)
        self._sweeps = {each.sweep: each for each in source if each.sweep in wanted}
        self._digests = {"paths": fingerprint(Path(source.name)), "truth": fingerprint(truth)}
        self.unsurveyed = len(set(source.numbers) - set(poses))

    def settings(self) -> dict[str, Any]:
        """Return all else that decides its sweeps."""
        return {"setup": setup_settings(self._setup), **self._digests}

    def trial(self, number: int) -> tuple[MeasuredPaths | Result, Truth]:
        """Return one sweep's paths."""
        return self._sweeps.get(number, Result(number, 0, reason=NO_ROWS)), self._truth(number)


def true_poses(recording: Recording, truth: Path | None = None) -> dict[int, TruePose]:
    """Return a recording's true poses by sweep. Those of missed sweeps get numbers past its end."""
    if truth is None:
        poses = {
            number: TruePose(position, recording.surveyed_axes(number))
            for number in range(len(recording))
            if (position := recording.surveyed_position(number)) is not None
        }
        for number, rows in enumerate(unclaimed_poses(recording), len(recording)):
            poses[number] = TruePose(rows[0], rows[1:] if len(rows) > 1 else None)
        if poses or (truth := truth_file_beside(recording.name)) is None:
            return poses
    lines = read_truth(truth, recording.setup.ue)
    if any(pose.sample is None for pose in lines):
        return by_sweep(lines, list(range(len(recording))), truth)
    return _by_sample(lines, recording)


def _by_sample(lines: list[TruePose], recording: Recording) -> dict[int, TruePose]:
    """Give each pose to the sweep that starts within half a sweep of its `sample`."""
    starts = np.array([stored.sample for stored in stored_sweeps(recording)])
    half = recording.setup.sweep_samples // 2
    poses: dict[int, TruePose] = {}
    missed = []
    for pose in lines:
        assert pose.sample is not None
        number = int(np.searchsorted(starts, pose.sample - half))
        if number < len(starts) and starts[number] < pose.sample + half and number not in poses:
            poses[number] = pose
        else:
            missed.append(pose)
    return poses | dict(enumerate(missed, len(starts)))
