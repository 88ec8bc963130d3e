"""What each model of a path predicts, and how likely that makes its measurements.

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

So the room need not be known. The residuals r are those parts of e / d, and v's two cosines less
the measured ones. Their covariance S follows from the errors in u, d and the cosines, to first
order (the Gauss-Helmert model). An error that nothing bounds, such as the azimuth after several
walls, is one more source with a large variance. The likelihood is Student's t in rᵀ S⁻¹ r, and it
is given as a ratio to that of residuals which fall by chance. `records` defines the symbols.
"""

import math
from typing import NamedTuple

from momp.compiled import compiled
from momp.localization.kernels.records import (
    CLOCK,
    DIRECT,
    FLOOR,
    OFFSET,
    ROTATION,
    SCATTERER,
    UNKNOWNS,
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
    turned,
    vector,
)
from momp.numerics import Real

# Student's t has this many degrees of freedom: paths too close to resolve leave heavy tails.
FREEDOM = 4.0
# A residual that falls by chance has the peak density of a t with this standard deviation.
CHANCE_STD = 0.5
# A residual is plainly false beyond this many standard deviations. Testing that first saves time.
GATE = 30.0
# A path may break a bound, such as a panel's horizon, by this many standard deviations.
BOUND_SIGMAS = 4.0
# A rough surface turns a path, but hardly changes its length (Fermat's principle), and leaves the
# direct path alone. Those get this share of the roughness, for the errors of the radio.
SMOOTH_SHARE = 0.3
# A path that returns along itself, to within this angle, has met a corner and not one wall.
HEAD_ON = 0.03
# Gauss-Newton steps that place a direction on the cone round a row of elements.
CONE_STEPS = 5

# The columns of a residual's row: its value, its change with one standard deviation of each source
# of error, and its derivatives by the unknowns.
VALUE, AP_ERROR, LENGTH_ERROR, AZIMUTH_ERROR, UE_ERROR, SLOPES = 0, 1, 3, 4, 5, 7
ROWS_SHAPE = (5, SLOPES + UNKNOWNS)


class Ray(NamedTuple):
    """A path as the AP sees it: u and d, with their errors."""

    direction: Vector
    errors: tuple[Vector, Vector]
    length: float
    length_std: float


class Match(NamedTuple):
    """How well a model fits a path. `weight` is that of its `count` rows in least squares."""

    log_ratio: float
    weight: float
    count: int
    ap_direction: Vector
    ue_direction: Vector


@compiled
def match(
    model: int, link: Record, path: Record, arrival: Record, pose: Record, rows: Real
) -> Match:
    """Test one model of one path against a pose, and leave its whitened residuals in `rows`."""
    length, cone = pose.clock_m + path.length_m, vector(arrival.cone_axis)
    u, first, second = (
        vector(arrival.direction),
        vector(arrival.errors[0]),
        vector(arrival.errors[1]),
    )
    roughness = _roughness(model, pose)
    first, second = _roughened(first, roughness), _roughened(second, roughness)
    length_std = math.sqrt(path.length_std_m**2 + (SMOOTH_SHARE * roughness * length) ** 2)
    steps = CONE_STEPS if dot(cone, cone) else 1
    for step in range(steps):
        count, v = _residuals(
            model, link, path, Ray(u, (first, second), length, length_std), pose, rows
        )
        if not count:
            break
        sharpness, tests = _whiten(rows, count)
        misfit = along_cone = 0.0
        for row in range(count):
            misfit += rows[row, VALUE] ** 2
            along_cone -= rows[row, VALUE] * rows[row, AP_ERROR + 1] * norm(second)
        if step == steps - 1 or along_cone**2 < 0.1 * norm(first):
            ue_front = rotated(pose.rotation, vector(path.ue_front))
            behind = -min(dot(u, vector(link.ap_front)), dot(v, ue_front))
            # Near a panel's plane, an error σ in a cosine moves a direction by about √σ.
            if behind > min(BOUND_SIGMAS * math.sqrt(norm(first)), CHANCE_STD):
                break
            log_ratio = math.log(sharpness) - (FREEDOM + tests) / 2 * math.log1p(misfit / FREEDOM)
            return Match(log_ratio, (FREEDOM + tests) / (FREEDOM + misfit), count, u, v)
        turn = times(min(max(along_cone, -0.6), 0.6), cone)
        u, first, second = turned(u, turn), turned(first, turn), turned(second, turn)
    return Match(-math.inf, 0.0, 0, u, ZERO)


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
def is_fixed_along(model: int, axis: int) -> bool:
    """Tell whether a model's image lies where the UE does, along the world's x, y or z."""
    return model == DIRECT or (model in (WALL, WALLS) if axis == 2 else model == FLOOR)


