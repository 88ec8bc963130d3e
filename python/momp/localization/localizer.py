"""The localization stage: it picks the localizer and joins its fix to the result."""

from dataclasses import replace

import numpy as np

from momp.localization.measured import MeasuredPaths
from momp.localization.paper import paper_fix
from momp.localization.robust import robust_fix
from momp.results import Result
from momp.training.setup import Setup

NO_PATHS = "No path stands above the noise. Check that the UE is sending, and its power."


class Localizer:
    """Completes results. Paths with standard deviations get the robust fit, others the paper's."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def __call__(self, result: Result) -> Result:
        """Add the status and position. The estimator's doubt, if any, rules out `ok`."""
        if not len(result.paths):
            return replace(result, status="no-fix", reason=result.reason or NO_PATHS)
        locate = paper_fix if result.paths.std is None else robust_fix
        fix = locate(self._setup, result.paths)
        return replace(
            result,
            status="uncertain" if result.reason and fix.status == "ok" else fix.status,
            reason=result.reason or fix.reason,
            paths=fix.paths,
            position=fix.position,
            covariance=fix.covariance,
            clock_offset_s=fix.clock_offset_s,
            ue_x_axis=None if fix.position is None else self._setup.ue.x_axis,
            ue_y_axis=None if fix.position is None else self._setup.ue.y_axis,
            orientation_std_deg=None if fix.position is None else 0.0,
        )

    def locate_measured(self, measured: MeasuredPaths) -> Result:
        """Locate the UE from one sweep of a path table."""
        paths = measured.paths()
        std = np.tile([0.02, 0.02, 0.02, 0.02, 2e-10], (len(paths), 1))
        return self(Result(measured.sweep, 0, replace(paths, std=std)))
