"""The terms in which the view is described. Each back end knows how to draw them."""

from dataclasses import dataclass
from typing import Literal

from momp.numerics import Real

Symbol = Literal["dot", "ring", "square", "diamond", "cross"]
Limits = tuple[float, float]

INK = "#1f2933"
MUTED = "#6b7785"
GRID = "#e9edf1"


@dataclass(frozen=True, eq=False)
class Mark:
    """A line through `points`, (point, 2), broken at NaN; or with a `symbol`, one on each point.

    size: a line's width or a symbol's diameter in pixels; for symbols, one or one each.
    label: its name in the legend, where it has points.
    """

    points: Real
    colour: str
    size: float | Real = 1.5
    symbol: Symbol | None = None
    opacity: float = 1.0
    is_dashed: bool = False
    label: str | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """One plot. It has the same marks, in the same order, for every sweep; some may be empty.

    is_to_scale: whether a unit is equally long on both axes, which then show at least the limits.
    """

    title: str
    x_label: str
    y_label: str
    x_limits: Limits
    y_limits: Limits
    marks: list[Mark]
    is_to_scale: bool = False
    tick_steps: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Picture:
    """The whole view: the status on a badge, a headline and a reason; a plan; panels beside it."""

    status: str
    status_colour: str
    headline: str
    reason: str
    plan: Panel
    beside: list[Panel]

    def legend(self) -> list[Mark]:
        """Return the first mark of each label that has something to show."""
        shown: dict[str, Mark] = {}
        for panel in (self.plan, *self.beside):
            for mark in panel.marks:
                if mark.label and len(mark.points):
                    shown.setdefault(mark.label, mark)
        return list(shown.values())
