"""What surrounds a simulated sweep in the AP's stream: idle noise, and the sweep's mark."""

import math
from dataclasses import dataclass

import numpy as np

from momp.channel.beams import combining_matrices
from momp.channel.draws import Stream, generator, white_noise
from momp.channel.radio import Radio
from momp.numerics import Complex
from momp.training.setup import Setup

BOLTZMANN = 1.380649e-23
NOISE_TEMPERATURE_K = 288.15
# The idle time ahead of a burst, in sweeps: from this to that.
BURST_GAP = (0.1, 1.5)


def thermal_noise_power(setup: Setup) -> float:
    """Return kTB in watts."""
    return BOLTZMANN * NOISE_TEMPERATURE_K * setup.sample_rate_hz


@dataclass(frozen=True, eq=False)
class Capture:
    """A stretch of the AP's stream that holds one sweep. Captures can be joined end to end.

    samples: (sample, AP chain).
    start: the sweep's first sample in it.
    mark: the sample that is marked as the first, or None for a burst that has no mark.
    """

    samples: Complex
    start: int
    mark: int | None


def capture(
    setup: Setup,
    radio: Radio,
    combined: Complex,
    seed: int,
    number: int,
    noise: bool = True,
    ring_out: Complex | None = None,
) -> Capture:
    """Set a sweep in idle noise where its timing needs that, and pass it through the AP's chains.

    combined: (sample, AP chain) the combiner's output.
    ring_out: (sample, AP chain) the echoes that come after the sweep's end.
    """
    errors, is_burst = radio.mark_errors, setup.timing == "burst"
    if not (errors or is_burst):
        return Capture(radio.at_chains(combined), 0, 0)
    rng = generator(Stream.IDLE, seed, number)
    # There is room for the sweep where its mark says it is, and for the last frame's echoes.
    margin = setup.frame_samples + max(abs(errors.start), abs(errors.stop))
    start = margin + is_burst * math.ceil(rng.uniform(*BURST_GAP) * setup.sweep_samples)
    noise_power = thermal_noise_power(setup) if noise else 0.0
    first, last = combining_matrices(setup)[[0, -1]]
    before, after = _idle(start, first, noise_power, rng), _idle(margin, last, noise_power, rng)
    if ring_out is not None:
        after[: len(ring_out)] += ring_out[:margin]
    samples = radio.at_chains(np.concatenate([before, combined, after]))
    if not errors:
        return Capture(samples, start, None)
    order = generator(Stream.MARKS, seed).permutation(len(errors))
    return Capture(samples, start, start + errors[order[number % len(errors)]])


def _idle(count: int, combiner: Complex, noise_power: float, rng: np.random.Generator) -> Complex:
    """Draw the elements' noise as one combiner passes it on. Shape: (count, AP chain)."""
    mixing = np.linalg.qr(combiner, mode="r")
    return white_noise((count, len(mixing)), noise_power, rng) @ mixing
