"""Damage that shows in the samples themselves."""

import numpy as np

from momp.numerics import Complex, Real
from momp.training.setup import Setup

NOT_FINITE = "The sweep holds NaN or infinite samples. Check the recorder and the datatype."
SILENT = "The sweep is silent: every sample is zero. Check the radio and its cables."
SILENT_STRETCH = "Part of the sweep is silent. Check the recorder for underruns."
DEAD_CHAIN = "An RF chain is silent. Check its cable and its power."
CLIPPED = "The samples are clipped. Lower the receiver's gain or the transmit power."

# Values this close, as a share of the peak, are equal but for the rounding of whitening and back.
ROUNDING = 1e-5
# This many zeros in a row do not come from noise.
SILENT_SAMPLES = 16
# Clipping piles at least this many values on a rail, and more than on the next level below it.
CLIPPED_VALUES = 16
# With less noise than this share of the peak, a pilot's own flat top looks like a rail.
NOISELESS = 5e-5


def peak(samples: Complex) -> float:
    """Return the largest size of I or Q; NaN or infinity if a sample is."""
    parts = samples.view(np.float32)
    return float(np.maximum(parts.max(), -parts.min()))


def find_damage(setup: Setup, samples: Complex, top: float) -> str | None:
    """Return why a sweep, (sample, chain) as the radio gave it, is of no use. `top` is its peak."""
    if not np.isfinite(top):
        return NOT_FINITE
    if not top:
        return SILENT
    parts = samples.view(np.float32) / np.float32(top)
    size = np.abs(parts)
    if _has_gap(setup, size):
        return SILENT_STRETCH
    level = (np.ones(len(size), np.float32) @ size).reshape(-1, 2).sum(axis=1)
    dead = np.repeat(level < ROUNDING * level.max(), 2)
    if dead.any() and _is_noisy(setup, parts[:, ~dead]):
        return DEAD_CHAIN
    high = parts[size > 0.5]
    if (_is_piled(high) or _is_piled(-high)) and _is_noisy(setup, parts):
        return CLIPPED
    return None


def _has_gap(setup: Setup, size: Real) -> bool:
    zero = size @ np.ones(size.shape[1], np.float32) == 0
    if zero.sum() < SILENT_SAMPLES:
        return False
    frames = zero.reshape(-1, setup.frame_samples)
    # Where noise is too weak to show, the padding of every frame is zero and nothing is amiss.
    if frames[~frames.all(axis=1)].any(axis=1).mean() > 0.5:
        return False
    edges = np.flatnonzero(np.diff(zero, prepend=False, append=False))
    return bool((edges[1::2] - edges[::2]).max() >= SILENT_SAMPLES)


def _is_piled(values: Real) -> bool:
    """Tell whether the highest level holds a pile of values."""
    counts = []
    for _ in range(2):
        on_level = values > values.max(initial=0.5) - ROUNDING
        counts.append(on_level.sum())
        values = values[~on_level]
    return bool(counts[0] >= max(CLIPPED_VALUES, counts[1]))


def _is_noisy(setup: Setup, parts: Real) -> bool:
    """Tell whether the start of the frames, which is their quietest part, holds noise."""
    frames = parts.reshape(-1, setup.frame_samples, parts.shape[1])
    steps = np.diff(frames[:, : max(setup.pilot.lead // 2, 2)], axis=1)
    return bool(steps.size and np.median(np.abs(steps)) > NOISELESS)
