"""Two ways to read a band-limited function between its points."""

import cmath
import math

from momp.compiled import compiled
from momp.numerics import Real

# A Hann-windowed sinc of this length is good to 1% within 2 / TAPS cycles of half the rate, and to
# 0.1% in the lower half of the band.
TAPS = 16
_WINDOW_STEP = cmath.rect(1, -2 * math.pi / TAPS)


@compiled
def sinc_taps(point: float, taps: Real) -> int:
    """Set the taps, (2, TAPS), that give a value and its slope. Return the first tap's point."""
    first = math.floor(point) - TAPS // 2 + 1
    x = math.pi * (point - first)
    # exp(j x), and the window's phasor. From tap to tap they turn by fixed angles.
    wave, turn = cmath.rect(1.0, x), cmath.rect(1.0, 2 * x / TAPS)
    for tap in range(TAPS):
        window, window_slope = (1 + turn.real) / 2, -turn.imag / TAPS
        sinc, sinc_slope = 1.0, 0.0
        if abs(x) > 1e-4:
            sinc = wave.imag / x
            sinc_slope = (wave.real - sinc) / x
        taps[0, tap] = sinc * window
        taps[1, tap] = math.pi * (sinc_slope * window + sinc * window_slope)
        x, wave, turn = x - math.pi, -wave, turn * _WINDOW_STEP
    # A gain of exactly 1 at 0 Hz: any ripple there would shift a narrowband pilot's broad peak.
    total = total_slope = 0.0
    for tap in range(TAPS):
        total, total_slope = total + taps[0, tap], total_slope + taps[1, tap]
    for tap in range(TAPS):
        taps[0, tap] /= total
        taps[1, tap] = (taps[1, tap] - taps[0, tap] * total_slope) / total
    return first


Weights = tuple[float, float, float, float]


@compiled
def spline_weights(t: float) -> tuple[Weights, Weights, Weights]:
    """Return what four cubic B-spline coefficients add to a value, its slope and its curvature.

    t: how far the point lies past the second coefficient's, from 0 to 1.
    """
    s = 1 - t
    return (
        (s**3 / 6, 2 / 3 - t * t + t**3 / 2, 2 / 3 - s * s + s**3 / 2, t**3 / 6),
        (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2),
        (s, 3 * t - 2, 3 * s - 2, t),
    )
