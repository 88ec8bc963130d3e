"""`Stand`: a sweep at a surveyed position, and what the survey says of its direct path."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from momp.numerics import Real, unit
from momp.results import Sweep
from momp.training.panel import Panel
from momp.training.setup import Setup

# The two ends, wherever an array has a row for each.
AP, UE = ENDS = (0, 1)
# Headings that a level UE is tried at. Between them its direct path moves on a straight line.
HEADINGS = 720
# Directions in a beamwidth that are tried for a UE of unknown orientation.
OVERSAMPLING = 6


@dataclass(frozen=True, eq=False)
class Anchor:
    """What the survey says of the direct path's direction at one end.

    candidates: (candidate, 2) the direction cosines that it may have.
    fixed: (candidate, n, 2) near each, unit vectors along which the survey fixes the cosines. There
        are two if the panel's axes are known, one if it is level, and else none.
    """

    panel: Panel
    candidates: Real
    fixed: Real

    @classmethod
    def towards(cls, panel: Panel, direction: Real) -> "Anchor":
        """Return the anchor for a direct path that leaves a panel in a world direction."""
        if panel.orientation == "known":
            return cls(panel, panel.cosines(direction)[None], np.eye(2)[None])
        if panel.orientation == "level":
            turned = complex(*direction[:2]) * np.exp(2j * np.pi * np.arange(HEADINGS) / HEADINGS)
            directions = np.c_[turned.real, turned.imag, np.full(HEADINGS, direction[2])]
            along = panel.cosines(np.cross([0, 0, 1], directions))
            return cls(panel, panel.cosines(directions), unit(along[:, None, ::-1] * [1, -1]))
        axes = [np.linspace(-1, 1, 2 * int(OVERSAMPLING / width) + 1) for width in panel.beamwidths]
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        grid = grid[np.hypot(*grid.T) <= 1]
        return cls(panel, grid, np.zeros((len(grid), 0, 2)))

    def miss(self, cosines: Real) -> tuple[Real, Real]:
        """Return how far cosines, (2,), lie from the nearest candidate, and its `fixed` vectors.

        Aliases are one direction, and nothing is measured across a single row of elements.
        """
        gaps = wrapped(self.panel, cosines - self.candidates)
        nearest = (gaps**2).sum(axis=1).argmin()
        fixed = self.fixed[nearest]
        if len(fixed) == 1 and 1 in self.panel.shape:  # The heading then explains any cosine.
            fixed = fixed[:0]
        return gaps[nearest], fixed


@dataclass(frozen=True, eq=False)
class Stand:
    """A sweep at a surveyed position. `read` fetches it anew, so that no sweep need be kept.

    setup: with the panels posed as they were for this sweep.
    """

    name: str
    read: Callable[[], Sweep]
    setup: Setup
    position: Real

    @cached_property
    def anchors(self) -> tuple[Anchor, Anchor]:
        """The AP's and the UE's."""
        direction = unit(self.position - self.setup.ap_position)
        return Anchor.towards(self.setup.ap, direction), Anchor.towards(self.setup.ue, -direction)

    @property
    def is_in_view(self) -> bool:
        """Whether both panels can hear its direct path, as far as their poses are known."""
        ap, ue, offset = self.setup.ap, self.setup.ue, self.position - self.setup.ap_position
        at_ue = ue.orientation != "known" or ue.hears(-offset)
        return bool(offset.any() and ap.hears(offset) and at_ue)


def wrapped(panel: Panel, gaps: Real) -> Real:
    """Return differences of direction cosines, (..., 2), as far as a panel can tell them apart."""
    period = 1 / panel.spacing
    return ((gaps + period / 2) % period - period / 2) * (np.array(panel.shape) > 1)
