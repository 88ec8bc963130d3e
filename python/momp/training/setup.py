"""`Setup`: everything that both ends know about the link."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from momp.numerics import Complex, Mask, Real
from momp.paths import Paths
from momp.training.panel import Panel
from momp.training.pilots import Pilot
from momp.training.whitening import whitening_matrices

TIMINGS = ("marked", "burst", "free")
COHERENCES = ("sweep", "combiner", "frame")
OUTERS = ("ap", "ue")


@dataclass(frozen=True, eq=False)
class Setup:
    """A link's arrays and training. Make one with `load_setup`, which checks it.

    The attributes mirror the keys of the setup file, but for one that a calibration sets:

    response: (point,) the gain of both radios' filters, at equal steps of frequency from minus to
        plus half the sample rate. None if it is flat.
    """

    carrier_hz: float
    sample_rate_hz: float
    taps: int
    ap: Panel
    ue: Panel
    pilot: Pilot
    max_cfo_hz: float = 0.0
    timing: str = "marked"
    coherence: str = "sweep"
    outer: str = "ap"
    response: Complex | None = None

    def __repr__(self) -> str:
        """One line, since Companion shows it among the variables."""
        ap, ue = ("{}x{}".format(*panel.shape) for panel in (self.ap, self.ue))
        rates = f"{self.carrier_hz / 1e9:g} GHz, {self.sample_rate_hz / 1e6:g} MS/s"
        return f"<Setup: {rates}, AP {ap}, UE {ue}, {self.timing} timing>"

    @property
    def ap_position(self) -> Real:
        """The AP's position in metres. Shape: (3,)."""
        assert self.ap.position is not None
        return self.ap.position

    @property
    def frame_samples(self) -> int:
        """Samples under one pair of training matrices."""
        return self.pilot.lead + self.pilot.length + self.pilot.tail

    @property
    def combiner_samples(self) -> int:
        """Samples that are used under one combiner: the UE's cycle, a frame for each precoder."""
        return self.ue.settings * self.frame_samples

    @property
    def sweep_samples(self) -> int:
        """Samples in a sweep, with the AP's guards."""
        return self.ap.settings * (self.ap.guard + self.combiner_samples)

    @property
    def dwell_samples(self) -> int:
        """Samples from one change of combiner to the next."""
        return self.frame_samples if self.outer == "ue" else self.ap.guard + self.combiner_samples

    @cached_property
    def pilot_frames(self) -> Complex:
        """Each precoder's padded pilot. Shape: (precoder, UE chain, frame sample)."""
        return np.array([self.pilot.frame(self.ue.rf_chains, k) for k in range(self.ue.settings)])

    @cached_property
    def pilots_differ(self) -> bool:
        """Whether the pilot changes with the precoder."""
        return bool((self.pilot_frames != self.pilot_frames[0]).any())

    @cached_property
    def whitening(self) -> Complex:
        """L⁻¹ for each combiner. Shape: (combiner, chain, chain)."""
        return whitening_matrices(self.ap.training_matrices)

    @cached_property
    def receive_matrix(self) -> Complex:
        """L⁻¹ Wᴴ for every combiner, with any calibrated gains. Shape: (AP beam, AP element)."""
        whitened = self.whitening @ self.ap.training_matrices.conj().transpose(0, 2, 1)
        matrix = whitened.reshape(self.ap.beams, self.ap.elements)
        return matrix if self.ap.element_gain is None else matrix * self.ap.element_gain

    @cached_property
    def transmit_matrix(self) -> Complex:
        """F s for every precoder in turn. Shape: (UE element, sample under one combiner).

        A whitened sweep, arranged `by_beam`, is the sum over paths of
        gain * outer(receive_matrix @ a_ap, a_ue @ delayed transmit_matrix), squint aside.
        """
        frames = self.ue.training_matrices @ self.pilot_frames
        return frames.transpose(1, 0, 2).reshape(self.ue.elements, self.combiner_samples)

    def hears(self, paths: Paths) -> Mask:
        """Tell which paths both panels respond to. Shape: (path,)."""
        return self.ap.hears(paths.ap_direction) & self.ue.hears(paths.ue_direction)

    def by_beam(self, samples: Complex) -> Complex:
        """Regroup a sweep in standard order: (sample, chain) -> (AP beam, cycle sample)."""
        grouped = samples.reshape(self.ap.settings, self.combiner_samples, self.ap.rf_chains)
        return np.ascontiguousarray(grouped.transpose(0, 2, 1)).reshape(self.ap.beams, -1)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, with every codebook but "dft" written out."""
        pilot = {key: getattr(self.pilot, key) for key in ("kind", "length", "lead", "tail")}
        if (samples := self.pilot.samples) is not None:
            pilot |= _written_out(samples[0] if len(samples) == 1 else samples)
        ue_keys = "orientation", "orientation_std_deg", "height"
        return {
            "carrier_hz": self.carrier_hz,
            "sample_rate_hz": self.sample_rate_hz,
            "taps": self.taps,
            "max_cfo_hz": self.max_cfo_hz,
            **_unless_default(self, "timing", "coherence", "outer"),
            "ap": {
                **_panel_dict(self.ap),
                "position": self.ap_position.tolist(),
                **_unless_default(self.ap, "guard"),
            },
            "ue": _panel_dict(self.ue) | _unless_default(self.ue, *ue_keys),
            "pilot": pilot,
        }


def _panel_dict(panel: Panel) -> dict[str, Any]:
    return {
        "shape": list(panel.shape),
        "rf_chains": panel.rf_chains,
        "codebook": "dft" if panel.is_dft else _written_out(panel.codebook),
        "element": panel.element,
        "x_axis": panel.x_axis.tolist(),
        "y_axis": panel.y_axis.tolist(),
        "spacing": panel.spacing,
    }


def _written_out(values: Complex) -> dict[str, Any]:
    return {"real": values.real.tolist(), "imag": values.imag.tolist()}


def _unless_default(value: Setup | Panel, *keys: str) -> dict[str, Any]:
    """Optional keys are left out at their defaults, so that older releases can read the rest."""
    given = {key: getattr(value, key) for key in keys}
    return {key: each for key, each in given.items() if each != getattr(type(value), key)}