@compiled
def _roughness(model: int, pose: Record) -> float:
    return pose.roughness * (SMOOTH_SHARE if model == DIRECT else 1.0)


@compiled
def _roughened(error: Vector, roughness: float) -> Vector:
    return times(math.sqrt(1 + roughness**2 / dot(error, error)), error)


@compiled
def _residuals(
    model: int, link: Record, path: Record, ray: Ray, pose: Record, rows: Real
) -> tuple[int, Vector]:
    """Fill `rows`. Returns how many there are, which is 0 if the model plainly fails, and v."""
    u, d, offset = ray.direction, ray.length, vector(pose.offset)
    e = plus(times(d, u), -1.0, offset)
    spread = norm(ray.errors[0]) + norm(ray.errors[1]) + ray.length_std / d
    count = 0
    for axis in range(3):
        if is_fixed_along(model, axis):
            if _is_false(e[axis] / d, spread):
                return 0, ZERO
            _fill(rows[count], e[axis] / d, times(1 / d, AXES[axis]), ZERO, ray)
            count += 1
    rise = rises_at_ue(model)
    # Meeting the floor or the ceiling can only make a path steeper.
    if rise > 0 and abs(u[2]) + BOUND_SIGMAS * spread < abs(offset[2]) / d:
        return 0, ZERO

    normal, reach = ZERO, d
    if model in (WALL, WALL_AND_FLOOR, SCATTERER):
        normal = e if model == SCATTERER else horizontal(e)
        normal, reach = times(1 / norm(normal), normal), norm(normal)
    v = plus(times(-1.0, u), 2 * dot(u, normal), normal)
    v = (v[0], v[1], -rise * v[2])
    if model in (WALL, WALL_AND_FLOOR) and abs(cross(u, normal)[2]) < HEAD_ON:
        return 0, ZERO
    has_any_azimuth = model in (WALLS, WALLS_AND_FLOOR)
    if has_any_azimuth:
        bearing = horizontal(_departure_nearest_in_height(path, pose, v[2]))
        v = plus(times(v[2], UP), norm(horizontal(u)) / norm(bearing), bearing)
    spread *= 1 + 2 * d / reach

    for axis in range(2):
        a = rotated(pose.rotation, vector(path.ue_axes[axis]))
        error = cosine_error(link, path, axis, dot(a, v))
        ue_std = math.sqrt(path.ue_std[axis] ** 2 + _roughness(model, pose) ** 2)
        if not has_any_azimuth and _is_false(error, spread + ue_std):
            return 0, ZERO
        by_image, by_direction = _cosine_slopes(model, a, u, v, normal, reach)
        row = rows[count + axis]
        _fill(row, error, by_image, by_direction, ray)
        row[UE_ERROR + axis] = ue_std
        row[AZIMUTH_ERROR] = dot(a, cross(UP, v)) if has_any_azimuth else 0.0
        for world_axis in range(3):
            row[SLOPES + ROTATION + world_axis] = cross(a, v)[world_axis]
    return count + 2, v


@compiled
def _is_false(residual: float, std: float) -> bool:
    return abs(residual) > min(GATE * std, BOUND_SIGMAS * std + CHANCE_STD / 4)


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
def _fill(row: Real, value: float, by_image: Vector, by_direction: Vector, ray: Ray) -> None:
    """Write a residual's row, from its gradients by e and by u, through e = d u - D."""
    for column in range(len(row)):
        row[column] = 0.0
    row[VALUE] = value
    by_direction = plus(by_direction, ray.length, by_image)
    row[AP_ERROR] = dot(by_direction, ray.errors[0])
    row[AP_ERROR + 1] = dot(by_direction, ray.errors[1])
    row[SLOPES + CLOCK] = dot(by_image, ray.direction)
    row[LENGTH_ERROR] = row[SLOPES + CLOCK] * ray.length_std
    for axis in range(3):
        row[SLOPES + OFFSET + axis] = -by_image[axis]


@compiled
def _whiten(rows: Real, count: int) -> tuple[float, float]:
    """Make the rows' errors independent and of unit variance, by Gram-Schmidt.

    Returns the likelihood ratio of a perfect fit, and how many rows are sharp enough to be a test.
    """
    sharpness, tests = 1.0, 0.0
    for row in range(count):
        for other in range(row + 1):
            shared = 0.0
            for source in range(AP_ERROR, SLOPES):
                shared += rows[row, source] * rows[other, source]
            if other == row:
                variance = shared + 1e-14
                sharpness *= 1 + CHANCE_STD**2 / variance
                tests += CHANCE_STD**2 / (CHANCE_STD**2 + variance)
                shared = 1 - 1 / math.sqrt(variance)
            for column in range(ROWS_SHAPE[1]):
                rows[row, column] -= shared * rows[other, column]
    return math.sqrt(sharpness), tests
