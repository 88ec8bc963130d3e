"""The start-up transient: the first samples of a sweep, where the model may be wrong.

The model is the steady state, in which the last frames' echoes run on into the first frames. That
is so under every combiner but the first, where it depends on what was sent before the sweep.
"""

import numpy as np
import scipy.fft

from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Mask, Real, power
from momp.training.beam_kernels import steering

# A path with more than this share of its energy in the transient has no other evidence.
MAX_SHARE = 0.6


def excuse_transient(spectra: Spectra, data: Complex, model: Complex) -> None:
    """Make a model, (beam, bin), equal the data before the first pilot. No path is judged there."""
    chains, lead = spectra.setup.ap.rf_chains, spectra.setup.pilot.lead
    mix = None if spectra.mix is None else spectra.mix[:, :chains]
    first = data[:chains] - model[:chains] if mix is None else mix.conj().T @ (data - model)
    # The order of the bins only turns each sample's phase, and the second transform undoes that.
    samples = scipy.fft.ifft(first, overwrite_x=True)
    samples[:, max(lead, 1) :] = 0
    part = scipy.fft.fft(samples, overwrite_x=True)
    model[: chains if mix is None else None] += part if mix is None else mix @ part


def lies_in_transient(spectra: Spectra, params: Real, ends: Real | int) -> Mask:
    """Tell which paths lie mostly in the sweep's first samples, up to each one's end."""
    setup, pilot = spectra.setup, spectra.setup.pilot
    heard = power(steering(setup.ap, params[:, AP]) @ setup.receive_matrix.T)
    share = heard[:, : setup.ap.rf_chains].sum(axis=1) / (heard.sum(axis=1) + 1e-30)
    suspect = (share > MAX_SHARE) & ((params[:, DELAY] > pilot.tail) | (ends > pilot.lead))
    if not suspect.any():
        return suspect
    sent = power(steering(setup.ue, params[:, UE]) @ setup.ue.codebook)
    by_frame = sent.reshape(len(params), setup.ue.settings, -1).sum(axis=2)
    starts = (
        params[:, DELAY, None] + pilot.lead + setup.frame_samples * np.arange(setup.ue.settings)
    )
    # Where each pilot starts, and where its copy of one cycle earlier does.
    starts = starts % spectra.bins - np.array([0, spectra.bins])[:, None, None]
    stops = np.minimum(starts + pilot.length, np.reshape(ends, (-1, 1)))
    inside = np.maximum(stops - np.maximum(starts, 0), 0).sum(axis=0) / pilot.length
    return share * (by_frame * inside).sum(axis=1) > MAX_SHARE * by_frame.sum(axis=1)


def transient_ends(spectra: Spectra, params: Real, gain: Complex) -> Real:
    """Return how far the echoes that are stronger than each path wrap into the sweep's start.

    A path that lies there may only be making up for an echo that was never sent.
    """
    size = np.abs(gain)
    ends = params[:, DELAY] - spectra.setup.pilot.tail + 2  # The pulse's main lobe, and a sidelobe.
    return (ends * (size > size[:, None])).max(axis=1)
