"""The built-in codebooks. Each is a matrix of elements by beams, with unit-norm columns."""

import numpy as np

from momp.numerics import Complex


def dft_codebook(shape: tuple[int, int]) -> Complex:
    """Return the Kronecker product of the two axes' unitary DFT matrices."""
    along_x, along_y = (np.fft.fft(np.eye(size), norm="ortho") for size in shape)
    return np.kron(along_x, along_y)


def sector_codebook(shape: tuple[int, int], beams: tuple[int, int]) -> Complex:
    """Return the Kronecker product of sector beams that tile each axis."""
    return np.kron(_sectors(shape[0], beams[0]), _sectors(shape[1], beams[1]))


def random_codebook(elements: int, beams: int, bits: int, seed: int) -> Complex:
    """Return random settings of `bits`-bit phase shifters."""
    steps = np.random.default_rng(seed).integers(2**bits, size=(elements, beams))
    return np.exp(2j * np.pi * steps / 2**bits) / np.sqrt(elements)


def _sectors(size: int, count: int) -> Complex:
    """Return the least-squares fits to flat sectors 2π/count wide: steered sinc tapers."""
    place = np.arange(size)[:, None] - (size - 1) / 2
    centre = (np.arange(count) + 0.5) / count - 0.5
    weights = np.sinc(place / count) * np.exp(2j * np.pi * place * centre)
    return weights / np.linalg.norm(weights, axis=0)
