"""What each model of a path predicts, as residuals with their errors and derivatives.

Seen from the AP, a path comes from an image of the UE at d u (Allen and Berkley, 1979). With
e = d u - D the step from the UE to that image, and M(n) the mirror whose normal is n:

    model              e is zero along    v
    direct             x, y, z            -u
    floor              x, y               -M(z) u
    wall               z                  -M(e) u
    wall and floor                        -M(z) M(e without its height) u
    scatterer                             -M(e) u
    walls              z                  -u, turned to any azimuth
    walls and floor                       -M(z) u, turned to any azimuth

So the room need not be known. The residuals are those parts of e / d, and v's two cosines less the
measured ones. Each is one row of a table, with its first-order change for every source of error.
An error that nothing bounds, such as the azimuth after several walls, is one more source, with a
large variance. `records` defines the symbols.
"""

import math
from typing import NamedTuple

from momp.compiled import compiled
from momp.localization.kernels.records import (
    BOUND_SIGMAS,
    CHANCE_STD,
    CLOCK,
    DIRECT,
    FLOOR,
    OFFSET,
    ROTATION,
    SCATTERER,
    WALL,
    WALL_AND_FLOOR,
    WALLS,
    WALLS_AND_FLOOR,
    Record,
)
from momp.localization.kernels.vectors import (
    AXES,
    UP,
    ZERO,
    Vector,
    cross,
    dot,
    horizontal,
    norm,
    plus,
    rotated,
    times,
    vector,
)
from momp.numerics import Real

# A residual is plainly false beyond this many standard deviations. Testing that first saves time.
GATE = 30.0
# A path that returns along itself, to within this angle, has met a corner and not one wall.
HEAD_ON = 0.03

# The columns of a row: the residual; its change with one standard deviation of each source of
# error; and, if the row is wide enough, its derivatives by the unknowns.
VALUE, AP_ERROR, LENGTH_ERROR, AZIMUTH_ERROR, UE_ERROR, SLOPES = 0, 1, 3, 4, 5, 7
MAX_ROWS = 5


class Ray(NamedTuple):
    """A path as the AP sees it: u and d, with errors that include its `roughness`.

    spread: the most that those errors move the image, as an angle.
    """

    direction: Vector
    errors: tuple[Vector, Vector]
    length: float
    length_std: float
    roughness: float
    spread: float


@compiled
def write_residuals(
    model: int, link: Record, path: Record, ray: Ray, pose: Record, rows: Real
) -> tuple[int, Vector]:
    """Fill `rows`. Returns how many there are, which is 0 if the model plainly fails, and v."""
    u, d, offset, rise = ray.direction, ray.length, vector(pose.offset), rises_at_ue(model)
    e = plus(times(d, u), -1.0, offset)
    for axis in range(3):
        if is_fixed_along(model, axis) and _is_false(e[axis], ray.spread * d, d):
            return 0, ZERO
    # Meeting the floor or the ceiling can only make a path steeper.
    if rise > 0 and (abs(u[2]) + BOUND_SIGMAS * ray.spread) * d < abs(offset[2]):
        return 0, ZERO

    normal, reach = ZERO, d
    if has_normal(model):
        normal = e if model == SCATTERER else horizontal(e)
        reach = norm(normal)
        normal = times(1 / reach, normal)
        if model != SCATTERER and abs(cross(u, normal)[2]) < HEAD_ON:
            return 0, ZERO
    v = plus(times(-1.0, u), 2 * dot(u, normal), normal)
    v = (v[0], v[1], -rise * v[2])
    has_any_azimuth = model in (WALLS, WALLS_AND_FLOOR)
    if has_any_azimuth:
        bearing = horizontal(_departure_nearest_in_height(path, pose, v[2]))
        v = plus(times(v[2], UP), norm(horizontal(u)) / norm(bearing), bearing)

    for axis in range(2):
        a = rotated(pose.rotation, vector(path.ue_axes[axis]))
        error = cosine_error(link, path, axis, dot(a, v))
        if _is_false(error, ray.spread * (1 + 2 * d / reach) + path.ue_std[axis], 1.0):
            return 0, ZERO
        by_image, by_direction = _cosine_slopes(model, a, u, v, normal, reach)
        _write_row(rows, axis, error, by_image, by_direction, cross(a, v), ray)
        rows[axis, AZIMUTH_ERROR] = dot(a, cross(UP, v)) if has_any_azimuth else 0.0
    _write_ue_errors(rows, path, ray.roughness)
    count = 2
    for axis in range(3):
        if is_fixed_along(model, axis):
            _write_row(rows, count, e[axis] / d, times(1 / d, AXES[axis]), ZERO, ZERO, ray)
            count += 1
    return count, v


