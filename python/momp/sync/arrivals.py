"""When pilots arrive: a matched filter, run only where the samples are loud.

Beams are narrow, so each path that matters dominates some frame of some RF chain. A segment x, two
pilots long, is cut around each peak of energy and projected on the pilots S of one precoder at
each lag τ. Its coherence, ‖Sᴴ x(τ)‖² / ‖x‖² with orthonormal S, is near 1 for one path, and near
1 / length for anything else. No phase between frames or chains is used, so none need be known.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from momp.frontend.drift import delay_response
from momp.numerics import Complex, Index, Mask, Real, matches_earlier, power
from momp.sync.levels import Stretch, cell_samples
from momp.training.setup import Setup

# Lags in a sample. A pilot that falls between two loses at most a fifth of its coherence.
OVERSAMPLING = 2
# Every pilot is tried on this many of the loudest peaks, and on the loudest in as many equal parts
# of the span, in case another signal is louder than the sweep.
PROBES = 8
# The chance that another signal passes for a pilot in one of those peaks. Two must pass.
FALSE_ALARM = 1e-3
# A probe's place can be trusted the more, the better one path explains it. So the best probe has
# the most energy times this power of its coherence: half the coherence costs 6 dB.
PURITY_POWER = 2
# Earlier paths are sought in this many peaks: about 25 dB down, with the paper's arrays.
SEARCHED_PEAKS = 96
# Where the strongest path is silent in the frames that matter, up to this many are heard.
MOST_PATHS = 8
# Two overlapping all-ones pilots can have a coherence of 0.5 at a lag where neither lies.
DOMINANT = 0.6
# A log-likelihood ratio that noise reaches about once in a million tries.
DECISIVE = 14.0
# With alike pilots, an early path looks like an echo that is nearly a frame late. Such an echo has
# come so much further that it is taken to hold less than this share of the strongest path's energy.
LATE_ECHO_SHARE = 0.3
# Below this share such echoes are so common that an arrival there says nothing of the start.
FAINT_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Arrival:
    """The strongest path in a span of samples.

    place: where one of its pilots begins, to half a sample.
    spread: how far out noise may have put that place.
    carrier: which of the matcher's carrier offsets fits.
    fits: (frame,) which frames of a sweep that pilot could be.
    is_first: whether no path that is about as strong seems to come before it.
    """

    place: float
    spread: float
    carrier: int
    fits: Mask
    is_first: bool


@dataclass(frozen=True, eq=False)
class Multipath:
    """Delays in samples, counted from the strongest path's.

    first: the first path's; 0 or less.
    seen: of all that shows, including what may be a late echo of the frame before.
    delays: of the few strongest paths that differ in delay, from the strongest on.
    """

    first: float
    seen: Real
    delays: Real


class Matcher:
    """Matches one setup's pilots.

    pilot_of: (frame,) the number of each captured frame's pilot.
    repeats: whether a frame can have the same pilot as the one before.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup, self._cell = setup, cell_samples(setup)
        pilot = setup.pilot
        self._lags = OVERSAMPLING * (2 * self._cell + 1)
        self._segment = pilot.length + 2 * self._cell
        self._size = scipy.fft.next_fast_len(self._segment)
        sent = setup.pilot_frames[:, :, pilot.lead : pilot.lead + pilot.length]
        numbers: dict[bytes, int] = {}
        of_precoder = np.array([numbers.setdefault(each.tobytes(), len(numbers)) for each in sent])
        combiners = setup.ap.settings
        self.pilot_of = (np.repeat if setup.outer == "ue" else np.tile)(of_precoder, combiners)
        self._frames = np.arange(len(self.pilot_of))
        self.repeats = bool((self.pilot_of == np.roll(self.pilot_of, 1)).any())
        # How far ahead of the strongest path others are sought.
        frame = setup.frame_samples
        self._reach = min(pilot.lead, frame // 2) if self.repeats else frame - 2 * self._cell
        distinct = sent[np.unique(of_precoder, return_index=True)[1]]
        bases = np.linalg.svd(distinct, full_matrices=False)[2]
        fractions = delay_response(np.arange(OVERSAMPLING) / OVERSAMPLING, self._size)
        spectra = scipy.fft.fft(bases, self._size)[:, :, None] * fractions
        spectra /= np.sqrt(power(spectra).mean(axis=3, keepdims=True) + 1e-30)
        self._spectra = spectra.astype(np.complex64)  # (pilot, UE chain, fraction of a sample, bin)
        # A carrier offset of one bin turns a pilot by about half a turn.
        widest = round(setup.max_cfo_hz / setup.sample_rate_hz * self._size)
        self._carriers = range(-widest, widest + 1)
        tries = 2 * PROBES * self._lags * len(bases) * len(self._carriers)
        chance = math.log(tries / FALSE_ALARM) + 2 * (bases.shape[1] - 1)
        self._least_coherence = min(-math.expm1(-chance / pilot.length), DOMINANT)

    def strongest(self, stretch: Stretch, start: int, stop: int) -> Arrival | None:
        """Return the strongest path with a pilot between two places; None if no pilots show."""
        places, chains = stretch.peaks(start, stop)
        if not len(places):
            return None
        parts = (places - start) * PROBES // max(stop - start, 1)
        is_probe = np.arange(len(places)) < PROBES
        is_probe[(parts == np.arange(PROBES)[:, None]).argmax(axis=1)] = True
        probes = np.flatnonzero(is_probe)
        places = places[probes] - self._cell
        spectra, energy = self._segments(stretch, places, chains[probes])
        by_carrier = np.array(
            [self._profiles(spectra[:, None], self._shifted(each)) for each in self._carriers]
        )
        coherence = by_carrier.max(axis=(0, 2, 3)) / energy
        passed = coherence > self._least_coherence
        if passed.sum() < min(2, self._setup.ap.beams * self._setup.ue.settings):
            return None
        passed &= coherence > coherence.max() / 2
        best = int((coherence**PURITY_POWER * energy * passed).argmax())
        carrier = int(by_carrier[:, best].max(axis=(1, 2)).argmax())
        profiles = by_carrier[carrier]  # (probe, pilot, lag)
        envelope = profiles.max(axis=1)
        lags = envelope.argmax(axis=1)
        found = places + lags / OVERSAMPLING
        frames, behind = np.divmod(found - found[best] + 1, self._setup.frame_samples)
        fits = np.ones(len(self.pilot_of), bool)
        if len(self._spectra) > 1:
            # The probes that hold this same path vote on which frame it is in.
            voters = np.flatnonzero(passed & (behind <= 2))
            explained = profiles[voters, :, lags[voters]]
            could_be = explained > explained.max(axis=1, keepdims=True) / 2
            due = self.pilot_of.take(frames[voters, None].astype(int) + self._frames, mode="wrap")
            agrees = np.take_along_axis(could_be, due, axis=1)
            votes = agrees.sum(axis=0) * agrees[np.searchsorted(voters, best)]
            fits = votes == votes.max()
        is_ahead = passed & (behind > self._setup.frame_samples - self._reach)
        spread = _spread(envelope[best, None], stretch.noise)[0]
        return Arrival(found[best], spread, self._carriers[carrier], fits, not is_ahead.any())

    def others(self, stretch: Stretch, strongest: Arrival, start: int, frame: int) -> Multipath:
        """Return the paths within a frame of the strongest.

        start, frame: about where the sweep starts, and which frame of it `strongest` is in.
        """
        setup, length = self._setup, self._setup.frame_samples
        places, chains = stretch.peaks(start, start + setup.sweep_samples)
        places, chains = places[:SEARCHED_PEAKS] - self._cell, chains[:SEARCHED_PEAKS]
        frames = ((places + self._cell - strongest.place + self._reach) // length).astype(int)
        pilots = self._shifted(strongest.carrier)[self.pilot_of.take(frame + frames, mode="wrap")]
        spectra, energy = self._segments(stretch, places, chains)
        profiles = self._profiles(spectra, pilots)
        explained = profiles.max(axis=1, initial=0)
        delays = places + profiles.argmax(axis=1) / OVERSAMPLING - frames * length - strongest.place
        latest = delays + _spread(profiles, stretch.noise)
        shows = explained > self._least_coherence * energy
        # A pilot that lies at the band's edges rings before it begins, and as much when it ends.
        after = stretch.around(places + self._segment, chains, self._cell * self.repeats)
        least = DOMINANT if self.repeats else DOMINANT / 2
        is_first = shows & (explained > least * (energy + power(after).sum(axis=1)))
        # A path's energy is shared among beams, so it is summed over the peaks of like delay.
        total = (np.abs(delays[:, None] - delays) <= 2) @ (explained * shows)
        if self.repeats:
            is_first &= (total > LATE_ECHO_SHARE * total.max(initial=0)) & (latest > -self._reach)
        first = latest[is_first].min(initial=0)
        later = delays[shows & (delays >= first)]
        seen = latest[shows & (total > self.repeats * FAINT_SHARE * total.max(initial=0))]
        distinct = np.r_[0, later]
        is_repeat = matches_earlier(np.abs(distinct[:, None] - distinct) <= 1)
        return Multipath(float(first), seen, distinct[~is_repeat][:MOST_PATHS])

    def gains(
        self, frames: Complex, offset: float, carrier: int, pilots: Index | None = None
    ) -> Complex:
        """Match what each frame holds of pilots that begin `offset` samples into it.

        Shapes: (frame, sample, chain) -> (frame, chain, UE chain), with each frame's own pilot of
        `pilots`; or (frame, chain, pilot, UE chain) with all. Noise keeps its power.
        """
        whole, fraction = divmod(round(offset * OVERSAMPLING), OVERSAMPLING)
        low, high = np.clip([whole, whole + self._setup.pilot.length], 0, frames.shape[1])
        shapes = scipy.fft.ifft(self._shifted(carrier)[:, :, fraction])
        shapes = shapes[..., low - whole : high - whole]
        shapes = shapes.conj() / np.sqrt(power(shapes).sum(axis=2, keepdims=True) + 1e-30)
        held = frames[:, low:high]
        if pilots is not None:
            return ((shapes[pilots] if len(shapes) > 1 else shapes[0]) @ held).transpose(0, 2, 1)
        every = (np.concatenate(shapes) @ held).transpose(0, 2, 1)
        return every.reshape(*every.shape[:2], *shapes.shape[:2])

    def _shifted(self, carrier: int) -> Complex:
        return np.roll(self._spectra, carrier, axis=-1) if carrier else self._spectra

    def _segments(self, stretch: Stretch, places: Index, chains: Index) -> tuple[Complex, Real]:
        """Return the spectrum and the energy of the segment at each place."""
        segments = stretch.around(places, chains, self._segment)
        return scipy.fft.fft(segments, self._size), power(segments).sum(axis=1) + 1e-30

    def _profiles(self, spectra: Complex, pilots: Complex) -> Real:
        """Return the energy that some pilots explain at each lag. (..., bin) -> (..., lag)."""
        product = spectra[..., None, None, :] * pilots.conj()
        matched = scipy.fft.ifft(product, overwrite_x=True)[..., : self._lags // OVERSAMPLING]
        profiles = power(matched).sum(axis=-3).swapaxes(-1, -2)
        return profiles.reshape(*profiles.shape[:-2], self._lags)


def _spread(profiles: Real, noise: float) -> Real:
    """Return how much later than its peak each profile, (segment, lag), is still as likely."""
    likely = profiles >= profiles.max(axis=1, keepdims=True, initial=0) - DECISIVE * noise
    last = profiles.shape[1] - 1 - likely[:, ::-1].argmax(axis=1)
    return (last - profiles.argmax(axis=1)) / OVERSAMPLING
