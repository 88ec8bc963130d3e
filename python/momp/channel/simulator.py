"""The simulated link: pilots, precoder, channel and combiner, one sweep at a time.

The GNU Radio blocks call these same stages, so a flowgraph gives the same samples.
"""

from dataclasses import dataclass, replace

import numpy as np

from momp.channel.impairments import Impairments
from momp.channel.propagation import propagate
from momp.errors import InputError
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
        low, high = POWER_RANGE_DBM
        if not low <= power_dbm <= high:
            raise InputError(f"The power is {power_dbm} dBm, but must be {low:g} to {high:g}.")
        if seed < 0:
            raise InputError(f"The seed is {seed}, but must not be negative.")
        self._setup = setup
        self._amplitude = 10 ** ((power_dbm - 30) / 20)
        self._noise_power = thermal_noise_power(setup) if noise else 0.0
        self._seed = seed
        self._impairments = impairments or Impairments()
        self._impairments.check(setup)

    def sweep(
        self, rays: Paths, number: int = 0, *, first_delay_s: float | None = None
    ) -> SimulatedSweep:
        """Simulate one sweep along rays whose delays are flight times.

        The first ray arrives `first_delay_s` late; by default, at random within the pilot's tail.
        """
        setup = self._setup
        sent = precode(setup, pilot_sweep(setup))
        heard = self.channel(sent, rays, number, first_delay_s=first_delay_s)
        return replace(heard, samples=self._impairments.at_chains(combine(setup, heard.samples)))

    def channel(
        self, sent: Complex, rays: Paths, number: int, *, first_delay_s: float | None = None
    ) -> SimulatedSweep:
        """The middle stage of `sweep`. Shapes: (sample, UE element) -> (sample, AP element)."""
        setup = self._setup
        rng = np.random.default_rng([self._seed, number])
        drawn_s = rng.uniform(0, setup.pilot.tail) / setup.sample_rate_hz
        first_s = drawn_s if first_delay_s is None else first_delay_s
        clock_offset_s = float(rays.delay_s.min() - first_s) if len(rays) else 0.0
        paths = replace(
            rays, gain=rays.gain * self._amplitude, delay_s=rays.delay_s - clock_offset_s
        )
        samples = self._impairments.at_elements(propagate(setup, sent, paths), setup.sample_rate_hz)
        if self._noise_power:
            samples += _white_noise(samples.shape, self._noise_power, rng)
        return SimulatedSweep(samples, paths, clock_offset_s)


def _white_noise(shape: tuple[int, ...], power: float, rng: np.random.Generator) -> Complex:
    """Draw circular Gaussian noise by Box-Muller, which is twice as fast as `rng.normal`."""
    radius, angle = rng.random((2, *shape), np.float32)
    radius = np.sqrt(np.log(1 - radius) * np.float32(-power))
    angle *= np.float32(2 * np.pi)
    noise = np.empty(shape, np.complex64)
    np.multiply(radius, np.cos(angle), out=noise.real)
    np.multiply(radius, np.sin(angle), out=noise.imag)
    return noise
