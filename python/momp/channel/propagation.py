"""From the UE's elements to the AP's, along rays with fractional delays and beam squint."""

import math

import numpy as np
import scipy.fft

from momp.numerics import Complex, Real, phasor
from momp.paths import Paths
from momp.training.panel import Panel
from momp.training.setup import Setup

# The sinc pulse is followed this far past the last echo. Its tail is then 58 dB down.
GUARD_SAMPLES = 256
# The worst error in any element's response, as a share of its amplitude.
SQUINT_TOLERANCE = 1e-4
# Bins handled at once: few enough that the working arrays stay in the cache.
CHUNK_BINS = 1024


class Propagation:
    """What H(f) makes of a signal that is sent `repeats` times over, with silence on either side.

    Repeats cost nothing: one cycle of the steady state is worked out, and the two ends are then
    relieved of the echoes that an endless signal would have brought there.

    sent: (sample, UE element). The paths' delays count from its first sample.
    """

    def __init__(self, setup: Setup, sent: Complex, paths: Paths, repeats: int = 1) -> None:
        self._count = count = len(sent) * repeats
        delay = np.abs(paths.delay_s * setup.sample_rate_hz)
        heard = setup.hears(paths)
        heard &= delay < count
        paths = paths[heard]
        reach = math.ceil(delay[heard].max(initial=0)) + GUARD_SAMPLES
        if count < 4 * reach:
            padded = np.zeros((scipy.fft.next_fast_len(count + 4 * reach), sent.shape[1]), complex)
            padded[:count] = np.tile(sent, (repeats, 1))
            self._cycle = _circular(setup, padded, paths)[:count]
            self._after_end = self._before_start = self._cycle[:0]
            return
        self._cycle = _circular(setup, sent, paths)
        # One short transform holds the signal's end, two silences, and the signal's start.
        reach = scipy.fft.next_fast_len(reach)
        ends = np.zeros((4, reach, sent.shape[1]), np.complex64)
        ends[[0, 3]] = sent.take(np.arange(-reach, reach).reshape(2, -1), axis=0, mode="wrap")
        echoes = _circular(setup, ends.reshape(4 * reach, -1), paths).reshape(4, reach, -1)
        self._after_end, self._before_start = echoes[1], echoes[2]

    def received(self, start: int, stop: int) -> Complex:
        """Return a new array of the samples from `start` to `stop`. Shape: (sample, AP element)."""
        samples = self._cycle.take(np.arange(start, stop), axis=0, mode="wrap")
        early = self._after_end[start:stop]
        samples[: len(early)] -= early
        late = self._before_start[::-1][self._count - stop : self._count - start]
        samples[::-1][: len(late)] -= late
        return samples


def _circular(setup: Setup, sent: Complex, paths: Paths) -> Complex:
    """Apply H(f) on the DFT's grid. Shapes: (sample, UE element) -> (sample, AP element)."""
    size = len(sent)
    received = np.zeros((size, setup.ap.elements), np.complex64)
    if not len(paths):
        return received
    frequency = scipy.fft.fftshift(scipy.fft.fftfreq(size))
    places = scipy.fft.fftshift(np.arange(size))
    spectrum = scipy.fft.fft(sent.astype(np.complex64), axis=0)
    delay = paths.delay_s * setup.sample_rate_hz
    bandwidth = setup.sample_rate_hz / setup.carrier_hz
    # The series loses digits once squint turns an element by more than a radian within a chunk.
    widest = max(np.abs(panel.offsets).sum(axis=1).max() for panel in (setup.ap, setup.ue))
    chunk = max(1, min(CHUNK_BINS, math.floor(size / max(np.pi * widest * bandwidth, 1))))
    for start in range(0, size, chunk):
        bins = slice(start, start + chunk)
        scale = 1 + frequency[bins] * bandwidth
        ue_terms, ue_powers = _squint_series(setup.ue, paths.ue_direction, scale)
        ap_terms, ap_powers = _squint_series(setup.ap, paths.ap_direction, scale)
        part = spectrum[places[bins]]
        along = sum(
            (part @ term.T) * weight for term, weight in zip(ue_terms, ue_powers, strict=True)
        )
        along = along * phasor(np.outer(frequency[bins], -delay)) * paths.gain.astype(np.complex64)
        spread = np.concatenate([along * weight for weight in ap_powers], axis=1)
        received[places[bins]] = spread @ np.concatenate(ap_terms)
    return scipy.fft.ifft(received, axis=0, overwrite_x=True)


def _squint_series(
    panel: Panel, directions: Real, scale: Real
) -> tuple[list[Complex], list[Complex]]:
    """Expand the response at `scale` times the carrier as a Taylor series about mid-band.

    Returns terms, each (path, element), and their weights, each (bin, 1).
    """
    middle = (scale[0] + scale[-1]) / 2
    turns = panel.cosines(directions) @ panel.offsets.T
    reach = 2 * np.pi * np.abs(turns).max() * (scale[-1] - middle)
    terms = [phasor(turns * middle)]
    slope = (2j * np.pi * turns).astype(np.complex64)
    while reach ** len(terms) / math.factorial(len(terms)) > SQUINT_TOLERANCE:
        terms.append(terms[-1] * slope / len(terms))
    offset = (scale - middle).astype(np.complex64)[:, None]
    return terms, [offset**k for k in range(len(terms))]
