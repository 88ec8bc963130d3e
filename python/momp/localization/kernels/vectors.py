"""Small linear algebra for the compiled kernels. A vector is a tuple, which costs no allocation."""

import math
from typing import Any, TypeAlias

from momp.compiled import compiled
from momp.numerics import Real

Vector: TypeAlias = tuple[float, float, float]

ZERO = (0.0, 0.0, 0.0)
AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
UP = AXES[2]


@compiled
def vector(values: Any) -> Vector:
    """Return three values of an array."""
    return values[0], values[1], values[2]


@compiled
def store(values: Real, a: Vector) -> None:
    """Write a vector into an array."""
    values[0], values[1], values[2] = a


@compiled
def dot(a: Vector, b: Vector) -> float:
    """Return a · b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    """Return a × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def times(factor: float, a: Vector) -> Vector:
    """Return factor * a."""
    return factor * a[0], factor * a[1], factor * a[2]


@compiled
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """Return a + factor * b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@compiled
def norm(a: Vector) -> float:
    """Return |a|, which is never quite zero, so that it may divide."""
    return math.sqrt(dot(a, a)) + 1e-15


@compiled
def horizontal(a: Vector) -> Vector:
    """Return a vector without its height."""
    return a[0], a[1], 0.0


@compiled
def rotated(matrix: Real, a: Vector) -> Vector:
    """Return matrix @ a."""
    return (
        matrix[0, 0] * a[0] + matrix[0, 1] * a[1] + matrix[0, 2] * a[2],
        matrix[1, 0] * a[0] + matrix[1, 1] * a[1] + matrix[1, 2] * a[2],
        matrix[2, 0] * a[0] + matrix[2, 1] * a[1] + matrix[2, 2] * a[2],
    )


@compiled
def turned(a: Vector, rotation: Vector) -> Vector:
    """Return a vector turned about a rotation vector, by Rodrigues' formula."""
    angle = norm(rotation)
    axis = times(1 / angle, rotation)
    aside = cross(axis, a)
    return plus(plus(a, math.sin(angle), aside), 1 - math.cos(angle), cross(axis, aside))


@compiled
def eliminate(system: Real) -> float:
    """Solve [A | b], (n, n + 1) with A positive definite, in place. Returns log det A.

    The solution is left in the last column.
    """
    size, determinant = len(system), 1.0
    for pivot in range(size):
        determinant *= max(system[pivot, pivot], 1e-30)
        inverse = 1 / max(system[pivot, pivot], 1e-30)
        for column in range(pivot, size + 1):
            system[pivot, column] *= inverse
        for row in range(size):
            share = system[row, pivot] if row != pivot else 0.0
            for column in range(pivot, size + 1):
                system[row, column] -= share * system[pivot, column]
    return math.log(determinant)
