"""IQ images: a mixer whose I and Q differ turns x into x + β x*.

In the transmitter x is the pilot, so its image follows every path. In an RF chain of the AP, x is
all that the chain hears. An image hardly resembles any path, so each β is found by least squares
on the residual alone.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from momp.compiled import compiled
from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.spectra import Spectra
from momp.estimation.spectra import frequency_response
from momp.numerics import Complex, Real, power
from momp.training.beam_kernels import steering


class ImageStep(NamedTuple):
    """The change in each β, and the fall in cost that it promises.

    votes: (image, frame) how well each frame bears the change out, from -1/2 to 1/2.
    """

    change: Complex
    saving: float
    votes: Real


class UeImage:
    """The transmitter's image on one setup."""

    def __init__(self, spectra: Spectra) -> None:
        self._spectra = spectra

    def shape(self, params: Real, gain: Complex) -> Complex:
        """Return what β = 1 adds to some paths, squint aside. Shape: (beam, bin)."""
        spectra, setup = self._spectra, self._spectra.setup
        beams = spectra.receive @ steering(setup.ap, params[:, AP]).T * gain
        sent = steering(setup.ue, params[:, UE]) @ self._elements
        return beams.astype(np.complex64) @ (sent * spectra.delays(params[:, DELAY]))

    @cached_property
    def _elements(self) -> Complex:
        """`Spectra.elements` for the conjugate pilots, less their likeness to the pilots."""
        setup, pilots = self._spectra.setup, self._spectra.setup.pilot_frames
        image = pilots.conj() - pilots * np.vdot(pilots, pilots.conj()) / np.vdot(pilots, pilots)
        frames = (setup.ue.training_matrices @ image).transpose(1, 0, 2)
        spectra = np.fft.fftshift(np.fft.fft(frames.reshape(len(frames), -1), norm="ortho"), 1)
        return (spectra * frequency_response(setup, self._spectra.frequency)).astype(np.complex64)


def ue_image_step(shape: Complex, residual: Complex, weight: Real) -> ImageStep:
    """Regress a residual, (beam, bin), on a `UeImage.shape`."""
    weighted = shape * weight.astype(np.complex64)
    correlation, energy = np.vdot(weighted, residual), np.vdot(weighted, shape).real
    return _regression(np.full((1, 1), correlation), np.full((1, 1), energy))


def chain_image_step(model: Complex, residual: Complex, turn: Complex, frame: int) -> ImageStep:
    """Regress each chain's residual on the conjugate of its model.

    model, residual: (combiner, chain, cycle sample), weighted.
    turn: (combiner, cycle sample) what the corrections of phase have made of a steady image.
    frame: the samples in a frame.
    """
    combiners, chains, samples = model.shape
    correlation = np.empty((chains, combiners, samples // frame), complex)
    energy = np.empty(correlation.shape)
    _image_sums(model, residual, turn, correlation, energy)
    return _regression(correlation.reshape(chains, -1), energy.reshape(chains, -1))


@compiled
def _image_sums(
    model: Complex, residual: Complex, turn: Complex, correlation: Complex, energy: Real
) -> None:
    """Fill the last two, (chain, combiner, precoder), with each frame's sums."""
    frame = model.shape[2] // energy.shape[2]
    for chain, combiner, precoder in np.ndindex(energy.shape):
        m, r, t = model[combiner, chain], residual[combiner, chain], turn[combiner]
        total, size = np.complex64(0), np.float32(0)
        for k in range(precoder * frame, (precoder + 1) * frame):
            total += m[k] * r[k] * t[k].conjugate()
            size += m[k].real * m[k].real + m[k].imag * m[k].imag
        correlation[chain, combiner, precoder], energy[chain, combiner, precoder] = total, size


def _regression(correlation: Complex, energy: Real) -> ImageStep:
    """Shapes: (image, frame). An image is weaker than its signal, so β's prior variance is 1."""
    change = correlation.sum(axis=1) / (energy.sum(axis=1) + 1)
    agreement = (change.conj()[:, None] * correlation).real
    spread = 1 + power(correlation) / (energy + 1e-9) + power(change)[:, None] * energy
    return ImageStep(change, float(agreement.sum()), agreement / spread)
