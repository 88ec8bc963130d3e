"""Array types, physical constants and small numerical helpers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The aliases say what an array holds; its docstring gives the shape.
Complex: TypeAlias = NDArray[Any]
Real: TypeAlias = NDArray[Any]
Index: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]

SPEED_OF_LIGHT = 299_792_458.0


def unit(vectors: Real) -> Real:
    """Scale vectors along the last axis to length 1. A zero vector stays zero."""
    length = np.sqrt((vectors * vectors).sum(axis=-1, keepdims=True))
    return vectors / np.maximum(length, 1e-300)


def power(values: Complex) -> Real:
    """Return |values|²."""
    squares = np.square(values.real)
    if values.dtype.kind == "c":
        squares += np.square(values.imag)
    return squares


def phasor(turns: Real) -> Complex:
    """Return exp(j 2π turns) in complex64, several times faster than `np.exp`."""
    angle = (turns - np.rint(turns)).astype(np.float32)
    angle *= np.float32(2 * np.pi)
    result = np.empty(angle.shape, np.complex64)
    result.real = np.cos(angle)
    result.imag = np.sin(angle)
    return result


def shift_frequency(samples: Complex, turns_a_sample: float, start: int = 0) -> Complex:
    """Shift samples in frequency; the first is number `start`. (sample, channel) -> the same."""
    turns = np.arange(start, start + len(samples)) * turns_a_sample
    return samples * phasor(turns)[:, None]


def peak(samples: Complex) -> float:
    """Return the largest size of I or Q in complex64 samples; NaN or infinity if a sample is."""
    parts = samples.view(np.float32)
    return float(np.maximum(parts.max(), -parts.min()))


def matches_earlier(pairs: Mask) -> Mask:
    """Tell which items are paired with one before them. Shapes: (item, item) -> (item,)."""
    return np.tril(pairs, -1).any(axis=1)


def parabola(scores: Real) -> Real:
    """Return how far each peak lies from its middle score. Shapes: (3, path) -> (path,)."""
    left, middle, right = np.log(np.maximum(scores, 0.25 * scores[1] + 1e-30, dtype=float))
    return np.clip(0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-9), -0.5, 0.5)
