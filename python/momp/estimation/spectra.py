"""A sweep in the frequency domain, where the paper's model has three harmonic parts.

A path adds gain * (receive @ a_ap) ⊗ ((a_ue @ transmit) * delay atom) to the spectrum. Like the
paper, this model leaves out beam squint.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.fft

from momp.numerics import Complex, Real, peak, power
from momp.paths import Paths
from momp.pursuit.dictionaries import Delays, Grid, Harmonics
from momp.training.panel import Panel
from momp.training.setup import Setup

# The paper's sparsity: the direct path, three walls and the ceiling.
PAPER_PATHS = 5
# A frame's window opens this many samples before its pilot, for the sinc pulse's leading tail.
PULSE_TAPS = 8
# The delay search starts here, so that a path which is on time lies inside it.
FIRST_DELAY = -1
# A search that adds up power over bins needs only those that hold this share of the pilot's:
# about ten for the all-ones pilot.
STRONG_SHARE = 0.95


class SweepModel:
    """The two factors of the measurement, and the transform that goes with them.

    A stretch under one combiner is cut into blocks, in each of which a delay is a circular shift.
    Where the padding holds the whole delay search, a block is a frame. Otherwise echoes cross
    frames, and the block is the whole stretch, after which the UE repeats. `by_frame` keeps
    to frames even so, as OFDM would with too short a prefix.

    receive: (AP beam, AP element).
    delay_span: how many samples of delay to search.
    strong_bins, strong_weights: where the pilot is strong, and its relative amplitude there.
    """

    def __init__(self, setup: Setup, by_frame: bool = False) -> None:
        pilot = setup.pilot
        self._setup = setup
        self.blocks = setup.ue.settings if by_frame or pilot.lead >= setup.taps else 1
        self.bins = setup.combiner_samples // self.blocks
        self.delay_span = min(setup.taps + pilot.tail - FIRST_DELAY, self.bins)
        self._start = pilot.lead - min(PULSE_TAPS, pilot.lead // 2)
        self.receive = setup.receive_matrix.astype(np.complex64)
        # The transmit factor is held as weights, (UE element, block * signal), on a few signals.
        if self.blocks > 1:
            weights, signals = (
                setup.ue.codebook,
                setup.pilot_frames[: None if setup.pilots_differ else 1],
            )
        else:
            weights, signals = np.eye(setup.ue.elements), setup.transmit_matrix[None]
        self._weights = weights.astype(np.complex64)
        spectra = scipy.fft.fft(np.roll(signals, -self._start, axis=2), norm="ortho")
        spectra *= frequency_response(setup, scipy.fft.fftfreq(self.bins))
        self._signals = spectra.astype(np.complex64)
        self._adjoints = self._signals.conj(), self._weights.conj().T.copy()
        by_bin = power(self._signals).sum(axis=(0, 1))
        order = np.argsort(-by_bin)
        needed = np.searchsorted(np.cumsum(by_bin[order]), STRONG_SHARE * by_bin.sum()) + 1
        self.strong_bins = np.sort(order[:needed])
        self.strong_weights = np.sqrt(by_bin[self.strong_bins] / by_bin.max())

    @cached_property
    def transmit(self) -> Complex:
        """The transmit factor, written out. Shape: (UE element, block, bin)."""
        weights = self._weights.reshape(len(self._weights), self.blocks, -1)
        return (weights.swapaxes(0, 1) @ self._signals).swapaxes(0, 1)

    def spectrum(self, samples: Complex) -> tuple[Complex, float]:
        """Transform a whitened sweep, scaled so that its powers suit single precision.

        Returns the spectrum, (AP beam, block * bin), and the scale that it was divided by.
        """
        ap = self._setup.ap
        stretches = samples.reshape(ap.settings, -1, ap.rf_chains).transpose(0, 2, 1)
        rolled = np.empty(stretches.shape, np.complex64)
        kept = rolled.shape[2] - self._start
        rolled[..., :kept] = stretches[..., self._start :]
        rolled[..., kept:] = stretches[..., : self._start]
        parts, scale = rolled.view(np.float32), peak(rolled) or 1.0
        parts /= np.float32(scale)
        spectrum = scipy.fft.fft(rolled.reshape(-1, self.bins), norm="ortho", overwrite_x=True)
        return spectrum.reshape(ap.beams, -1), scale

    def waveform(self, ue_response: Complex, delay_atom: Complex) -> Complex:
        """Return what a path carries. Shapes: (UE element,), (bin,) -> (block * bin,)."""
        mix = (ue_response.astype(np.complex64) @ self._weights).reshape(
            len(self._signals), -1, self._signals.shape[1]
        )
        return (mix @ (self._signals * delay_atom.astype(np.complex64))).ravel()

    def ue_correlation(self, spectra: Complex) -> Complex:
        """Apply the transmit factor's adjoint.

        Shapes: (..., block * bin) -> (..., bin, UE element).
        """
        rows = spectra.shape[:-1]
        signals, weights = self._adjoints
        matched = spectra.reshape(*rows, self.blocks, 1, self.bins) * signals
        return matched.reshape(*rows, -1, self.bins).swapaxes(-1, -2) @ weights

    def delays(self, k_res: float) -> Delays:
        """Return the dictionary of delays, in samples."""
        count = math.floor(k_res * self.delay_span)
        return Delays(self.bins, Grid(FIRST_DELAY, self.delay_span / count, count))

    def start_delays(self, k_res: int) -> Delays:
        """Return the delays for a search that does not know the UE's direction yet.

        To such a search, a path one frame later looks the same unless the pilots differ.
        """
        distinct = self.bins if self._setup.pilots_differ else self._setup.frame_samples
        count = k_res * min(self.delay_span, distinct)
        return Delays(self.bins, Grid(FIRST_DELAY, 1 / k_res, count), density=k_res)

    def paths(self, values: Sequence[Sequence[float]] | Real, gains: Complex) -> Paths:
        """Build paths from rows of four direction cosines and a delay in samples."""
        setup = self._setup
        rows = np.reshape(values, (-1, 5))
        return Paths(
            gain=gains,
            delay_s=rows[:, 4] / setup.sample_rate_hz,
            ap_direction=setup.ap.directions(rows[:, :2]),
            ue_direction=setup.ue.directions(rows[:, 2:4]),
        )


def frequency_response(setup: Setup, frequency: Real) -> Complex:
    """Return the radios' calibrated gain at frequencies in cycles a sample; 1 if there is none."""
    if setup.response is None:
        return np.ones(len(frequency), complex)
    return np.interp(frequency, np.linspace(-0.5, 0.5, len(setup.response)), setup.response)


def axis_atoms(elements: int, k_res: float) -> int:
    """Count an axis's atoms. One element sees no direction, so it gets only broadside."""
    return math.floor(k_res * elements) if elements > 1 else 1


def axis_dictionaries(panel: Panel, k_res: float) -> list[Harmonics]:
    """Return the steering vectors along a panel's x and y axes, over direction cosines."""
    period = 1 / panel.spacing
    dictionaries = []
    for size in panel.shape:
        count = axis_atoms(size, k_res)
        grid = Grid(-(count // 2) * period / count, period / count, count, wraps=True)
        dictionaries.append(Harmonics(panel.spacing * (np.arange(size) - (size - 1) / 2), grid))
    return dictionaries
