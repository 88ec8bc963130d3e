"""A quick look at a sweep's strongest paths, from which the clocks' offsets are measured.

Beams are narrow, so each strong path dominates some frame of some RF chain, and its delay is found
there. Its gain is then read across the UE's beams under that one AP beam, and across the AP's beams
under that one UE beam. Only these few frames are touched, so the cost is small.

The filter that reads a gain is P* / (|P|² + λ) for a pilot of spectrum P. It tells close delays
apart even for an all-ones pilot, whose matched filter would not.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from momp.numerics import Complex, Index, Real, matches_earlier, parabola, phasor, power
from momp.training.schedule import is_standard_order
from momp.training.setup import Setup

# λ, as a share of the pilot's mean power.
FLATTENING = 0.05
# Paths are sought in this many of the loudest frames, and this many are kept.
LOUDEST_FRAMES, MOST_PATHS = 40, 5
# Lags in a sample.
OVERSAMPLING = 2
# An offset that turns a pilot by more than a quarter turn is first found on so many frames.
COARSE_FRAMES = 4


@dataclass(frozen=True, eq=False)
class Cycles:
    """A sweep in standard order, in which each combiner hears one endless cycle of the UE.

    samples: (captured sample, chain).
    order: (combiner, cycle sample) each one's row of `samples`.
    time: (combiner, cycle sample) when each was captured, in samples.
    """

    samples: Complex
    order: Index
    time: Index

    def cut(self, combiner: Index, chain: Index, start: Index, count: int) -> Complex:
        """Return `count` samples from each start. Shapes: three of (...) -> (..., sample)."""
        cycle = self.order.shape[1]
        within = (start[..., None] + np.arange(count)) % cycle
        rows = self.order.take(combiner[..., None] * cycle + within)
        return self.samples.take(rows * self.samples.shape[1] + chain[..., None])


@dataclass(frozen=True, eq=False)
class Probes:
    """Where each of a few paths is loudest, strongest first. Each array has the shape (path,).

    delay: in samples.
    carrier: the offset, in turns a sample, to the nearest quarter turn in a pilot.
    """

    combiner: Index
    chain: Index
    precoder: Index
    delay: Real
    carrier: float


class Prober:
    """Finds probes in the sweeps of one setup, and reads their gains."""

    def __init__(self, setup: Setup) -> None:
        self._setup, pilot = setup, setup.pilot
        # A window holds a pilot of any delay that is sought: from half the lead early, for a frame.
        self._early = pilot.lead // 2
        self.size = scipy.fft.next_fast_len(setup.frame_samples + pilot.length)
        self.frequency = scipy.fft.fftfreq(self.size)
        sent = setup.pilot_frames[:, :, pilot.lead : pilot.lead + pilot.length]
        spectra = scipy.fft.fft(sent, self.size)
        strength = power(spectra).sum(axis=1, keepdims=True)
        filters = spectra.conj() / (strength + FLATTENING * strength.mean(axis=2, keepdims=True))
        # (precoder, UE chain, bin). Each passes its own chain's pilot whole, and stops the others'.
        crosstalk = filters @ spectra.transpose(0, 2, 1)
        self._filters = (np.linalg.pinv(crosstalk) @ filters).astype(np.complex64)

    def find(self, cycles: Cycles, limit: float) -> Probes:
        """Return the strongest paths, with a carrier offset of up to `limit` turns a sample."""
        setup, frame = self._setup, self._setup.frame_samples
        frames = cycles.samples
        if not is_standard_order(setup):
            frames = frames.take(cycles.order.ravel(), axis=0)
        parts = frames.view(np.float32).reshape(-1, frame, 2 * setup.ap.rf_chains)
        energy = np.einsum("fnk,fnk->fk", parts, parts).reshape(-1, 2).sum(axis=1)
        shape = (setup.ap.settings, setup.ue.settings, setup.ap.rf_chains)
        combiner, precoder, chain = np.unravel_index(np.argsort(-energy)[:LOUDEST_FRAMES], shape)
        start = precoder * frame + setup.pilot.lead - self._early
        windows = cycles.cut(combiner, chain, start, self.size)

        step = 1 / (2 * setup.pilot.length)
        carriers = step * np.arange(-round(limit / step), round(limit / step) + 1)
        carrier = 0.0
        if len(carriers) > 1:
            few = windows[:COARSE_FRAMES], precoder[:COARSE_FRAMES]
            carrier = max(carriers, key=lambda each: self._profiles(*few, each).max(axis=1).sum())
        profiles = self._profiles(windows, precoder, carrier)[:, : OVERSAMPLING * frame + 2]
        lag = profiles[:, 1:-1].argmax(axis=1) + 1
        around = profiles[np.arange(len(lag)), lag + np.arange(-1, 2)[:, None]]
        delay = (lag + parabola(around)) / OVERSAMPLING - self._early
        # Each delay's loudest frame comes first. In a narrow band all paths have much the same
        # delay, and then frames that share neither beam with a louder one fill the list.
        order = np.argsort(-around[1])
        beam = combiner * setup.ap.rf_chains + chain
        same_delay = np.abs(delay[order, None] - delay[order]) <= 1
        same_beam = (beam[order, None] == beam[order]) | (precoder[order, None] == precoder[order])
        repeats = matches_earlier(same_delay).astype(int) + matches_earlier(same_delay & same_beam)
        kept = order[np.argsort(repeats, kind="stable")[: min(MOST_PATHS, (repeats < 2).sum())]]
        return Probes(combiner[kept], chain[kept], precoder[kept], delay[kept], float(carrier))

    def spectra(
        self, cycles: Cycles, probes: Probes, combiner: Index, chain: Index, precoder: Index
    ) -> Complex:
        """Return filtered spectra of some frames, with each path's own delay taken out.

        Shapes: three of (path, frame) -> (path, frame, UE chain, bin). Their sums are the gains.
        """
        start, lateness = self._window(probes, precoder)
        windows = cycles.cut(combiner, chain, start, self.size)
        spectra = scipy.fft.fft(windows * self._untuned(probes.carrier), overwrite_x=True)
        spectra *= phasor(lateness[:, None, None] * self.frequency)
        return spectra[:, :, None] * self._filters[precoder]

    def gains(
        self, cycles: Cycles, probes: Probes, combiner: Index, chain: Index, precoder: Index
    ) -> Complex:
        """Return the sums of `spectra`, without transforming every frame."""
        start, lateness = self._window(probes, precoder)
        filters = self._filters[precoder] * phasor(lateness[:, None, None, None] * self.frequency)
        taps = scipy.fft.fft(filters, overwrite_x=True) * self._untuned(probes.carrier)
        return (taps @ cycles.cut(combiner, chain, start, self.size)[..., None])[..., 0]

    def times(self, cycles: Cycles, probes: Probes, combiner: Index, precoder: Index) -> Real:
        """Return when the middles of some pilots arrive. (path, frame) twice -> (path, frame)."""
        setup = self._setup
        middle = setup.pilot.lead + setup.pilot.length // 2 + np.rint(probes.delay).astype(int)
        within = (precoder * setup.frame_samples + middle[:, None]) % setup.combiner_samples
        return cycles.time[combiner, within]

    def _window(self, probes: Probes, precoder: Index) -> tuple[Index, Real]:
        """Return the starts of windows centred on the paths' pilots, and the delays in them."""
        setup = self._setup
        offset = np.rint(probes.delay).astype(int) - (self.size - setup.pilot.length) // 2
        start = precoder * setup.frame_samples + setup.pilot.lead + offset[:, None]
        return start, probes.delay - offset

    def _untuned(self, carrier: float) -> Complex:
        return phasor(-carrier * np.arange(self.size))

    def _profiles(self, windows: Complex, precoder: Index, carrier: float) -> Real:
        """Return the power at each lag. Shapes: (frame, sample) -> (frame, lag)."""
        product = scipy.fft.fft(windows * self._untuned(carrier))[:, None] * self._filters[precoder]
        steps = phasor(np.arange(OVERSAMPLING)[:, None] / OVERSAMPLING * self.frequency)
        profiles = power(scipy.fft.ifft(product[:, :, None] * steps, overwrite_x=True)).sum(axis=1)
        return profiles.transpose(0, 2, 1).reshape(len(windows), -1)
