"""`Track`: the recent results that the view shows, with the truth where it is known."""

import math
import threading
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from momp.channel.room import Room
from momp.fields import Fields
from momp.numerics import SPEED_OF_LIGHT, Real
from momp.results import Result
from momp.training.setup import Setup

TRAIL = 200
MAX_TRAIL = 100_000
# A source runs ahead of the results, by many sweeps where the estimator skips some.
TRUTHS_AHEAD = 1000
# A file or socket may hold any number. Nothing farther off than this is drawn, lest sums overflow.
FARTHEST_M = 1e9


@dataclass(frozen=True, eq=False)
class Truth:
    """Where the UE really stood for a sweep, (3,).

    walls: the room's corners in plan, (corner, 2).
    axes: the UE's x and y axes as rows, where they are not the setup's.
    """

    sweep: int
    position: Real
    walls: Real | None = None
    axes: Real | None = None


@dataclass(frozen=True, eq=False)
class Step:
    """What stays on the plan from one sweep. wall_points: (point, 2), in plan."""

    status: str | None
    position: Real | None
    wall_points: Real
    true_position: Real | None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A track at one moment. The last of `steps` belongs to `result`."""

    result: Result | None
    truth: Truth | None
    steps: tuple[Step, ...]
    ap_position: Real | None
    boresight: Real | None


class Track:
    """Keeps the last `trail` sweeps. One thread may add to it while another draws it.

    With no setup, the AP's position is worked out from the results.
    `revision` grows with each result.
    """

    def __init__(self, setup: Setup | None = None, trail: int = TRAIL) -> None:
        self.revision = 0
        self._ap_position = None if setup is None else setup.ap_position
        self._boresight = None if setup is None else setup.ap.axes[2]
        self._result: Result | None = None
        self._truths: dict[int, Truth] = {}
        length = Fields({"trail": trail}, "the view").integer("trail", 1, MAX_TRAIL)
        self._steps: deque[Step] = deque(maxlen=length)
        self._lock = threading.Lock()

    def add_truth(self, truth: Truth) -> None:
        """Note the truth for a sweep, ahead of its result."""
        if any(map(_is_far, (truth.position, truth.walls, truth.axes))):
            return
        with self._lock:
            self._truths[truth.sweep] = truth
            if len(self._truths) > TRUTHS_AHEAD:
                del self._truths[next(iter(self._truths))]

    def add(self, result: Result) -> None:
        """Note the next result."""
        flight_m = np.array(SPEED_OF_LIGHT * (result.clock_offset_s or 0))
        places = result.position, result.covariance, result.paths.reflection_point, flight_m
        if any(map(_is_far, (*places, result.ue_x_axis, result.ue_y_axis))):
            paths = replace(result.paths, reflection_point=None)
            result = replace(result, paths=paths, position=None, covariance=None)
        with self._lock:
            truth = self._truths.get(result.sweep)
            true_position = None if truth is None else truth.position
            step = Step(result.status, result.position, _wall_points(result), true_position)
            self._steps.append(step)
            self._result = result
            if self._boresight is None and (implied := _implied_ap(result)) is not None:
                self._ap_position = implied
            self.revision += 1

    def error_m(self, result: Result) -> float:
        """Return how far a result is from its truth; infinity if either has no position."""
        with self._lock:
            truth = self._truths.get(result.sweep)
        if truth is None or result.position is None:
            return math.inf
        return math.dist(result.position, truth.position)

    def snapshot(self) -> Snapshot:
        """Return what there is to draw."""
        with self._lock:
            truth = None if self._result is None else self._truths.get(self._result.sweep)
            steps = tuple(self._steps)
            return Snapshot(self._result, truth, steps, self._ap_position, self._boresight)


def floor_outline(room: Room) -> Real:
    """Return a room's corners in plan. Shape: (4, 2)."""
    corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]) * np.array(room.size)
    return room.to_world(corners)[:, :2]


def _is_far(values: Real | None) -> bool:
    return values is not None and bool((np.abs(values) > FARTHEST_M).any())


def _wall_points(result: Result) -> Real:
    paths = result.paths
    if result.status != "ok" or not paths.kind or paths.reflection_point is None:
        return np.zeros((0, 2))
    points = paths.reflection_point[np.array(paths.kind) == "wall", :2]
    return points[np.isfinite(points).all(axis=1)]


def _implied_ap(result: Result) -> Real | None:
    """Follow the direct path, or else a single bounce, back from the UE."""
    paths = result.paths
    if result.position is None or result.clock_offset_s is None or paths.kind is None:
        return None
    lengths = (paths.delay_s + result.clock_offset_s) * SPEED_OF_LIGHT
    if "los" in paths.kind:
        row = paths.kind.index("los")
        return result.position - lengths[row] * paths.ap_direction[row]
    for row, point in enumerate(() if paths.reflection_point is None else paths.reflection_point):
        if np.isfinite(point).all():
            first_leg = lengths[row] - np.linalg.norm(point - result.position)
            return point - first_leg * paths.ap_direction[row]
    return None
