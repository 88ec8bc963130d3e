"""Searches along the delay axis of the correlation tensor Z; see `correlation`.

`heard`, (path, row), is Z summed over the AP's beams towards each path.
"""

import math

import numpy as np

from momp.compiled import compiled
from momp.estimation.refined.correlation import Correlation, Correlator
from momp.estimation.refined.interpolation import TAPS, sinc_taps
from momp.numerics import Complex, Index, Real

# Halvings of the two points around a peak, which leave it within a fiftieth of a point.
BISECTIONS = 6


def peaks(correlation: Correlation, most: int) -> tuple[Index, Real, Real]:
    """Return the AP beam, delay and energy of the highest local peaks of Σₘ |Z[τ, m, b]|²."""
    layout = correlation.layout
    spectra, setup = layout.spectra, layout.spectra.setup
    # Under a shared pilot, this sum is the same in every frame.
    frames = spectra.frames_sought if setup.pilots_differ else 1
    first = math.ceil(layout.points(np.array(spectra.first_delay)))
    count = round(frames * setup.frame_samples / layout.step)
    energy = np.empty((count, *setup.ap.shape), np.float32)
    _energy(correlation.values.view(np.float32), layout.rows, first, energy.reshape(count, -1))
    cells, heights = np.zeros(most, int), np.zeros(most)
    _highest_peaks(energy, cells, heights)
    point, beam = np.divmod(cells, setup.ap.elements)
    return beam, layout.origin + layout.step * (first + point), heights


def at_delays(layout: Correlator, heard: Complex, delays: Real) -> Complex:
    """Read each path's Z at its delays. Shapes: (path, delay) -> (path, delay, UE beam)."""
    values = np.zeros((*delays.shape, layout.rows.shape[1]), np.complex64)
    _at_points(heard, layout.rows, layout.points(delays), values)
    return values


def best_delays(layout: Correlator, heard: Complex, ue: Complex, delay: Real) -> Real:
    """Return the sought delay that best matches each path, up to a pilot's length from `delay`.

    ue: (path, UE beam) each path's u.
    """
    spectra, setup = layout.spectra, layout.spectra.setup
    reach, last = setup.pilot.length + 1, spectra.frames_sought * setup.frame_samples
    ends = np.clip(delay[:, None] + [-reach, reach] - spectra.first_delay, 0, last)
    points = _best_points(heard, layout.rows, ue, layout.points(ends + spectra.first_delay))
    return layout.origin + layout.step * points


@compiled
def _energy(parts: Real, rows: Index, first: int, energy: Real) -> None:
    squares = np.empty(parts.shape[1], np.float32)
    for point in range(len(energy)):
        squares[:] = 0
        for row in rows[(first + point) % len(rows)]:
            for k in range(len(squares)):
                squares[k] += parts[row, k] ** 2
        for beam in range(energy.shape[1]):
            energy[point, beam] = squares[2 * beam] + squares[2 * beam + 1]


@compiled
def _highest_peaks(energy: Real, cells: Index, heights: Real) -> None:
    """Fill `cells` and `heights`, highest first, with peaks of a cube whose axes wrap around."""
    points, nx, ny = energy.shape
    for t in range(points):
        for x in range(nx):
            for y in range(ny):
                height = energy[t, x, y]
                if height <= heights[-1] or height < max(
                    max(energy[t - 1, x, y], energy[(t + 1) % points, x, y]),
                    max(energy[t, x - 1, y], energy[t, (x + 1) % nx, y]),
                    max(energy[t, x, y - 1], energy[t, x, (y + 1) % ny]),
                ):
                    continue
                rank = len(heights) - 1
                while rank and height > heights[rank - 1]:
                    cells[rank], heights[rank] = cells[rank - 1], heights[rank - 1]
                    rank -= 1
                cells[rank], heights[rank] = (t * nx + x) * ny + y, height


@compiled
def _at_points(heard: Complex, rows: Index, points: Real, out: Complex) -> None:
    taps = np.empty((2, TAPS), np.float32)
    for path in range(len(points)):
        for k in range(points.shape[1]):
            first = sinc_taps(points[path, k], taps)
            for tap in range(TAPS):
                row = rows[(first + tap) % len(rows)]
                for m in range(len(row)):
                    out[path, k, m] += taps[0, tap] * heard[path, row[m]]


@compiled
def _best_points(heard: Complex, rows: Index, ue: Complex, ends: Real) -> Real:
    """Find each profile's highest point between its `ends`, then bisect on the slope's sign."""
    taps, best = np.empty((2, TAPS), np.float32), np.empty(len(ends))
    for path in range(len(ends)):
        start = math.floor(ends[path, 0]) - TAPS
        profile = np.zeros(math.ceil(ends[path, 1]) + TAPS + 1 - start, np.complex64)
        peak, height = TAPS, np.float32(-1)
        for k in range(len(profile)):
            row, total = rows[(start + k) % len(rows)], np.complex64(0)
            for m in range(len(row)):
                total += ue[path, m].conjugate() * heard[path, row[m]]
            profile[k] = total
            if TAPS <= k < len(profile) - TAPS and total.real**2 + total.imag**2 > height:
                peak, height = k, total.real**2 + total.imag**2
        point, step = float(peak), 0.5
        for _ in range(BISECTIONS):
            first, value, slope = sinc_taps(point, taps), 0j, 0j
            for tap in range(TAPS):
                value += taps[0, tap] * profile[first + tap]
                slope += taps[1, tap] * profile[first + tap]
            point += step if (value.conjugate() * slope).real > 0 else -step
            step /= 2
        best[path] = start + point
    return best
