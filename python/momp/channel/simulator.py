"""The simulated link: pilots, precoder, channel and combiner, one sweep at a time.

The GNU Radio blocks call these stages one after another. `Simulator.sweep` gives the same samples,
noise included, without holding a whole sweep at every element.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from momp.channel.beams import combiner_order, combining_matrices, cycle_samples
from momp.channel.draws import Stream, generator, white_noise
from momp.channel.impairments import Impairments
from momp.channel.propagation import Propagation
from momp.channel.radio import Radio
from momp.channel.stream import Capture, capture, thermal_noise_power
from momp.errors import InputError
from momp.fields import Fields, require
from momp.heap import reuse_freed_memory
from momp.numerics import Complex
from momp.paths import Paths
from momp.training.setup import Setup

POWER_RANGE_DBM = (-200.0, 100.0)


@dataclass(frozen=True, eq=False)
class SimulatedSweep:
    """A sweep with its true answers.

    samples: (sample, AP chain) complex64, not whitened, in √W, from the sweep's true start.
    paths: as a perfect estimator would report them, including rays that a half-space panel hides.
    clock_offset_s: a ray's flight time minus its delay in `paths`.
    stream: the sweep as the AP captures it, with the idle noise round a burst or a wrong mark.
        None from `Simulator.channel`.
    """

    samples: Complex
    paths: Paths
    clock_offset_s: float
    stream: Capture | None = None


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

        The first ray arrives `first_delay_s` late. By default that is random: within the pilot's
        tail or, with "free" timing, anywhere in the UE's cycle.
        """
        setup, number = self._setup, _checked(number)
        paths, clock_offset_s, rng = self._draw(rays, number, first_delay_s)
        *dwells, ring_out = self._combined(self._at_elements(*self._sent, paths, number))
        samples = np.array(dwells)
        if self._noise_power:
            samples += self._heard_noise(rng) @ (self._heard_bases @ combining_matrices(setup))
        samples = samples.reshape(-1, setup.ap.rf_chains)
        is_noisy = bool(self._noise_power)
        stream = capture(setup, self._radio, samples, self._seed, number, is_noisy, ring_out)
        samples = stream.samples[stream.start : stream.start + setup.sweep_samples]
        return SimulatedSweep(samples, paths, clock_offset_s, stream)

    def channel(
        self, sent: Complex, rays: Paths, number: int, *, first_delay_s: float | None = None
    ) -> SimulatedSweep:
        """The middle stage of `sweep`, for a sweep's length of any signal.

        With "free" timing the signal is taken to repeat its first cycle without end.
        Shapes: (sample, UE element) -> (sample, AP element).
        """
        setup, number = self._setup, _checked(number)
        if np.shape(sent) != (setup.sweep_samples, setup.ue.elements):
            raise InputError(
                f"The signal has shape {np.shape(sent)}, but the setup needs "
                f"{(setup.sweep_samples, setup.ue.elements)}: samples by UE elements."
            )
        paths, clock_offset_s, rng = self._draw(rays, number, first_delay_s)
        arriving = self._at_elements(*self._as_repeats(np.asarray(sent), number), paths, number)
        heard_noise = self._heard_noise(rng) if self._noise_power else None
        samples = np.empty(self._dwells(setup.ap.elements), np.complex64)
        for index, dwell in zip(range(len(samples)), arriving, strict=False):
            if heard_noise is None:
                samples[index] = dwell
            else:
                # White noise stays white when its part in one subspace is drawn afresh.
                basis = self._heard_bases[index]
                noise = white_noise(dwell.shape, self._noise_power, rng)
                dwell += noise
                np.matmul(heard_noise[index] - noise @ basis.conj().T, basis, out=samples[index])
                samples[index] += dwell
        return SimulatedSweep(samples.reshape(-1, setup.ap.elements), paths, clock_offset_s)

    def _draw(
        self, rays: Paths, number: int, first_delay_s: float | None
    ) -> tuple[Paths, float, np.random.Generator]:
        """Return a sweep's paths as they arrive, its clock offset, and its source of noise."""
        setup = self._setup
        require(rays, Paths, "Simulator: rays")
        rng = np.random.default_rng([self._seed, number])
        latest = setup.combiner_samples if setup.timing == "free" else setup.pilot.tail
        drawn_s = rng.uniform(0, latest) / setup.sample_rate_hz
        given = Fields({"first_delay_s": first_delay_s}, "Simulator")
        first_s = given.number("first_delay_s", -1.0, 1.0, default=drawn_s)
        clock_offset_s = float(rays.delay_s.min() - first_s) if len(rays) else 0.0
        paths = replace(
            rays, gain=rays.gain * self._amplitude, delay_s=rays.delay_s - clock_offset_s
        )
        return paths, clock_offset_s, rng

    @cached_property
    def _sent(self) -> tuple[Complex, int]:
        """What the UE's elements send, (sample, UE element), and how often a sweep repeats it."""
        setup = self._setup
        frames = setup.ue.training_matrices @ self._radio.at_ue_chains(setup.pilot_frames)
        cycle = frames.transpose(0, 2, 1).reshape(-1, setup.ue.elements)
        if setup.outer == "ue":
            return cycle[cycle_samples(setup)], 1
        return cycle, setup.ap.settings

    def _as_repeats(self, sent: Complex, number: int) -> tuple[Complex, int]:
        """Put any sweep's signal in the form of `_sent`."""
        setup, cycle = self._setup, sent[: self._setup.combiner_samples]
        if setup.timing == "free":
            return np.roll(cycle, cycle_samples(setup, number)[0], axis=0), setup.ap.settings
        if all(np.array_equal(cycle, other) for other in np.split(sent, setup.ap.settings)):
            return cycle, setup.ap.settings
        return sent, 1

    def _at_elements(
        self, sent: Complex, repeats: int, paths: Paths, number: int
    ) -> Iterator[Complex]:
        """Yield each dwell's noiseless signal, and then the ring-out. (sample, AP element)."""
        setup, length = self._setup, self._setup.dwell_samples
        link = Propagation(setup, sent, paths, repeats, self._radio)
        frame_start = 0
        if setup.timing == "free" and len(paths):
            frame_start = int(paths.delay_s.min() * setup.sample_rate_hz)
        ring_out = link.ring_out[: setup.frame_samples]
        rng = generator(Stream.PHASE, self._seed, number)
        carrier = self._radio.carrier(setup.sweep_samples + setup.frame_samples, frame_start, rng)
        for start in range(0, setup.sweep_samples + 1, length):
            part = link.received(start, start + length) if start < setup.sweep_samples else ring_out
            yield part if carrier is None else part * carrier[start : start + len(part), None]

    def _combined(self, parts: Iterator[Complex]) -> list[Complex]:
        """Combine what `_at_elements` yields. The last combiner also hears the ring-out."""
        combiners = list(combining_matrices(self._setup))
        return list(map(np.matmul, parts, [*combiners, combiners[-1]]))

    def _dwells(self, width: int) -> tuple[int, int, int]:
        """Return the shape (dwell, sample in it, `width`)."""
        length = self._setup.dwell_samples
        return self._setup.sweep_samples // length, length, width

    @cached_property
    def _heard_bases(self) -> Complex:
        """Orthonormal rows that span what each dwell's combiner hears: (dwell, chain, element)."""
        setup = self._setup
        columns = setup.ap.training_matrices @ setup.whitening.conj().transpose(0, 2, 1)
        return np.ascontiguousarray(columns.transpose(0, 2, 1), np.complex64)[combiner_order(setup)]

    def _heard_noise(self, rng: np.random.Generator) -> Complex:
        """Draw the elements' noise along `_heard_bases`; the chains hear no other part of it."""
        return white_noise(self._dwells(self._setup.ap.rf_chains), self._noise_power, rng)


def _checked(number: int) -> int:
    return Fields({"number": number}, "Simulator").integer("number", 0)
