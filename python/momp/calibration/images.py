"""The step that fits IQ images: the residual is regressed on the shape that each would have."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from momp.calibration.comparison import Comparison
from momp.calibration.model import Training
from momp.calibration.stand import AP, UE
from momp.frontend.calibration_file import MAX_IMAGE
from momp.numerics import Complex, power

# The prior's rms for an image: -26 dB.
IMAGE_STD = 0.05


def step_images(end: int, sweeps: Sequence[Comparison]) -> Complex:
    """Return the image of each chain of the end AP or UE, after one step. Shape: (chain,)."""
    model = sweeps[0].model
    image = model.ends[end].chain_image
    if end == UE and not model.training.setup.pilot_frames.imag.any():
        return image  # The image of a real pilot is only a gain.
    weights = [1 / (sweep.noise + sweep.misfit) for sweep in sweeps]
    regress = _at_ap if end == AP else _at_ue
    match, energy, left = np.average([regress(sweep) for sweep in sweeps], axis=0, weights=weights)
    # Paths that the model lacks pass for an image, as far as the pilot resembles its conjugate.
    prior = left.real * _likeness(model.training) / len(sweeps) / IMAGE_STD**2
    image = image + (match - prior * image) / (energy.real + prior + 1e-30)
    return image * np.minimum(1, 0.99 * MAX_IMAGE / (np.abs(image) + 1e-30))


def _at_ap(sweep: Comparison) -> Complex:
    """Return each chain's match of residual and image, and the energies of those two."""
    samples, mirrored, errors = sweep.capture.samples, sweep.capture.mirrored, sweep.model.ends[AP]
    # The mirrored samples hold the noise's image too, which would count as more of the signal's.
    noise = sweep.noise * power(errors.chain_gain)
    # With a real pilot and no carrier offset, much of the image looks like a change of gain.
    gain_error = (_mean(samples, sweep.left) - noise) / _mean(samples, samples)
    as_gain = _mean(mirrored, samples) * gain_error
    match = _mean(mirrored, sweep.left) - as_gain - errors.chain_image * noise
    left = np.maximum(_mean(sweep.left, sweep.left).real - noise, 0)
    return np.array([match, _mean(mirrored, mirrored) + noise, left])


def _at_ue(sweep: Comparison) -> Complex:
    """The same for the transmitter, whose image takes every path that its signal takes."""
    factors, training = sweep.factors, sweep.model.training
    chains = training.setup.ue.rf_chains
    heard = factors.patterns[AP].conj() @ sweep.residual * factors.delayed.conj()
    sent = factors.patterns[UE] * sweep.rays.gain[:, None]
    by_beam = (heard @ training.mirrored_pilots.conj().T * sent.conj()).sum(axis=0)
    energy = np.full(chains, power(factors.total).sum() / chains)
    return np.array([by_beam.reshape(-1, chains).sum(axis=0), energy, sweep.misfit * energy])


def _likeness(training: Training) -> float:
    """Return the most of a pilot's conjugate that the pilot explains, at any delay; 1 if real."""
    pilot, mirrored = training.pilots[0], training.mirrored_pilots[0]
    correlation = scipy.fft.ifft(pilot * mirrored.conj(), norm="forward")
    return float(power(correlation).max() / power(pilot).sum() ** 2)


def _mean(first: Complex, second: Complex) -> Complex:
    """Return each chain's mean of conj(first) × second. (combiner, chain, sample) -> (chain,)."""
    return (first.conj() * second).mean(axis=(0, 2))
