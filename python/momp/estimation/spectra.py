"""A sweep in the frequency domain, where the paper's model has three harmonic parts.

A path adds gain * (receive @ a_ap) ⊗ ((a_ue @ transmit) * delay atom) to the spectrum. Like the
paper, this model leaves out beam squint.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from momp.numerics import Complex, Real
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


class SweepModel:
    """The two factors of the measurement, and the transform that goes with them.

    A stretch under one combiner is cut into blocks, in each of which a delay is a circular shift.
    Where the padding holds the whole delay search, a block is a frame. Otherwise echoes cross
    frames, and the block is the whole stretch, after which the UE repeats.

    receive: (AP beam, AP element).
    transmit: (UE element, block, bin).
    delay_span: how many samples of delay to search.
    """

    def __init__(self, setup: Setup) -> None:
        pilot = setup.pilot
        self._setup = setup
        self.blocks = setup.ue.settings if pilot.lead >= setup.taps else 1
        self.bins = setup.combiner_samples // self.blocks
        self.delay_span = min(setup.taps + pilot.tail - FIRST_DELAY, self.bins)
        self._start = pilot.lead - min(PULSE_TAPS, pilot.lead // 2)
        self.receive = setup.receive_matrix.astype(np.complex64)
        sent = np.roll(setup.transmit_matrix, -self._start, axis=1)
        blocks = sent.reshape(-1, self.blocks, self.bins)
        self.transmit = scipy.fft.fft(blocks, norm="ortho").astype(np.complex64)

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
        parts = rolled.view(np.float32)
        scale = float(max(parts.max(), -parts.min())) or 1.0
        parts /= np.float32(scale)
        spectrum = scipy.fft.fft(rolled.reshape(-1, self.bins), norm="ortho", overwrite_x=True)
        return spectrum.reshape(ap.beams, -1), scale

    def waveform(self, ue_response: Complex, delay_atom: Complex) -> Complex:
        """Return what a path carries. Shapes: (UE element,), (bin,) -> (block * bin,)."""
        sent = ue_response.astype(np.complex64) @ self.transmit.reshape(len(self.transmit), -1)
        return (sent.reshape(self.blocks, self.bins) * delay_atom.astype(np.complex64)).ravel()

    def dictionaries(self, k_res: float) -> list[Harmonics]:
        """Return the paper's five dictionaries: AP x, AP y, UE x, UE y and delay."""
        count = math.floor(k_res * self.delay_span)
        delays = Delays(self.bins, Grid(FIRST_DELAY, self.delay_span / count, count))
        return [
            *axis_dictionaries(self._setup.ap, k_res),
            *axis_dictionaries(self._setup.ue, k_res),
            delays,
        ]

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


def axis_dictionaries(panel: Panel, k_res: float) -> list[Harmonics]:
    """Return the steering vectors along a panel's x and y axes, over direction cosines."""
    period = 1 / panel.spacing
    dictionaries = []
    for size in panel.shape:
        # One element sees no direction along its axis, so the path is put at broadside.
        count = math.floor(k_res * size) if size > 1 else 1
        grid = Grid(-(count // 2) * period / count, period / count, count, wraps=True)
        dictionaries.append(Harmonics(panel.spacing * (np.arange(size) - (size - 1) / 2), grid))
    return dictionaries
