"""The floor plan, and the close-up in which a centimetre's error can be seen."""

from collections.abc import Iterable

import numpy as np

from momp.channel.pose import heading_of
from momp.numerics import Real
from momp.results import Result
from momp.view.marks import INK, Limits, Mark, Panel
from momp.view.palette import KIND_STYLES, STATUS_COLOURS, of_kind
from momp.view.track import Snapshot

# A two-dimensional normal holds 95% within this many standard deviations: √χ²₂(0.95).
ELLIPSE_SIGMAS = 2.448
# A path with no known reflection point is drawn this far from each end.
STUB_M = 0.35
# The AP's panel is drawn this wide.
PANEL_M = 0.4
# The arrow that shows the UE's heading, in its own frame: the shaft, then the head. In metres.
ARROW = np.array([[0, 0], [0.6, 0], [np.nan, np.nan], [0.46, 0.09], [0.6, 0], [0.46, -0.09]])
# Limits snap outwards to this, so that the live plan does not tremble.
SNAP_M = 0.5
# The close-up shows at least this far round the position.
LEAST_REACH_CM = 0.1

_BREAK = np.full(2, np.nan)


def plan_panel(snapshot: Snapshot) -> Panel:
    """Return the room from above."""
    result = snapshot.result or Result(0, 0)
    steps, truth = snapshot.steps, snapshot.truth
    walls = _points([]) if truth is None or truth.walls is None else truth.walls
    ap, position = _points([snapshot.ap_position]), _points([result.position])
    wall_points = np.concatenate([_points([]), *(step.wall_points for step in steps)])
    trails = {
        status: _points(step.position for step in steps if step.status == status)
        for status in ("uncertain", "ok")
    }
    true_trail = _points(step.true_position for step in steps)
    colour = STATUS_COLOURS[result.status]
    marks = [
        Mark(np.concatenate([walls, walls[:1]]), "#cbd2d9", 5, label="true walls"),
        Mark(wall_points, KIND_STYLES["wall"][0], 4, "dot", 0.3, label="walls seen"),
        Mark(true_trail, "#9aa5b1", 1, is_dashed=True),
        Mark(
            trails["uncertain"], STATUS_COLOURS["uncertain"], 6, "ring", 0.6, label="unsure trail"
        ),
        Mark(trails["ok"], STATUS_COLOURS["ok"], 6, "dot", 0.45, label="trail"),
        *(mark for kind in KIND_STYLES for mark in _rays(result, snapshot.ap_position, kind)),
        Mark(_ellipse(result) + position[:1].sum(axis=0), colour),
        Mark(_ap_panel(snapshot), INK, 3),
        Mark(ap, INK, 11, "square", label="AP"),
        Mark(_arrow(result.position, found_heading(result)), colour, 3, label="heading"),
        Mark(_true_arrow(snapshot), INK, 1),
        Mark(position, colour, 14, "dot", label="UE"),
        Mark(_true_position(snapshot), INK, 11, "cross", label="truth"),
    ]
    # One wild guess must not shrink the room to a dot, so known walls alone frame the plan.
    framed = [walls] if len(walls) else [position, trails["ok"], true_trail, _bulk(wall_points)]
    x_limits, y_limits = _frame(np.concatenate([ap, *framed]))
    return Panel("Floor plan", "x (m)", "y (m)", x_limits, y_limits, marks, is_to_scale=True)


def close_up_panel(snapshot: Snapshot) -> Panel:
    """Return the position's surroundings in centimetres: its error ellipse, and the truth."""
    result = snapshot.result or Result(0, 0)
    position = _points([result.position])
    truth = _true_position(snapshot)[: len(position)]
    error, ellipse = 100 * (truth - position[: len(truth)]), 100 * _ellipse(result)
    extent = np.abs(np.concatenate([error, ellipse])).max(initial=0) or 1.0
    reach = _round_up(max(extent / 1.2, LEAST_REACH_CM))
    colour = STATUS_COLOURS[result.status]
    marks = [
        Mark(ellipse, colour, label="95% ellipse"),
        Mark(0 * position, colour, 9, "dot"),
        Mark(error, INK, 11, "cross"),
    ]
    limits = (-1.25 * reach, 1.25 * reach)
    title, labels = "Close-up of the UE", ("x (cm)", "y (cm)")
    return Panel(title, *labels, limits, limits, marks, is_to_scale=True, tick_steps=(reach, reach))