@compiled
def cosine_error(link: Record, path: Record, axis: int, cosine: float) -> float:
    """Return a cosine at the UE less the measured one, or less its nearest alias."""
    error = cosine - path.ue_cosines[axis]
    return error - link.ue_period * math.floor(error / link.ue_period + 0.5)


@compiled
def rises_at_ue(model: int) -> float:
    """Return v's z over u's, for a path that meets only upright and level surfaces."""
    return 1.0 if model in (FLOOR, WALL_AND_FLOOR, WALLS_AND_FLOOR) else -1.0


@compiled
def has_normal(model: int) -> bool:
    """Tell whether a model has one surface that may face any way."""
    return model in (WALL, WALL_AND_FLOOR, SCATTERER)


@compiled
def is_fixed_along(model: int, axis: int) -> bool:
    """Tell whether a model's image lies where the UE does, along the world's x, y or z."""
    return model == DIRECT or (model in (WALL, WALLS) if axis == 2 else model == FLOOR)


@compiled
def _is_false(residual: float, std: float, unit: float) -> bool:
    return abs(residual) > min(GATE * std, BOUND_SIGMAS * std + unit * CHANCE_STD / 4)


@compiled
def _departure_nearest_in_height(path: Record, pose: Record, height: float) -> Vector:
    best, least = AXES[0], math.inf
    for index in range(path.departure_count):
        v = rotated(pose.rotation, vector(path.departures[index]))
        if abs(v[2] - height) < least:
            best, least = v, abs(v[2] - height)
    return best


@compiled
def _cosine_slopes(
    model: int, a: Vector, u: Vector, v: Vector, normal: Vector, reach: float
) -> tuple[Vector, Vector]:
    """Return the gradients of a · v by e and by u. `reach` is the length of e along `normal`."""
    rise = rises_at_ue(model)
    if model in (WALLS, WALLS_AND_FLOOR):
        level = horizontal(v)
        return ZERO, times(rise * a[2] - u[2] * dot(a, level) / (dot(level, level) + 1e-12), UP)
    a = (a[0], a[1], -rise * a[2])
    a_along, u_along = dot(a, normal), dot(u, normal)
    by_normal = plus(plus(times(a_along, u), u_along, a), -2 * a_along * u_along, normal)
    by_image = times(2 / reach, by_normal if model == SCATTERER else horizontal(by_normal))
    return by_image, plus(times(-1.0, a), 2 * a_along, normal)


@compiled
def _write_row(
    rows: Real,
    row: int,
    value: float,
    by_image: Vector,
    by_direction: Vector,
    by_turn: Vector,
    ray: Ray,
) -> None:
    """Write a residual's row from its gradients by e, u and the UE's rotation, as e = d u - D."""
    by_direction, by_length = plus(by_direction, ray.length, by_image), dot(by_image, ray.direction)
    rows[row, VALUE] = value
    rows[row, AP_ERROR] = dot(by_direction, ray.errors[0])
    rows[row, AP_ERROR + 1] = dot(by_direction, ray.errors[1])
    rows[row, LENGTH_ERROR] = by_length * ray.length_std
    rows[row, AZIMUTH_ERROR] = rows[row, UE_ERROR] = rows[row, UE_ERROR + 1] = 0.0
    if rows.shape[1] > SLOPES:
        rows[row, SLOPES + CLOCK] = by_length
        for axis in range(3):
            rows[row, SLOPES + OFFSET + axis] = -by_image[axis]
            rows[row, SLOPES + ROTATION + axis] = by_turn[axis]


@compiled
def _write_ue_errors(rows: Real, path: Record, roughness: float) -> None:
    """Write the Cholesky factor of the cosines' covariance, diag(σ²) + ρ² (I - c cᵀ).

    Turning a direction by ρ moves its cosines c least when it lies near the panel's plane.
    """
    x, y = path.ue_cosines[0], path.ue_cosines[1]
    squeeze = roughness**2 * (1 - min(roughness, 1.0)) / max(x * x + y * y, 1.0)
    first = math.sqrt(path.ue_std[0] ** 2 + roughness**2 - squeeze * x * x)
    shared = -squeeze * x * y / first
    rows[0, UE_ERROR], rows[1, UE_ERROR] = first, shared
    rows[1, UE_ERROR + 1] = math.sqrt(
        path.ue_std[1] ** 2 + roughness**2 - squeeze * y * y - shared**2
    )
