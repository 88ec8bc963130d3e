"""The step that fits IQ images: the residual is regressed on the shape that each would have."""

from collections.abc import Sequence

import numpy as np

from momp.calibration.comparison import Comparison
from momp.calibration.stand import AP, UE
from momp.frontend.calibration_file import MAX_IMAGE
from momp.numerics import Complex, power


def step_images(end: int, sweeps: Sequence[Comparison]) -> Complex:
    """Return the image of each chain of the end AP or UE, after one step. Shape: (chain,)."""
    image = sweeps[0].model.ends[end].chain_image
    weights = [1 / (sweep.noise + sweep.misfit) for sweep in sweeps]
    regress = _at_ap if end == AP else _at_ue
    match, energy = np.average([regress(sweep) for sweep in sweeps], axis=0, weights=weights)
    image = image + match / (energy.real + 1e-30)
    return image * np.minimum(1, 0.99 * MAX_IMAGE / (np.abs(image) + 1e-30))


def _at_ap(sweep: Comparison) -> Complex:
    """Return the residual's match with each chain's image, and that image's energy."""
    mirrored, errors = sweep.capture.mirrored, sweep.model.ends[AP]
    # The mirrored samples hold the noise's image too, which would count as more of the signal's.
    noise = sweep.noise * power(errors.chain_gain)
    match = (mirrored.conj() * sweep.left).mean(axis=(0, 2)) - errors.chain_image * noise
    return np.array([match, power(mirrored).mean(axis=(0, 2)) + noise])


def _at_ue(sweep: Comparison) -> Complex:
    """The same for the transmitter, whose image takes every path that its signal takes."""
    factors, training = sweep.factors, sweep.model.training
    chains = training.setup.ue.rf_chains
    if not training.setup.pilot_frames.imag.any():  # The image of a real pilot is only a gain.
        return np.array([np.zeros(chains), np.ones(chains)])
    heard = factors.patterns[AP].conj() @ sweep.residual * factors.delayed.conj()
    sent = factors.patterns[UE] * sweep.rays.gain[:, None]
    by_beam = (heard @ training.mirrored_pilots.conj().T * sent.conj()).sum(axis=0)
    energy = np.full(chains, power(factors.total).sum() / chains)
    return np.array([by_beam.reshape(-1, chains).sum(axis=0), energy])
