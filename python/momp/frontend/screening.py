"""Damage that shows in the samples themselves."""

import numpy as np

from momp.numerics import Complex, Real
from momp.training.schedule import capture_order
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
# A sweep has no noise to speak of if this share of its frames begin or end in a zero.
QUIET_PADDING = 0.2
# Clipping piles at least this many values on a rail, and more than on the next level below it.
CLIPPED_VALUES = 16
# Both rails, and the level below each, lie above this share of the peak even with 8 bits.
NEAR_RAIL = 0.97
# With less noise than this share of the peak, a pilot's own flat top looks like a rail.
NOISELESS = 5e-5


def framed(setup: Setup, samples: Complex, cycle_start: int) -> Complex:
    """Return a captured sweep, (sample, chain), as whole frames back to back, without guards."""
    if setup.timing != "free":
        return samples
    return samples.take(capture_order(setup, cycle_start).ravel(), axis=0)


def find_damage(setup: Setup, samples: Complex, top: float) -> str | None:
    """Return why a `framed` sweep, (sample, chain), is of no use. `top` is its peak."""
    if not np.isfinite(top):
        return NOT_FINITE
    if not top:
        return SILENT
    parts = samples.view(np.float32)
    size = np.abs(parts)
    if _has_gap(setup, size):
        return SILENT_STRETCH
    level = (np.full(len(size), 1 / len(size), np.float32) @ size).reshape(-1, 2).max(axis=1)
    dead = np.repeat(level < ROUNDING * level.max(), 2)
    if dead.any() and _is_noisy(setup, parts[:, ~dead] / top):
        return DEAD_CHAIN
    if np.count_nonzero(size > NEAR_RAIL * top) >= CLIPPED_VALUES:
        high = parts[size > NEAR_RAIL * top] / top
        if (_is_piled(high) or _is_piled(-high)) and _is_noisy(setup, parts / top):
            return CLIPPED
    return None


def _has_gap(setup: Setup, size: Real) -> bool:
    zero = size @ np.full(size.shape[1], 1 / size.shape[1], np.float32) == 0
    if zero.sum() < SILENT_SAMPLES:
        return False
    runs = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2)
    start, stop = runs[np.diff(runs).argmax()]
    # Where noise is too weak to show, zeros are natural: the signal fades into them, or they fill
    # the padding of the other frames too.
    beside = size[max(start - SILENT_SAMPLES, 0) : stop + SILENT_SAMPLES]
    fades = np.count_nonzero(beside) < (len(beside) - (stop - start)) * size.shape[1] / 2
    live = ~zero.reshape(-1, setup.frame_samples).all(axis=1)
    zero[start:stop] = False
    ends = zero.reshape(-1, setup.frame_samples)[live][:, [0, -1]]
    natural = fades or ends.mean(axis=0).max() > QUIET_PADDING
    return bool(stop - start >= SILENT_SAMPLES and not natural)


def _is_piled(values: Real) -> bool:
    """Tell whether the highest level holds a pile of values."""
    counts = []
    for _ in range(2):
        on_level = values > values.max(initial=NEAR_RAIL) - ROUNDING
        counts.append(on_level.sum())
        values = values[~on_level]
    return bool(counts[0] >= max(CLIPPED_VALUES, counts[1]))


def _is_noisy(setup: Setup, parts: Real) -> bool:
    """Tell whether the start of the frames, which is their quietest part, holds noise."""
    frames = parts.reshape(-1, setup.frame_samples, parts.shape[1])
    steps = np.diff(frames[:, : max(setup.pilot.lead // 2, 2)], axis=1)
    return bool(steps.size and np.median(np.abs(steps)) > NOISELESS)
