"""The faults of a real receiver, for the simulator."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from momp.fields import Fields, require
from momp.numerics import Complex, shift_frequency
from momp.training.setup import Setup

# A gain or DC offset this far above the signal leaves nothing of the rest in 32-bit floats.
MAX_SIZE = 1e7


@dataclass(frozen=True, eq=False)
class Impairments:
    """What sets a simulated radio apart from an ideal one.

    cfo_hz: how far the UE's carrier lies above the AP's.
    element_gain: (AP element,) complex gains, ahead of the noise.
    chain_gain: (AP chain,) complex gains, after the combiner.
    dc_offset: added to every chain, as a multiple of the sweep's rms amplitude.
    clip: the level at which I and Q saturate, as a share of the sweep's peak.
    """

    cfo_hz: float = 0.0
    element_gain: Complex | None = None
    chain_gain: Complex | None = None
    dc_offset: complex = 0.0
    clip: float | None = None


class Radio:
    """Applies impairments, which it checks against the setup. None stands for an ideal radio."""

    def __init__(self, setup: Setup, impairments: Impairments | None) -> None:
        faults = Impairments() if impairments is None else impairments
        given = Fields(vars(require(faults, Impairments, "impairments")), "impairments")
        rate_hz = setup.sample_rate_hz
        self._turns_a_sample = given.number("cfo_hz", -rate_hz / 2, rate_hz / 2, 0.0) / rate_hz
        self._element_gain = _gains(given, "element_gain", setup.ap.elements)
        self._chain_gain = _gains(given, "chain_gain", setup.ap.rf_chains)
        self._dc_offset = given.value("dc_offset", 0.0)
        if not _is_moderate(self._dc_offset):
            raise given.wrong("dc_offset", f"a number of size up to {MAX_SIZE:g}")
        self._clip = given.number("clip") if "clip" in given else None
        if self._clip is not None and not 0 < self._clip <= 1:
            raise given.wrong("clip", "above 0 and at most 1")

    def at_elements(self, samples: Complex, start: int) -> Complex:
        """Apply what acts ahead of the combiner to a stretch that begins at sample `start`.

        Shapes: (sample, AP element) -> the same.
        """
        if self._turns_a_sample:
            samples = shift_frequency(samples, self._turns_a_sample, start)
        return samples if self._element_gain is None else samples * self._element_gain

    def at_chains(self, samples: Complex) -> Complex:
        """Apply what acts after the combiner. Shapes: (sample, AP chain) -> the same."""
        if self._chain_gain is not None:
            samples = samples * self._chain_gain
        if self._dc_offset:
            rms = np.linalg.norm(samples) / np.sqrt(samples.size)
            samples = samples + np.complex64(self._dc_offset * rms)
        if self._clip is not None:
            parts = np.ascontiguousarray(samples).view(np.float32)
            rail = np.float32(self._clip * np.abs(parts).max())
            samples = np.clip(parts, -rail, rail).view(np.complex64)
        return samples


def random_gains(count: int, phase_deg: float, gain_db: float, rng: np.random.Generator) -> Complex:
    """Draw complex gains with normal errors of the given rms in phase and in level."""
    level = 10 ** (rng.normal(0, gain_db, count) / 20)
    return level * np.exp(1j * np.radians(rng.normal(0, phase_deg, count)))


def _gains(given: Fields, key: str, count: int) -> Complex | None:
    if key not in given:
        return None
    values = np.array(given.value(key), object)
    if values.shape != (count,) or not all(map(_is_moderate, values)):
        raise given.error(key, f"must be {count} finite numbers for this setup.")
    return values.astype(np.complex64)


def _is_moderate(value: Any) -> bool:
    return isinstance(value, numbers.Complex) and float(abs(value)) <= MAX_SIZE
