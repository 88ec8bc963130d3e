"""`Radio`: applies `Impairments` to a signal, each at its place in the link.

    UE: IQ image -> precoder -> filter, droop and cable echo -> elements
    AP: elements -> carrier offset and phase -> noise -> combiner -> filter, skew and gain
        -> IQ image -> DC offset -> clipping

Both oscillators act at the AP, since phase noise hardly changes between a path and its echoes.
"""

import numbers
from typing import Any

import numpy as np

from momp.channel import filters
from momp.channel.draws import Stream, generator
from momp.channel.elements import Elements
from momp.channel.impairments import Impairments
from momp.channel.oscillators import lost_phase, phase_noise
from momp.fields import Fields, require
from momp.numerics import Complex, Real, phasor
from momp.training.setup import Setup

# A gain or DC offset this far above the signal leaves nothing of the rest in 32-bit floats.
MAX_SIZE = 1e7
# Ten times the tolerance of the cheapest crystals.
MAX_PPM = 1000.0
MAX_MARK_ERROR = 10**6


class Radio:
    """Checks impairments against the setup, and applies them. None stands for ideal radios.

    ap_elements, ue_elements: each end's gains by direction.
    drift: the share by which the UE's sample clock is fast.
    mark_errors: the errors that a mark may have, in samples; empty if marks are exact.
    """

    def __init__(self, setup: Setup, impairments: Impairments | None) -> None:
        faults = Impairments() if impairments is None else impairments
        given = Fields(vars(require(faults, Impairments, "impairments")), "impairments")
        self._setup = setup
        self._read_oscillators(given)
        self._read_elements(given)
        self._read_filters(given)
        self._read_chains(given)
        self.mark_errors = range(0)
        if (span := _pair(given, "mark_error", -MAX_MARK_ERROR, MAX_MARK_ERROR)) is not None:
            if span[0] > span[1] or (span % 1).any():
                raise given.wrong("mark_error", "two whole numbers, the least first")
            self.mark_errors = range(int(span[0]), int(span[1]) + 1)

    def _read_oscillators(self, given: Fields) -> None:
        rate_hz = self._setup.sample_rate_hz
        cfo_hz = given.number("cfo_hz", -rate_hz / 2, rate_hz / 2, 0.0)
        share = given.number("carrier_ppm", -MAX_PPM, MAX_PPM, 0.0) * 1e-6
        self._turns_a_sample = (cfo_hz + share * self._setup.carrier_hz) / rate_hz
        if abs(self._turns_a_sample) > 0.5:
            raise given.wrong("carrier_ppm", "small enough to keep the carrier within the band")
        self.drift = given.number("clock_ppm", -MAX_PPM, MAX_PPM, 0.0) * 1e-6
        self._phase_noise = _optional(given, "phase_noise_dbc_hz", -300, -30)

    def _read_elements(self, given: Fields) -> None:
        rng = generator(Stream.PATTERNS, given.integer("pattern_seed", 0, default=0))
        cosine = bool(given.value("cosine_pattern", False))
        self.ap_elements, self.ue_elements = (
            Elements(
                panel,
                _gains(given, f"{end}element_gain", panel.elements),
                _pair(given, f"{end}pattern_error", 0, 1),
                cosine,
                rng,
            )
            for end, panel in (("", self._setup.ap), ("ue_", self._setup.ue))
        )

    def _read_filters(self, given: Fields) -> None:
        self._cutoff = _optional(given, "filter_cutoff", 0.05, 10)
        self._droop_db = given.number("droop_db", -60, 60, 0.0)
        self._echo = _pair(given, "cable_echo", -300, filters.SINC_REACH)
        if self._echo is not None and not self._echo[0] <= 0 <= self._echo[1]:
            raise given.wrong("cable_echo", "a level of at most 0 dB and a lateness of at least 0")

    def _read_chains(self, given: Fields) -> None:
        chains = self._setup.ap.rf_chains
        self._ue_image = _complex(given, "ue_image")
        self._chain_gain = _gains(given, "chain_gain", chains)
        self._chain_image = _gains(given, "chain_image", chains)
        self._skew = None
        if "chain_skew" in given:
            self._skew = given.array("chain_skew", (chains,), f"{chains} numbers for this setup")
            if np.abs(self._skew).max() > self._setup.sweep_samples:
                raise given.wrong("chain_skew", "within a sweep's length")
        self._dc_offset = _complex(given, "dc_offset")
        self._clip = given.number("clip") if "clip" in given else None
        if self._clip is not None and not 0 < self._clip <= 1:
            raise given.wrong("clip", "above 0 and at most 1")

    def at_ue_chains(self, pilots: Complex) -> Complex:
        """Apply what acts ahead of the precoder, to samples of any shape."""
        return pilots + self._ue_image * pilots.conj() if self._ue_image else pilots

    def ue_response(self, frequency: Real) -> Complex:
        """Return the transmitter's gain at frequencies that are shares of the sample rate."""
        gain = filters.droop(frequency, self._droop_db).astype(np.complex64)
        if self._cutoff is not None:
            gain *= filters.butterworth(frequency, self._cutoff)
        if self._echo is not None:
            level_db, late = self._echo
            gain *= 1 + 10 ** (level_db / 20) * phasor(-late * frequency)
        return gain

    def carrier(self, count: int, frame_start: int, rng: np.random.Generator) -> Complex | None:
        """Draw the UE's carrier against the AP's, from a sweep's start. None if they are one.

        frame_start: a sample at which one of the UE's frames begins. Shape: (count,).
        """
        setup = self._setup
        turns = np.arange(count) * self._turns_a_sample
        if self._phase_noise is not None:
            turns += phase_noise(count, setup.sample_rate_hz, self._phase_noise, rng)
        if setup.coherence != "sweep":
            turns += lost_phase(setup, count, frame_start, rng)
        return phasor(turns) if turns.any() else None

    def at_chains(self, samples: Complex) -> Complex:
        """Apply what acts after the combiner. Shapes: (sample, AP chain) -> the same."""
        if self._cutoff is not None or self._skew is not None:
            samples = filters.chain_filtered(samples, self._cutoff, self._skew)
        if self._chain_gain is not None:
            samples = samples * self._chain_gain
        if self._chain_image is not None:
            samples = samples + self._chain_image * samples.conj()
        if self._dc_offset:
            rms = np.linalg.norm(samples) / np.sqrt(samples.size)
            samples = samples + np.complex64(self._dc_offset * rms)
        if self._clip is not None:
            parts = np.ascontiguousarray(samples).view(np.float32)
            rail = np.float32(self._clip * np.abs(parts).max())
            samples = np.clip(parts, -rail, rail).view(np.complex64)
        return np.ascontiguousarray(samples)


def _optional(given: Fields, key: str, low: float, high: float) -> float | None:
    return given.number(key, low, high) if key in given else None


def _pair(given: Fields, key: str, low: float, high: float) -> Real | None:
    if key not in given:
        return None
    expected = f"two numbers from {low:g} to {high:g}"
    values = given.array(key, (2,), expected)
    if values.min() < low or values.max() > high:
        raise given.wrong(key, expected)
    return values


def _complex(given: Fields, key: str) -> complex:
    if not _is_moderate(value := given.value(key, 0.0)):
        raise given.wrong(key, f"a number of size up to {MAX_SIZE:g}")
    return complex(value)


def _gains(given: Fields, key: str, count: int) -> Complex | None:
    if key not in given:
        return None
    values = np.array(given.value(key), object)
    if values.shape != (count,) or not all(map(_is_moderate, values)):
        raise given.error(key, f"must be {count} finite numbers for this setup.")
    return values.astype(np.complex64)


def _is_moderate(value: Any) -> bool:
    return isinstance(value, numbers.Complex) and float(abs(value)) <= MAX_SIZE
