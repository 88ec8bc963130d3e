"""Random draws for the simulator. Each purpose has its own stream, so none disturbs another."""

from enum import IntEnum

import numpy as np

from momp.numerics import Complex


class Stream(IntEnum):
    """What a generator is for. The values are part of what a seed means, so they never change."""

    SCENE = 1
    AP_ELEMENTS = 2
    CHAINS = 3
    UE_ELEMENTS = 4
    SKEWS = 5
    IMAGES = 6
    PATTERNS = 7
    PHASE = 8
    IDLE = 9
    MARKS = 10
    POSE = 11
    DIFFUSE = 12


def generator(stream: Stream, seed: int, number: int = 0) -> np.random.Generator:
    """Return the generator for one purpose, seed and sweep."""
    return np.random.default_rng([seed, number, int(stream)])


def white_noise(shape: tuple[int, ...], power: float, rng: np.random.Generator) -> Complex:
    """Draw circular Gaussian noise by Box-Muller, several times faster than `rng.normal`."""
    # Each 64 random bits make one sample: 32 for its phase and 31 for its size.
    size_bits, phase_bits = rng.bit_generator.random_raw(shape).view(np.int32).reshape(2, *shape)
    size_bits &= 2**31 - 1
    size_bits |= 1  # The logarithm needs a number above 0.
    radius = size_bits.astype(np.float32)
    radius *= np.float32(2.0**-31)
    np.log(radius, out=radius)
    radius *= np.float32(-power)
    np.sqrt(radius, out=radius)
    angle = phase_bits.astype(np.float32)
    angle *= np.float32(np.pi * 2.0**-31)
    noise = np.empty(shape, np.complex64)
    np.multiply(radius, np.cos(angle), out=noise.real)
    np.multiply(radius, np.sin(angle, out=angle), out=noise.imag)
    return noise
