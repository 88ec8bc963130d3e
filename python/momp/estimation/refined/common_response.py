"""Whether the paths share a frequency response, as they do behind a filter.

One path cannot tell a filter from an echo just behind it, and the fit will have explained some of
a filter by such echoes. So the paths that lie in the same beams are added up, with the residual
there, into one spectrum for each pair of directions. A filter gives all of these the same shape,
whereas real echoes have phases of their own. Only magnitudes are compared, as they do not depend
on the delay.
"""

import numpy as np

from momp.estimation.refined import DELAY
from momp.estimation.refined.clutter import DELAY_ORDERS, Cutter
from momp.estimation.refined.operating_point import Trial
from momp.numerics import Complex, Mask, Real, matches_earlier, phasor, power

# Paths lie in the same beams if their patterns over both ends' beams overlap by this share.
SAME_BEAMS = 0.7
# So many pairs of directions are compared, the strongest first.
WITNESSES = 8
# The chance, in one test, that real echoes pass for a common response.
COINCIDENCE = 0.1


def echoes_in_same_beams(overlap: Complex, params: Real) -> Mask:
    """Tell which pairs of paths a filter could have made of one. Shape: (path, path)."""
    gap = np.abs(params[:, DELAY, None] - params[:, DELAY])
    return (power(overlap) > SAME_BEAMS) & (gap < DELAY_ORDERS / 2)


def share_a_response(cut: Cutter, trial: Trial, weight: Real) -> bool:
    """Test a trial whose paths are strongest first.

    By chance, n spectra agree to within a share s of their variation about s^((n - 1) / 2) of the
    time, since each echo's phase is one free angle.
    """
    params, gain, residual = trial.params, trial.gain, trial.residual
    amplitude = np.sqrt(cut.energy(params, gain, weight)) * np.exp(1j * np.angle(gain))
    overlap = cut.overlap(params)
    together = echoes_in_same_beams(overlap, params)
    leaders = np.flatnonzero(~matches_earlier(together))[:WITNESSES]
    if len(leaders) < 3:
        return False
    size, smooth = cut.band_basis(weight)
    delays = phasor(np.outer(params[:, DELAY], -cut.frequency))
    fitted = (together * overlap * amplitude)[leaders] @ delays * delays[leaders].conj()
    heard = fitted * size + cut.by_band(residual, weight, params[leaders]) / size
    energy = power(heard @ smooth).sum(axis=1)
    log_gain = np.log(np.abs(heard @ smooth @ smooth.T) / size + 1e-30)
    shapes = log_gain * size @ smooth[:, 1:]

    sizes = power(shapes).sum(axis=1)
    # Only half of the noise is left out of the disagreement, so that it cannot fake an agreement.
    sizes -= np.minimum(shapes.shape[1] / (2 * energy), sizes) / 2
    pairs = np.minimum(2 * shapes @ shapes.T / (sizes + sizes[:, None] + 1e-30), 1)
    others = np.arange(1, len(leaders))
    agreement = np.cumsum(np.tril(pairs, -1).sum(axis=1))[1:] / np.cumsum(others)
    chance = (1 - agreement) ** (others / 2)
    return bool((chance[1:] < COINCIDENCE).any())
