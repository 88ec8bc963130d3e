"""The localization stage: it picks the localizer and joins its fix to the result."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from momp.localization.measured import MeasuredPaths
from momp.localization.paper import paper_fix
from momp.paths import Paths
from momp.results import Fix, Result
from momp.training.setup import Setup

NO_PATHS = "No path stands above the noise. Check that the UE is sending, and its power."


class Localizer:
    """Completes results. Paths with standard deviations get the robust fit, others the paper's.

    The robust localizer is imported on first use, because its compiled kernels are slow to load.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def __call__(self, result: Result) -> Result:
        """Add the status and the pose. A reason from an earlier stage rules out `ok`."""
        if not len(result.paths):
            return replace(result, status="no-fix", reason=result.reason or NO_PATHS)
        if result.paths.std is None:
            return _joined(result, paper_fix(self._setup, result.paths))
        return _joined(result, self._robust(result.paths))

    def locate_measured(self, measured: MeasuredPaths) -> Result:
        """Locate the UE from one sweep of a path table."""
        from momp.localization.tables import locate_measured

        return _joined(Result(measured.sweep, 0), locate_measured(self._setup, measured))

    @cached_property
    def _robust(self) -> Callable[[Paths], Fix]:
        from momp.localization.robust import RobustLocalizer

        return RobustLocalizer(self._setup)


def _joined(result: Result, fix: Fix) -> Result:
    status = "uncertain" if result.reason and fix.status == "ok" else fix.status
    return replace(result, **vars(replace(fix, status=status, reason=result.reason or fix.reason)))
