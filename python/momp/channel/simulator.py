"""The simulated link: pilots, precoder, channel and combiner, one sweep at a time.

The GNU Radio blocks call these stages one after another. `Simulator.sweep` gives the same samples,
noise included, without holding a whole sweep at every element.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from momp.channel.impairments import Impairments, Radio
from momp.channel.propagation import Propagation
from momp.errors import InputError
from momp.fields import Fields, require
from momp.heap import reuse_freed_memory
from momp.numerics import Complex
from momp.paths import Paths
from momp.training.setup import Setup

BOLTZMANN = 1.380649e-23
NOISE_TEMPERATURE_K = 288.15
POWER_RANGE_DBM = (-200.0, 100.0)


def pilot_sweep(setup: Setup) -> Complex:
    """Return a sweep of pilots at unit power. Shape: (sample, UE chain)."""
    frame = setup.pilot.frame(setup.ue.rf_chains).T.astype(np.complex64)
    return np.tile(frame, (setup.ap.settings * setup.ue.settings, 1))


def precode(setup: Setup, pilots: Complex) -> Complex:
    """Apply each frame's precoder F. Shapes: (sample, UE chain) -> (sample, UE element)."""
    frames = pilots.reshape(-1, setup.ue.settings, setup.frame_samples, setup.ue.rf_chains)
    precoders = np.ascontiguousarray(setup.ue.training_matrices.transpose(0, 2, 1), np.complex64)
    return (frames @ precoders).reshape(-1, setup.ue.elements)


def combine(setup: Setup, received: Complex) -> Complex:
    """Apply each frame's combiner Wᴴ. Shapes: (sample, AP element) -> (sample, AP chain)."""
    stretches = received.reshape(setup.ap.settings, setup.combiner_samples, setup.ap.elements)
    combiners = setup.ap.training_matrices.conj().astype(np.complex64)
    return (stretches @ combiners).reshape(-1, setup.ap.rf_chains)


def thermal_noise_power(setup: Setup) -> float:
    """Return kTB in watts."""
    return BOLTZMANN * NOISE_TEMPERATURE_K * setup.sample_rate_hz


@dataclass(frozen=True, eq=False)
class SimulatedSweep:
    """A sweep with its true answers.

    samples: (sample, AP chain) complex64, not whitened, in √W.
    paths: as a perfect estimator would report them, including rays that a half-space panel hides.
    clock_offset_s: a ray's flight time minus its delay in `paths`.
    """

    samples: Complex
    paths: Paths
    clock_offset_s: float


