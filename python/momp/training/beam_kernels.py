"""The compiled loops behind `beam_scan`, and a quick steering vector."""

import cmath
import math

import numpy as np

from momp.compiled import compiled
from momp.numerics import Complex, Real
from momp.training.panel import Panel


def steering(panel: Panel, cosines: Real) -> Complex:
    """`Panel.steering` in complex64, for loops. Shapes: (path, 2) -> (path, element)."""
    return _steering(cosines * panel.spacing, *panel.shape)


@compiled
def _steering(turns: Real, nx: int, ny: int) -> Complex:
    """turns: (path, 2) from one element to the next, along each axis."""
    rows = np.empty((len(turns), nx * ny), np.complex64)
    for path in range(len(turns)):
        x, y = 2 * math.pi * turns[path, 0], 2 * math.pi * turns[path, 1]
        along_x, along_y = cmath.rect(1.0, x), cmath.rect(1.0, y)
        first = cmath.rect(1.0, -(x * (nx - 1) + y * (ny - 1)) / 2)
        for i in range(nx):
            value = first
            for j in range(ny):
                rows[path, i * ny + j] = value
                value *= along_y
            first *= along_x
    return rows


@compiled
def peak_turns(match: Complex, scale: Real) -> Real:
    """Return where scale * |match|² peaks, in turns between neighbouring elements.

    Shapes: (row, point along x, point along y), (point along x, point along y) -> (row, 2).
    """
    rows, nx, ny = match.shape
    turns, score = np.empty((rows, 2)), np.empty((nx, ny), np.float32)
    for row in range(rows):
        x = y = 0
        best = 0.0
        for i in range(nx):
            for j in range(ny):
                value = match[row, i, j]
                score[i, j] = height = scale[i, j] * (value.real**2 + value.imag**2)
                if height > best:
                    best, x, y = height, i, j
        along_x = (x + _vertex(score[x - 1, y], best, score[(x + 1) % nx, y])) / nx
        along_y = (y + _vertex(score[x, y - 1], best, score[x, (y + 1) % ny])) / ny
        turns[row, 0], turns[row, 1] = along_x - round(along_x), along_y - round(along_y)
    return turns


@compiled
def _vertex(before: float, peak: float, after: float) -> float:
    """Return the top of a parabola through three scores' logarithms, from the middle one."""
    # A neighbour beyond the horizon scores zero; one on the main lobe, over a quarter of the peak.
    left, right = (
        math.log(max(before / (peak + 1e-30), 0.25)),
        math.log(max(after / (peak + 1e-30), 0.25)),
    )
    return min(max((right - left) / (2 * max(-left - right, 1e-9)), -0.5), 0.5)


@compiled
def explained_energy(model: Complex, observed: Complex, least_norm: float) -> Real:
    """Return |modelᴴ observed|² / ‖model‖² for each row. Shapes: (row, n), twice -> (row,)."""
    energy = np.empty(len(model))
    for row in range(len(model)):
        match, norm = 0j, 0.0
        for k in range(model.shape[1]):
            value = complex(model[row, k])
            match += value.conjugate() * observed[row, k]
            norm += value.real**2 + value.imag**2
        energy[row] = (match.real**2 + match.imag**2) / max(norm, least_norm)
    return energy
