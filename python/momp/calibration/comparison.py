"""A sweep set against the model, once the phase of each of its frames has been fitted.

A frame's phase is a steady carrier offset, plus any phase that `coherence` says is lost, plus phase
noise. Each takes its most probable value, given the model.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from momp.calibration.model import Factors, Model, Rays
from momp.frontend.clocks import remove_clock_offset
from momp.numerics import Complex, Index, Real, parabola, phasor, power
from momp.results import Sweep
from momp.training.schedule import capture_order
from momp.training.setup import Setup

# The phase noise that is allowed for, in radians rms: that of 802.11ad's model, at both ends.
PHASE_NOISE = 0.08
# Carrier offsets are tried this many times more finely than one turn in a sweep.
OVERSAMPLING = 8
# A model that explains less than this share of a sweep is too rough to improve its carrier offset.
MIN_EXPLAINED = 0.5
# complex64 and the sinc's endless tails hide anything this far below a sweep's own power.
NOISE_FLOOR = 1e-7


@dataclass(frozen=True, eq=False)
class Capture:
    """A sweep at unit power, in standard order, without the clocks' offset as first found.

    samples: (combiner, chain, cycle sample).
    mirrored: the same, made from the conjugate of what the radio gave: the shape of an IQ image.
    time: (combiner, cycle sample) where in the sweep each was captured.
    """

    samples: Complex
    mirrored: Complex
    time: Index

    @classmethod
    def of(cls, setup: Setup, sweep: Sweep, cfo_hz: float = 0.0, drift: float = 0.0) -> "Capture":
        """Arrange a screened sweep."""
        time = capture_order(setup, sweep.cycle_start)
        raw = sweep.samples / np.float32(np.sqrt(power(sweep.samples[time]).mean(dtype=float)))
        samples, mirrored = (
            remove_clock_offset(setup, each, cfo_hz, drift)[time].transpose(0, 2, 1).copy()
            for each in (raw, raw.conj())
        )
        return cls(samples, mirrored, time)


class Comparison:
    """What some rays and a calibration leave of a capture.

    corrected, residual: (AP beam, bin) the spectra without the chains' errors and the frames'
        phases; and the same less the model.
    left: (combiner, chain, cycle sample) the residual as it stands in the capture.
    wander: (combiner, precoder) each frame's phase noise.
    noise: the power of one value of noise.
    disturbance: that of all that is left, where the paths are: phase noise lies only there.
    misfit: the share of the model's energy that is left over, noise aside.
    """

    def __init__(self, model: Model, capture: Capture, rays: Rays) -> None:
        self.model, self.capture, self.rays = model, capture, rays
        self.factors = Factors(model, rays)
        setup, shape = model.training.setup, capture.samples.shape
        image = model.calibration.ap.chain_image.astype(np.complex64)[:, None]
        samples = (capture.samples - image * capture.mirrored) / (1 - power(image))
        filtered = self.factors.total.reshape(shape) * model.chain_filters
        expected = scipy.fft.ifft(filtered, norm="ortho")
        turn, self.wander = _fit_phases(setup, capture.time, samples, expected)
        self.left = samples - expected * turn[:, None]
        spectra = scipy.fft.fft(samples * turn.conj()[:, None], norm="ortho") / model.chain_filters
        self.corrected = spectra.reshape(setup.ap.beams, -1)
        self.residual = self.corrected - self.factors.total
        left = power(self.left)
        self.noise = _noise_power(left)
        signal = power(expected)
        self.misfit = max(left.mean() - self.noise, 0) / (signal.mean() + NOISE_FLOOR)
        self.disturbance = max(np.vdot(signal, left) / (signal.sum() + NOISE_FLOOR), self.noise)


def _noise_power(powers: Real) -> float:
    """Return the mean of exponential values from their median, which what is left hardly moves."""
    prime_stride = 13  # It falls on every part of a frame, and leaves plenty.
    return max(float(np.median(powers.ravel()[::prime_stride])) / np.log(2), NOISE_FLOOR)


def _fit_phases(
    setup: Setup, time: Index, samples: Complex, expected: Complex
) -> tuple[Complex, Real]:
    """Return the phasor that turns the model into the samples, and the phase noise within it.

    Shapes: (combiner, cycle sample), and (combiner, precoder).
    """
    match = (expected.conj() * samples).sum(axis=1)
    turn = np.ones_like(match)
    if setup.max_cfo_hz and setup.coherence != "frame":
        shape = (1 if setup.coherence == "sweep" else setup.ap.settings, -1)
        turned = phasor(time * _carrier_offset(setup, time.reshape(shape), match.reshape(shape)))
        explained = np.abs((match * turned.conj()).reshape(shape).sum(axis=1)).sum() ** 2
        energies = np.vdot(samples, samples).real * np.vdot(expected, expected).real
        if explained > MIN_EXPLAINED * energies:
            turn = turned
    frames = (match * turn.conj()).reshape(setup.ap.settings, setup.ue.settings, -1).sum(axis=2)
    shared_over = {"sweep": (0, 1), "combiner": (1,), "frame": ()}[setup.coherence]
    lost = np.angle(frames.sum(axis=shared_over, keepdims=True))
    # What disturbs a frame's phase disturbs its level as much, and that can be seen.
    energy = power(expected).sum(axis=1).reshape(*frames.shape, -1).sum(axis=2) + NOISE_FLOOR
    disturbance = 2 * np.mean((np.abs(frames) - energy) ** 2 / energy) + NOISE_FLOOR
    wander = np.angle(2 * frames * np.exp(-1j * lost) / disturbance + PHASE_NOISE**-2)
    by_frame = np.exp(1j * (lost + wander)).astype(np.complex64)
    return turn * by_frame.repeat(setup.frame_samples, axis=1), wander


def _carrier_offset(setup: Setup, time: Index, match: Complex) -> float:
    """Return the peak of the match's periodogram, in turns a sample.

    Shapes: (stretch, sample), where the phase holds through each stretch.
    """
    limit = 2 * setup.max_cfo_hz / setup.sample_rate_hz  # The first estimate may be that far out.
    block = max(min(int(1 / (OVERSAMPLING * limit)), setup.frame_samples), 1)
    slots = (time - time.min(axis=1, keepdims=True)) // block
    size = scipy.fft.next_fast_len(OVERSAMPLING * (int(slots.max()) + 1))
    series = [
        np.bincount(row, values.real, size) + 1j * np.bincount(row, values.imag, size)
        for row, values in zip(slots, match, strict=True)
    ]
    score = power(scipy.fft.fft(series)).sum(axis=0)
    offsets = scipy.fft.fftfreq(len(score), block)
    best = int((score * (np.abs(offsets) <= limit)).argmax())
    around = score.take([[best - 1], [best], [best + 1]], mode="wrap")
    return float(offsets[best] + parabola(around)[0] * offsets[1])