class Simulator:
    """Makes sweeps from rays. A sweep depends on the seed and its number, not on other sweeps."""

    def __init__(
        self,
        setup: Setup,
        *,
        power_dbm: float = 20.0,
        noise: bool = True,
        seed: int = 0,
        impairments: Impairments | None = None,
    ) -> None:
        given = Fields({"power_dbm": power_dbm, "seed": seed}, "Simulator")
        self._setup = require(setup, Setup, "Simulator: setup")
        self._amplitude = 10 ** ((given.number("power_dbm", *POWER_RANGE_DBM) - 30) / 20)
        self._noise_power = thermal_noise_power(setup) if noise else 0.0
        self._seed = given.integer("seed", 0)
        self._radio = Radio(setup, impairments)
        reuse_freed_memory()

    def sweep(
        self, rays: Paths, number: int = 0, *, first_delay_s: float | None = None
    ) -> SimulatedSweep:
        """Simulate one sweep along rays whose delays are flight times.

        The first ray arrives `first_delay_s` late; by default, at random within the pilot's tail.
        """
        setup = self._setup
        paths, clock_offset_s, rng = self._draw(rays, number, first_delay_s)
        link = Propagation(setup, setup.transmit_matrix.T, paths, setup.ap.settings)
        combiners = setup.ap.training_matrices.conj().astype(np.complex64)
        samples = np.empty(self._stretches(setup.ap.rf_chains), np.complex64)
        for index, stretch in enumerate(self._at_elements(link)):
            np.matmul(stretch, combiners[index], out=samples[index])
        if self._noise_power:
            samples += self._heard_noise(rng) @ (self._heard_bases @ combiners)
        samples = self._radio.at_chains(samples.reshape(-1, setup.ap.rf_chains))
        return SimulatedSweep(samples, paths, clock_offset_s)

    def channel(
        self, sent: Complex, rays: Paths, number: int, *, first_delay_s: float | None = None
    ) -> SimulatedSweep:
        """The middle stage of `sweep`, for a sweep's length of any signal.

        Shapes: (sample, UE element) -> (sample, AP element).
        """
        setup = self._setup
        if np.shape(sent) != (setup.sweep_samples, setup.ue.elements):
            raise InputError(
                f"The signal has shape {np.shape(sent)}, but the setup needs "
                f"{(setup.sweep_samples, setup.ue.elements)}: samples by UE elements."
            )
        paths, clock_offset_s, rng = self._draw(rays, number, first_delay_s)
        first, *others = np.reshape(sent, self._stretches(setup.ue.elements))
        if all(np.array_equal(first, other) for other in others):
            link = Propagation(setup, first, paths, setup.ap.settings)
        else:
            link = Propagation(setup, sent, paths)
        heard_noise = self._heard_noise(rng) if self._noise_power else None
        samples = np.empty(self._stretches(setup.ap.elements), np.complex64)
        for index, stretch in enumerate(self._at_elements(link)):
            if heard_noise is None:
                samples[index] = stretch
            else:
                # White noise stays white when its part in one subspace is drawn afresh.
                basis = self._heard_bases[index]
                noise = _white_noise(stretch.shape, self._noise_power, rng)
                stretch += noise
                np.matmul(heard_noise[index] - noise @ basis.conj().T, basis, out=samples[index])
                samples[index] += stretch
        return SimulatedSweep(samples.reshape(-1, setup.ap.elements), paths, clock_offset_s)

    def _draw(
        self, rays: Paths, number: int, first_delay_s: float | None
    ) -> tuple[Paths, float, np.random.Generator]:
        """Return a sweep's paths as they arrive, its clock offset, and its source of noise."""
        setup = self._setup
        require(rays, Paths, "Simulator: rays")
        given = Fields({"number": number, "first_delay_s": first_delay_s}, "Simulator")
        rng = np.random.default_rng([self._seed, given.integer("number", 0)])
        drawn_s = rng.uniform(0, setup.pilot.tail) / setup.sample_rate_hz
        first_s = given.number("first_delay_s", -1.0, 1.0, default=drawn_s)
        clock_offset_s = float(rays.delay_s.min() - first_s) if len(rays) else 0.0
        paths = replace(
            rays, gain=rays.gain * self._amplitude, delay_s=rays.delay_s - clock_offset_s
        )
        return paths, clock_offset_s, rng

    def _stretches(self, width: int) -> tuple[int, int, int]:
        """Return the shape (combiner, sample under it, `width`)."""
        return self._setup.ap.settings, self._setup.combiner_samples, width

    def _at_elements(self, link: Propagation) -> Iterator[Complex]:
        """Yield the noiseless signal under each combiner. Shape: (sample, AP element)."""
        setup = self._setup
        for start in range(0, setup.sweep_samples, setup.combiner_samples):
            stretch = link.received(start, start + setup.combiner_samples)
            yield self._radio.at_elements(stretch, start)

    @cached_property
    def _heard_bases(self) -> Complex:
        """Orthonormal rows that span what each combiner hears: (combiner, chain, AP element)."""
        ap = self._setup.ap
        columns = ap.training_matrices @ self._setup.whitening.conj().transpose(0, 2, 1)
        return np.ascontiguousarray(columns.transpose(0, 2, 1), np.complex64)

    def _heard_noise(self, rng: np.random.Generator) -> Complex:
        """Draw the elements' noise along `_heard_bases`; the chains hear no other part of it."""
        return _white_noise(self._stretches(self._setup.ap.rf_chains), self._noise_power, rng)


def _white_noise(shape: tuple[int, ...], power: float, rng: np.random.Generator) -> Complex:
    """Draw circular Gaussian noise by Box-Muller, several times faster than `rng.normal`."""
    # Each 64 random bits make one sample: 32 for its phase and 31 for its size.
    size_bits, phase_bits = rng.bit_generator.random_raw(shape).view(np.int32).reshape(2, *shape)
    size_bits &= 2**31 - 1
    size_bits |= 1  # The logarithm needs a number above 0.
    radius = size_bits.astype(np.float32)
    radius *= np.float32(2.0**-31)
    np.log(radius, out=radius)
    radius *= np.float32(-power)
    np.sqrt(radius, out=radius)
    angle = phase_bits.astype(np.float32)
    angle *= np.float32(np.pi * 2.0**-31)
    noise = np.empty(shape, np.complex64)
    np.multiply(radius, np.cos(angle), out=noise.real)
    np.multiply(radius, np.sin(angle, out=angle), out=noise.imag)
    return noise