def found_heading(result: Result) -> float | None:
    """Return the way that the UE points, in radians from +x towards +y, if the result says."""
    if result.position is None or result.ue_x_axis is None or result.ue_y_axis is None:
        return None
    return heading_of(np.array([result.ue_x_axis, result.ue_y_axis]))


def _arrow(start: Real | None, heading: float | None) -> Real:
    if start is None or heading is None:
        return _points([])
    cos, sin = np.cos(heading), np.sin(heading)
    return start[:2] + ARROW @ np.array([[cos, sin], [-sin, cos]])


def _true_arrow(snapshot: Snapshot) -> Real:
    truth = snapshot.truth
    if truth is None or truth.axes is None:
        return _points([])
    return _arrow(truth.position, heading_of(truth.axes))


def _points(places: Iterable[Real | None]) -> Real:
    """Return the known places in plan. Shape: (point, 2)."""
    return np.array([place[:2] for place in places if place is not None]).reshape(-1, 2)


def _true_position(snapshot: Snapshot) -> Real:
    return _points([] if snapshot.truth is None else [snapshot.truth.position])


def _rays(result: Result, ap: Real | None, kind: str | None) -> list[Mark]:
    """Return the whole rays of one kind, the stubs of the others, and the reflection points."""
    paths, ue = result.paths[of_kind(result.paths, kind)], result.position
    whole, stubs, points = [], [], []
    for row in range(len(paths)):
        point = None if paths.reflection_point is None else paths.reflection_point[row]
        if point is not None and np.isfinite(point).all():
            whole += [ap, point, ue, _BREAK]
            points.append(point)
        elif kind == "los" and ue is not None:
            whole += [ap, ue, _BREAK]
        else:
            for end, direction in ((ap, paths.ap_direction[row]), (ue, paths.ue_direction[row])):
                stubs += [] if end is None else [end, end + STUB_M * direction, _BREAK]
    colour, label = KIND_STYLES[kind]
    return [
        Mark(_points(stubs), colour, 1.2, opacity=0.8, label=label),
        Mark(_points(whole), colour, 2.5 if kind == "los" else 1.5, label=label),
        Mark(_points(points), colour, 9, "diamond"),
    ]


def _ellipse(result: Result) -> Real:
    """Return the 95% ellipse in plan, about the origin, or no points."""
    if result.position is None or result.covariance is None:
        return _points([])
    variances, axes = np.linalg.eigh(result.covariance[:2, :2])
    angle = np.linspace(0, 2 * np.pi, 65)
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    return ELLIPSE_SIGMAS * circle * np.sqrt(np.maximum(variances, 0)) @ axes.T


def _ap_panel(snapshot: Snapshot) -> Real:
    """Return a bar across the AP's boresight. It shrinks to nothing as the AP faces down."""
    if snapshot.ap_position is None or snapshot.boresight is None:
        return _points([])
    half = PANEL_M / 2 * np.cross([0, 0, 1], snapshot.boresight)
    return _points([snapshot.ap_position - half, snapshot.ap_position + half])


def _round_up(value: float) -> float:
    """Return the next of 1, 2 and 5 times a power of ten."""
    decade = 10 ** np.floor(np.log10(value))
    return next(factor * decade for factor in (1, 2, 5, 10, 20) if factor * decade >= value)


def _bulk(points: Real) -> Real:
    """Return two corners that enclose all but the stray points."""
    return np.percentile(points, [2, 98], axis=0) if len(points) else points


def _frame(points: Real) -> tuple[Limits, Limits]:
    points = points if len(points) else np.zeros((1, 2))
    low = SNAP_M * np.floor(points.min(axis=0) / SNAP_M - 0.6)
    high = SNAP_M * np.ceil(points.max(axis=0) / SNAP_M + 0.6)
    return (low[0], high[0]), (low[1], high[1])
