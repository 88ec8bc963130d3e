"""How likely one model makes one path's measurements, given a pose.

The k residuals r of `residuals` have a covariance S, from the errors in u, d and the UE's cosines
(the Gauss-Helmert model). Their likelihood is Student's t with ν degrees of freedom, as a ratio
to that of residuals which fall by chance, with a standard deviation of c:

    log ratio = ½ log det(I + c² S⁻¹) - ½ (ν + k) log(1 + rᵀ S⁻¹ r / ν)

A residual that is far vaguer than c tests nothing. It adds nothing to the first term, nor to k.
"""

import math
from typing import NamedTuple

from momp.compiled import compiled
from momp.localization.kernels.records import BOUND_SIGMAS, CHANCE_STD, FREEDOM, Record
from momp.localization.kernels.residuals import AP_ERROR, SLOPES, VALUE, Ray, write_residuals
from momp.localization.kernels.vectors import (
    ZERO,
    Vector,
    dot,
    norm,
    rotated,
    times,
    turned,
    vector,
)
from momp.numerics import Real

# A rough surface turns a path, but hardly changes its length (Fermat's principle), and leaves the
# direct path alone. Those get this share of the roughness, for the errors of the radio.
SMOOTH_SHARE = 0.3
# Gauss-Newton steps that place a direction on the cone round a row of elements, and the most that
# one of them turns it.
CONE_STEPS = 5
CONE_STEP = 0.6


class Match(NamedTuple):
    """How well a model fits a path. `weight` is that of its `rows` in least squares."""

    log_ratio: float
    weight: float
    rows: int
    ap_direction: Vector
    ue_direction: Vector


@compiled
def ray_of(path: Record, arrival: Record, pose: Record, is_direct: bool) -> Ray:
    """Return an arrival's direction and true length, with the errors that a pose gives them."""
    length, roughness = max(pose.clock_m + path.length_m, 1e-3), pose.roughness
    if is_direct:
        roughness = math.sqrt((SMOOTH_SHARE * roughness) ** 2 + path.bending / length)
    first, second = vector(arrival.errors[0]), vector(arrival.errors[1])
    first = times(math.sqrt(1 + roughness**2 / dot(first, first)), first)
    second = times(math.sqrt(1 + roughness**2 / dot(second, second)), second)
    # Scattering only ever lengthens a path, by an exponential error whose mean is its deviation.
    lateness = SMOOTH_SHARE * roughness * length
    length, length_std = length - lateness, math.sqrt(path.length_std_m**2 + lateness**2)
    spread = norm(first) + norm(second) + length_std / length
    return Ray(vector(arrival.direction), (first, second), length, length_std, roughness, spread)


@compiled
def match(
    model: int, link: Record, path: Record, arrival: Record, ray: Ray, pose: Record, rows: Real
) -> Match:
    """Test one model of one path against a pose, and leave its whitened residuals in `rows`."""
    cone = vector(arrival.cone_axis)
    for steps_left in range(CONE_STEPS if dot(cone, cone) else 1, 0, -1):
        count, v = write_residuals(model, link, path, ray, pose, rows)
        if not count:
            break
        sharpness, tests = _whiten(rows, count)
        u, (first, second) = ray.direction, ray.errors
        misfit = along_cone = 0.0
        for row in range(count):
            misfit += rows[row, VALUE] ** 2
            along_cone -= rows[row, VALUE] * rows[row, AP_ERROR + 1]
        # What a step along the cone leaves wrong is of second order in it.
        if steps_left == 1 or along_cone**2 < 0.1 * norm(first):
            ue_front = rotated(pose.rotation, vector(path.ue_front))
            behind = -min(dot(u, vector(link.ap_front)), dot(v, ue_front))
            # Near a panel's plane, an error σ in a cosine moves a direction by about √σ.
            if behind > 0 and behind > min(BOUND_SIGMAS * math.sqrt(norm(first)), CHANCE_STD):
                break
            log_ratio = math.log(sharpness) - (FREEDOM + tests) * math.log1p(misfit / FREEDOM)
            return Match(log_ratio / 2, (FREEDOM + tests) / (FREEDOM + misfit), count, u, v)
        turn = times(min(max(along_cone * norm(second), -CONE_STEP), CONE_STEP), cone)
        errors = turned(first, turn), turned(second, turn)
        ray = Ray(turned(u, turn), errors, ray.length, ray.length_std, ray.roughness, ray.spread)
    return Match(-math.inf, 0.0, 0, ray.direction, ZERO)


@compiled
def _whiten(rows: Real, count: int) -> tuple[float, float]:
    """Make the rows' errors independent and of unit variance, by Gram-Schmidt.

    Returns det(I + c² S⁻¹), as nearly as the rows' own variances give it, and k.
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
            for column in range(SLOPES):
                rows[row, column] -= shared * rows[other, column]
            for column in range(SLOPES, rows.shape[1]):
                rows[row, column] -= shared * rows[other, column]
    return sharpness, tests
