"""First values for the fit, from measures that need neither the chains' phases nor the frames'."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from momp.calibration.comparison import Capture
from momp.calibration.model import FLATTENING, Model, Rays, Training
from momp.calibration.stand import AP, ENDS, UE, Anchor
from momp.numerics import Complex, Real, power

# Delays are tried this many times in a sample, which puts the best within the fit's reach.
OVERSAMPLING = 4


def first_skews(training: Training, captures: Sequence[Capture]) -> Real:
    """Return how many samples late each of the AP's chains is, against their median.

    Each chain is cross-correlated with one other. Whichever path both hear best, it peaks at their
    difference (generalized cross-correlation: Knapp and Carter, 1976).
    """
    setup = training.setup
    reference = np.sum([power(each.samples).sum(axis=(0, 2)) for each in captures], axis=0).argmax()
    size = OVERSAMPLING * setup.frame_samples
    votes = np.zeros((setup.ap.rf_chains, size))
    flattening = _frame_flattening(training)
    for capture in captures:
        spectra = _frame_spectra(training, capture)
        heard = spectra[:, reference]
        strongest = heard[power(heard).sum(axis=(1, 2)).argmax()]
        cross = (spectra * strongest.conj()).sum(axis=2) * flattening
        profile = power(_finely_in_delay(cross)).sum(axis=0)
        votes += profile / (profile.max(axis=1, keepdims=True) + 1e-30)
    skews = scipy.fft.fftfreq(size, 1 / setup.frame_samples)[votes.argmax(axis=1)]
    return skews - np.median(skews)


def first_direct_path(
    model: Model, capture: Capture, anchors: Sequence[Anchor]
) -> tuple[Rays, Complex]:
    """Find the delay, and the direction that the survey allows, that best match the beams' levels.

    Also returns each pair of beams' sample of the path over the model's: (AP beam, UE beam).
    """
    training, setup = model.training, model.training.setup
    frequency = scipy.fft.fftfreq(setup.frame_samples)
    filters = model.calibration.chain_filters(frequency)[:, None].astype(np.complex64)
    spectra = (_frame_spectra(training, capture) / filters).reshape(
        setup.ap.beams, setup.ue.settings, 1, -1
    )
    pilots = scipy.fft.fft(setup.pilot_frames).astype(np.complex64)
    matched = pilots.conj() * _frame_flattening(training)
    matched /= (matched * pilots).sum(axis=-1, keepdims=True) / setup.frame_samples
    heard = _finely_in_delay(spectra * matched).reshape(setup.ap.beams, setup.ue.beams, -1)

    at_ap, at_ue = (model.patterns(end, anchors[end].candidates) for end in ENDS)
    levels = np.abs(at_ue) / (np.linalg.norm(at_ue, axis=1, keepdims=True) + 1e-30)
    score = levels @ np.tensordot(np.abs(at_ap[0]), np.abs(heard), 1)
    candidate, step = np.unravel_index(score.argmax(), score.shape)
    expected = np.outer(at_ap[0], at_ue[candidate])
    ratios = heard[..., step] * expected.conj() / (power(expected).sum() + 1e-30)
    # The path may come early, by as much as would still leave its pilot in the frame.
    early = min(setup.pilot.lead, setup.frame_samples // 2) + 1
    delay = (step / OVERSAMPLING + early) % setup.frame_samples - early
    cosines = np.array([[anchors[AP].candidates[0]], [anchors[UE].candidates[candidate]]])
    return Rays(np.array([np.abs(ratios).sum()], complex), cosines, np.array([delay])), ratios


def first_chain_phases(training: Training, end: int, ratios: Sequence[Complex]) -> Complex:
    """Return the phasors of one end's chains that the direct paths most agree on. (chain,)."""
    chains = training.panels[end].rf_chains
    agreement = np.zeros((chains, chains), complex)
    for each in ratios:
        by_chain = np.moveaxis(each, end, -1).reshape(-1, chains)
        agreement += by_chain.T @ by_chain.conj() / (power(by_chain).sum() + 1e-30)
    level = np.sqrt(agreement.diagonal().real) + 1e-30
    return np.exp(1j * np.angle(np.linalg.eigh(agreement / np.outer(level, level))[1][:, -1]))


def _frame_spectra(training: Training, capture: Capture) -> Complex:
    """Shape: (combiner, chain, precoder, bin of a frame)."""
    samples = capture.samples
    return scipy.fft.fft(samples.reshape(*samples.shape[:2], training.setup.ue.settings, -1))


def _frame_flattening(training: Training) -> Real:
    strength = power(scipy.fft.fft(training.setup.pilot_frames)).mean(axis=(0, 1))
    return (1 / (strength / strength.mean() + FLATTENING)).astype(np.float32)


def _finely_in_delay(spectra: Complex) -> Complex:
    """Return the inverse FFT along the last axis, at OVERSAMPLING delays in each sample."""
    bins = spectra.shape[-1]
    padded = np.zeros((*spectra.shape[:-1], OVERSAMPLING * bins), np.complex64)
    padded[..., np.rint(scipy.fft.fftfreq(bins, 1 / bins)).astype(int)] = spectra
    return scipy.fft.ifft(padded, overwrite_x=True) * OVERSAMPLING
