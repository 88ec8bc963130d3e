"""The faults of a real receiver, for the simulator."""

from dataclasses import dataclass

import numpy as np

from momp.errors import InputError
from momp.numerics import Complex, phasor
from momp.training.setup import Setup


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

    def check(self, setup: Setup) -> None:
        """Refuse values that do not suit the setup."""
        sizes = {"element_gain": setup.ap.elements, "chain_gain": setup.ap.rf_chains}
        for name, size in sizes.items():
            gain = getattr(self, name)
            if gain is not None and (np.shape(gain) != (size,) or not np.isfinite(gain).all()):
                raise InputError(f"{name} must be {size} finite numbers for this setup.")
        if not np.isfinite([self.cfo_hz, self.dc_offset]).all():
            raise InputError("cfo_hz and dc_offset must be finite.")
        if self.clip is not None and not 0 < self.clip <= 1:
            raise InputError(f"clip is {self.clip}, but must be above 0 and at most 1.")

    def at_elements(self, samples: Complex, start: int, sample_rate_hz: float) -> Complex:
        """Apply what acts ahead of the combiner to a stretch that begins at sample `start`.

        Shapes: (sample, AP element) -> the same.
        """
        if self.cfo_hz:
            turns = np.arange(start, start + len(samples)) * (self.cfo_hz / sample_rate_hz)
            samples = samples * phasor(turns)[:, None]
        if self.element_gain is not None:
            samples = samples * np.asarray(self.element_gain, np.complex64)
        return samples

    def at_chains(self, samples: Complex) -> Complex:
        """Apply what acts after the combiner. Shapes: (sample, AP chain) -> the same."""
        if self.chain_gain is not None:
            samples = samples * np.asarray(self.chain_gain, np.complex64)
        if self.dc_offset:
            rms = np.linalg.norm(samples) / np.sqrt(samples.size)
            samples = samples + np.complex64(self.dc_offset * rms)
        if self.clip is not None:
            parts = np.ascontiguousarray(samples).view(np.float32)
            rail = np.float32(self.clip * np.abs(parts).max())
            samples = np.clip(parts, -rail, rail).view(np.complex64)
        return samples


def random_gains(count: int, phase_deg: float, gain_db: float, rng: np.random.Generator) -> Complex:
    """Draw complex gains with normal errors of the given rms in phase and in level."""
    level = 10 ** (rng.normal(0, gain_db, count) / 20)
    return level * np.exp(1j * np.radians(rng.normal(0, phase_deg, count)))
