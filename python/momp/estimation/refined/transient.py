"""The start-up transient: the first samples of a sweep, where the model may be wrong.

The model is the steady state, in which the last frames' echoes run on into the first frames. That
is so under every combiner but the first, where it depends on what was sent before the sweep.
"""

import numpy as np
import scipy.fft

from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.spectra import Spectra, to_samples
from momp.numerics import Complex, Mask, Real, phasor, power

# A path with more than this share of its energy in the transient has no other evidence.
MAX_SHARE = 0.6


def blank_transient(spectra: Spectra, residual: Complex) -> None:
    """Clear a residual, (beam, bin), before the first pilot. Only wrapped echoes lie there."""
    chains, lead = spectra.setup.ap.rf_chains, spectra.setup.pilot.lead
    mix = None if spectra.mix is None else spectra.mix[:, :chains]
    first = residual[:chains] if mix is None else mix.conj().T @ residual
    # The order of the bins only turns each sample's phase, and the second transform undoes that.
    part = scipy.fft.fft(scipy.fft.ifft(first)[:, : max(lead, 1)], spectra.bins)
    residual[: chains if mix is None else None] -= part if mix is None else mix @ part


def lies_in_transient(spectra: Spectra, params: Real, ends: Real | int) -> Mask:
    """Tell which paths lie mostly in the sweep's first samples, up to each one's end."""
    setup = spectra.setup
    ends = np.clip(ends + np.zeros(len(params)), 0, spectra.bins - 1).astype(int)
    heard = power(spectra.unmix(spectra.receive @ phasor(setup.ap.offsets @ params[:, AP].T)))
    share = heard[: setup.ap.rf_chains].sum(axis=0) / (heard.sum(axis=0) + 1e-30)
    reaches = (ends > setup.pilot.lead) | (params[:, DELAY] > setup.pilot.tail)
    suspect = reaches & (share > MAX_SHARE)
    if not suspect.any():
        return suspect
    sent = phasor(params[suspect, UE] @ setup.ue.offsets.T) @ spectra.elements
    sent *= spectra.delays(params[suspect, DELAY])
    so_far = np.cumsum(power(to_samples(sent)), axis=1)
    share[suspect] *= so_far[np.arange(len(so_far)), ends[suspect]] / (so_far[:, -1] + 1e-30)
    return suspect & (share > MAX_SHARE)


def transient_ends(spectra: Spectra, params: Real, gain: Complex) -> Real:
    """Return how far the echoes that are stronger than each path wrap into the sweep's start.

    A path that lies there may only be making up for an echo that was never sent.
    """
    size = np.abs(gain)
    ends = params[:, DELAY] - spectra.setup.pilot.tail + 2  # The pulse's main lobe, and a sidelobe.
    return (ends * (size > size[:, None])).max(axis=1)
