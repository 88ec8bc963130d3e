"""From the UE's elements to the AP's, along rays with fractional delays and beam squint."""

import math
from dataclasses import replace

import numpy as np
import scipy.fft

from momp.channel.filters import SINC_REACH
from momp.channel.oscillators import resampled
from momp.channel.radio import Radio
from momp.numerics import Complex, Real, phasor
from momp.paths import Paths
from momp.training.panel import Panel
from momp.training.setup import Setup

# The worst error in any element's response, as a share of its amplitude.
SQUINT_TOLERANCE = 1e-4
# Bins handled at once: few enough that the working arrays stay in the cache.
CHUNK_BINS = 1024


class Propagation:
    """What H(f) makes of a signal that is sent `repeats` times over, with silence on either side.

    Repeats cost nothing: one cycle of the steady state is worked out, and the two ends are then
    relieved of the echoes that an endless signal would have brought there. With "free" timing the
    signal is endless, and a sweep's length of it is heard.

    sent: (sample, UE element). The paths' delays count from its first sample.
    radio: gives the elements' gains, the transmitter's filter and its clock's drift.

    The attribute `ring_out`, (sample, AP element), holds the echoes that come after the end.
    """

    def __init__(
        self,
        setup: Setup,
        sent: Complex,
        paths: Paths,
        repeats: int = 1,
        radio: Radio | None = None,
    ) -> None:
        radio = radio or Radio(setup, None)
        is_endless = setup.timing == "free"
        self._count = count = setup.sweep_samples if is_endless else len(sent) * repeats
        delay = np.abs(paths.delay_s * setup.sample_rate_hz)
        heard = setup.hears(paths) & (is_endless | (delay < count))
        paths = paths[heard]
        reach = math.ceil(delay[heard].max(initial=0) + abs(radio.drift) * count) + SINC_REACH

        def steady(signal: Complex, length: int) -> Complex:
            cycle = _circular(setup, signal, paths, radio)
            return resampled(cycle, length, 1 + radio.drift) if radio.drift else cycle

        nothing = np.zeros((0, setup.ap.elements), np.complex64)
        self._after_end = self._before_start = self.ring_out = nothing
        if is_endless:
            self._cycle = steady(sent, count)
        elif count < 4 * reach:
            padded = np.zeros((scipy.fft.next_fast_len(count + 4 * reach), sent.shape[1]), complex)
            padded[:count] = np.tile(sent, (repeats, 1))
            self._cycle = steady(padded, count + reach)
            self.ring_out = self._cycle[count : count + reach]
        else:
            self._cycle = steady(sent, count)
            self._after_end, self._before_start = _spill(setup, sent, paths, radio, reach)
            self.ring_out = self._after_end
            if radio.drift:
                gained_s = radio.drift * count / setup.sample_rate_hz
                at_end = replace(paths, delay_s=paths.delay_s - gained_s)
                self.ring_out, self._before_start = _spill(setup, sent, at_end, radio, reach)

    def received(self, start: int, stop: int) -> Complex:
        """Return a new array of the samples from `start` to `stop`. Shape: (sample, AP element)."""
        samples = self._cycle.take(np.arange(start, stop), axis=0, mode="wrap")
        early = self._after_end[start:stop]
        samples[: len(early)] -= early
        late = self._before_start[::-1][self._count - stop : self._count - start]
        samples[::-1][: len(late)] -= late
        return samples


def _spill(
    setup: Setup, sent: Complex, paths: Paths, radio: Radio, reach: int
) -> tuple[Complex, Complex]:
    """Return what is heard just after a repeated signal ends, and just before it starts."""
    # One short transform holds the signal's end, two silences, and the signal's start.
    reach = scipy.fft.next_fast_len(reach)
    end, start = sent.take(np.arange(-reach, reach).reshape(2, -1), axis=0, mode="wrap")
    ends = np.concatenate([end, np.zeros((2 * reach, sent.shape[1])), start])
    _, after_end, before_start, _ = np.split(_circular(setup, ends, paths, radio), 4)
    return after_end, before_start


def _circular(setup: Setup, sent: Complex, paths: Paths, radio: Radio) -> Complex:
    """Apply H(f) on the DFT's grid. Shapes: (sample, UE element) -> (sample, AP element)."""
    size = len(sent)
    received = np.zeros((size, setup.ap.elements), np.complex64)
    if not len(paths):
        return received
    frequency = scipy.fft.fftshift(scipy.fft.fftfreq(size))
    places = scipy.fft.fftshift(np.arange(size))
    spectrum = scipy.fft.fft(sent.astype(np.complex64), axis=0)
    spectrum *= radio.ue_response(scipy.fft.fftfreq(size))[:, None]
    ue_gains = radio.ue_elements.gains(paths.ue_direction)
    ap_gains = radio.ap_elements.gains(paths.ap_direction)
    delay = paths.delay_s * setup.sample_rate_hz
    bandwidth = setup.sample_rate_hz / setup.carrier_hz
    # The series loses digits once squint turns an element by more than a radian within a chunk.
    widest = max(np.abs(panel.offsets).sum(axis=1).max() for panel in (setup.ap, setup.ue))
    chunk = max(1, min(CHUNK_BINS, math.floor(size / max(np.pi * widest * bandwidth, 1))))
    for start in range(0, size, chunk):
        bins = slice(start, start + chunk)
        scale = 1 + frequency[bins] * bandwidth
        ue_terms, ue_powers = _squint_series(setup.ue, paths.ue_direction, ue_gains, scale)
        ap_terms, ap_powers = _squint_series(setup.ap, paths.ap_direction, ap_gains, scale)
        part = spectrum[places[bins]]
        along = sum(
            (part @ term.T) * weight for term, weight in zip(ue_terms, ue_powers, strict=True)
        )
        along = along * phasor(np.outer(frequency[bins], -delay)) * paths.gain.astype(np.complex64)
        spread = np.concatenate([along * weight for weight in ap_powers], axis=1)
        received[places[bins]] = spread @ np.concatenate(ap_terms)
    return scipy.fft.ifft(received, axis=0, overwrite_x=True)


def _squint_series(
    panel: Panel, directions: Real, gains: Complex, scale: Real
) -> tuple[list[Complex], list[Complex]]:
    """Expand the response at `scale` times the carrier as a Taylor series about mid-band.

    Returns terms, each (path, element), and their weights, each (bin, 1).
    """
    middle = (scale[0] + scale[-1]) / 2
    turns = panel.cosines(directions) @ panel.offsets.T
    reach = 2 * np.pi * np.abs(turns).max() * (scale[-1] - middle)
    terms = [phasor(turns * middle) * gains]
    slope = (2j * np.pi * turns).astype(np.complex64)
    while reach ** len(terms) / math.factorial(len(terms)) > SQUINT_TOLERANCE:
        terms.append(terms[-1] * slope / len(terms))
    offset = (scale - middle).astype(np.complex64)[:, None]
    return terms, [offset**k for k in range(len(terms))]
