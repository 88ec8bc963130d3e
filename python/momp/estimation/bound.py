"""The Cramér-Rao bound on paths: how well any unbiased estimator could do."""

import numpy as np
import scipy.fft

from momp.estimation.spectra import frequency_response
from momp.fields import Fields, require
from momp.numerics import Complex, Real
from momp.paths import Paths
from momp.training.panel import Panel
from momp.training.setup import Setup

# Values in the largest working array.
_CHUNK_VALUES = 2**20
# A combination of parameters that is measured this much worse than each alone is not measured.
_SINGULAR = 1e-12
# A path's columns are itself and its five derivatives. These say which factor each takes at the AP
# and at the UE: the response, or its derivative by a cosine.
_AT_AP = [0, 1, 2, 0, 0, 0]
_AT_UE = [0, 0, 0, 1, 2, 0]


def cramer_rao_bound(setup: Setup, paths: Paths, noise_power: float) -> Real:
    """Return the least standard deviations for paths seen together in one sweep.

    The model is the full one, squint included, with every gain unknown and white noise of
    `noise_power` at each AP element, in the squared units of the gains.

    Returns (path, 5), ordered as `Paths.std`. What a sweep cannot measure is infinite, as is a
    path that a half-space panel does not hear.
    """
    require(setup, Setup, "cramer_rao_bound: setup")
    require(paths, Paths, "cramer_rao_bound: paths")
    noise = Fields({"noise_power": noise_power}, "cramer_rao_bound").number("noise_power", 1e-300)
    heard = setup.hears(paths)
    bound = np.full((len(paths), 5), np.inf)
    if not heard.any():
        return bound
    gain = paths.gain[heard]
    # The real parameters: each gain's two parts, then the five of its place.
    factors = np.concatenate([np.ones(len(gain)), 1j * np.ones(len(gain)), np.tile(gain, 5)])
    column = np.concatenate([np.arange(len(gain)), np.arange(6 * len(gain))])
    gram = _gram(setup, paths[heard])[np.ix_(column, column)]
    fisher = 2 / noise * (factors.conj()[:, None] * gram * factors).real
    std = np.sqrt(_variances(fisher)).reshape(7, -1)[2:].T
    bound[heard] = std / [1, 1, 1, 1, setup.sample_rate_hz]
    return bound


def _gram(setup: Setup, paths: Paths) -> Complex:
    """Return the inner products of the paths' columns over a sweep. Shape: (6 * path, 6 * path)."""
    frequency = scipy.fft.fftfreq(setup.combiner_samples)
    sent = scipy.fft.fft(setup.transmit_matrix, norm="ortho").T
    sent = sent * frequency_response(setup, frequency)[:, None]
    widest = max(setup.ap.beams, setup.ap.elements, setup.ue.elements)
    chunks = -(-6 * len(paths) * widest * len(frequency) // _CHUNK_VALUES)
    gram = np.zeros((6 * len(paths),) * 2, complex)
    for bins in np.array_split(np.arange(len(frequency)), min(chunks, len(frequency))):
        scale = 1 + frequency[bins] * setup.sample_rate_hz / setup.carrier_hz
        slope = -2j * np.pi * frequency[bins]
        at_ap = _responses(setup.ap, paths.ap_direction, scale) @ setup.receive_matrix.T
        at_ue = (_responses(setup.ue, paths.ue_direction, scale) * sent[bins]).sum(axis=3)[_AT_UE]
        at_ue *= np.exp(np.outer(paths.delay_s * setup.sample_rate_hz, slope))
        at_ue[5] *= slope
        columns = (at_ap[_AT_AP] * at_ue[..., None]).reshape(len(gram), -1)
        gram += columns.conj() @ columns.T
    return gram


def _responses(panel: Panel, directions: Real, scale: Real) -> Complex:
    """Return the response and its derivatives by two cosines. Shape: (3, path, bin, element)."""
    slopes = 2j * np.pi * scale[:, None] * panel.offsets.T[:, None]
    response = np.exp(np.tensordot(panel.cosines(directions), slopes, 1))
    return np.stack([response, *(slope * response for slope in slopes)])


def _variances(fisher: Real) -> Real:
    """Return the diagonal of the inverse, with infinity for parameters in its null space."""
    size = np.sqrt(np.where(fisher.diagonal() > 0, fisher.diagonal(), 1))
    strength, vectors = np.linalg.eigh(fisher / np.outer(size, size))
    measured = strength > _SINGULAR
    variance = vectors[:, measured] ** 2 @ (1 / strength[measured]) / size**2
    return np.where((vectors[:, ~measured] ** 2).sum(axis=1) > 1e-6, np.inf, variance)
