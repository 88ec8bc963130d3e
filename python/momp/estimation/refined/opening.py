"""The start of a sweep, where the model may be wrong.

The model has the last frames' echoes run on into the first frames. That is so under every combiner
but the first, where it depends on what was sent before the sweep.
"""

import numpy as np
import scipy.fft

from momp.estimation.refined import DELAY
from momp.estimation.refined.model import Atoms
from momp.estimation.refined.spectra import Spectra, to_samples
from momp.numerics import Complex, Mask, Real, power

# A path with more than this share of its energy among the doubtful samples rests on them.
RESTS_ON = 0.6


def blank_opening(spectra: Spectra, residual: Complex) -> None:
    """Clear a residual, (beam, bin), before the first pilot. Only wrapped echoes lie there."""
    chains, lead = spectra.setup.ap.rf_chains, spectra.setup.pilot.lead
    mix = None if spectra.mix is None else spectra.mix[:, :chains]
    first = residual[:chains] if mix is None else mix.conj().T @ residual
    # The order of the bins only turns each sample's phase, and the second transform undoes that.
    part = scipy.fft.fft(scipy.fft.ifft(first)[:, : max(lead, 1)], spectra.bins)
    residual[: chains if mix is None else None] -= part if mix is None else mix @ part


def rests_on_opening(spectra: Spectra, atoms: Atoms, ends: Real | int) -> Mask:
    """Tell which paths lie mostly in the sweep's first samples, up to each one's end."""
    setup, (beams, sent) = spectra.setup, atoms.factors()
    heard = power(spectra.unmix(beams.T))
    share = heard[: setup.ap.rf_chains].sum(axis=0) / (heard.sum(axis=0) + 1e-30)
    ends = np.broadcast_to(ends, share.shape).clip(0, spectra.bins - 1).astype(int)
    reaches = (ends > setup.pilot.lead) | (atoms.place[:, DELAY] > setup.pilot.tail)
    suspect = reaches & (share > RESTS_ON)
    if not suspect.any():
        return suspect
    so_far = np.cumsum(power(to_samples(sent[suspect])), axis=1)
    share[suspect] *= so_far[np.arange(len(so_far)), ends[suspect]] / (so_far[:, -1] + 1e-30)
    return suspect & (share > RESTS_ON)


def wrapped_ends(spectra: Spectra, place: Real, gain: Complex) -> Real:
    """Return how far the echoes that are stronger than each path wrap into the sweep's start.

    A path that rests there may only be making up for an echo that was never sent.
    """
    size = np.abs(gain)
    return ((place[:, DELAY] - spectra.setup.pilot.tail + 2) * (size > size[:, None])).max(axis=1)
