"""When pilots arrive.

Beams are narrow, so each path that matters dominates some frame of some RF chain. The matched
filter therefore runs only on segments around the peaks of energy, and each gives one path's delay.
"""

from dataclasses import dataclass

import numpy as np

from momp.numerics import Mask, Real, matches_earlier, power
from momp.sync.levels import Stretch
from momp.sync.matcher import DECISIVE, DOMINANT, OVERSAMPLING, PROBES, Matcher

# A probe's place can be trusted the more, the better one path explains it. So the best probe has
# the most energy times this power of its coherence: half the coherence costs 6 dB.
PURITY_POWER = 2
# Earlier paths are sought in this many peaks: about 25 dB down, with the paper's arrays.
SEARCHED_PEAKS = 96
# Where the strongest path is silent in the frames that matter, up to this many are heard.
MOST_PATHS = 8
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


def find_strongest(matcher: Matcher, stretch: Stretch, start: int, stop: int) -> Arrival | None:
    """Return the strongest path with a pilot between two places; None if no pilots show."""
    places, chains = stretch.peaks(start, stop)
    if not len(places):
        return None
    parts = (places - start) * PROBES // max(stop - start, 1)
    is_probe = np.arange(len(places)) < PROBES
    is_probe[(parts == np.arange(PROBES)[:, None]).argmax(axis=1)] = True
    probes = np.flatnonzero(is_probe)
    places = places[probes] - matcher.cell
    spectra, energy = matcher.segments(stretch, places, chains[probes])
    by_carrier = np.array(
        [matcher.profiles(spectra[:, None], matcher.shifted(each)) for each in matcher.carriers]
    )
    coherence = by_carrier.max(axis=(0, 2, 3)) / energy
    passed = coherence > matcher.least_coherence
    if passed.sum() < min(2, matcher.setup.ap.beams * matcher.setup.ue.settings):
        return None
    passed &= coherence > coherence.max() / 2
    best = int((coherence**PURITY_POWER * energy * passed).argmax())
    carrier = int(by_carrier[:, best].max(axis=(1, 2)).argmax())
    profiles = by_carrier[carrier]  # (probe, pilot, lag)
    envelope = profiles.max(axis=1)
    lags = envelope.argmax(axis=1)
    found = places + lags / OVERSAMPLING
    frames, behind = np.divmod(found - found[best] + 1, matcher.setup.frame_samples)
    fits = np.ones(len(matcher.pilot_of), bool)
    if matcher.setup.pilots_differ:
        # The probes that hold this same path vote on which frame it is in.
        voters = np.flatnonzero(passed & (behind <= 2))
        # A pilot is ruled out if it explains half as much as the best, or leaves twice as much.
        explained = profiles[voters].max(axis=2)
        most, whole = explained.max(axis=1, keepdims=True), energy[voters, None]
        could_be = explained >= np.maximum(most / 2, np.minimum(2 * most - whole, most))
        due = matcher.pilot_of.take(
            frames[voters, None].astype(int) + np.arange(len(fits)), mode="wrap"
        )
        agrees = np.take_along_axis(could_be, due, axis=1)
        votes = agrees.sum(axis=0) * agrees[np.searchsorted(voters, best)]
        fits = votes == votes.max()
    is_ahead = passed & (behind > matcher.setup.frame_samples - matcher.reach)
    spread = _spread(envelope[best, None], stretch.noise)[0]
    return Arrival(found[best], spread, matcher.carriers[carrier], fits, not is_ahead.any())


def find_others(
    matcher: Matcher, stretch: Stretch, strongest: Arrival, start: int, frame: int
) -> Multipath:
    """Return the paths within a frame of the strongest.

    start, frame: about where the sweep starts, and which frame of it `strongest` is in.
    """
    setup, length = matcher.setup, matcher.setup.frame_samples
    places, chains = stretch.peaks(start, start + setup.sweep_samples)
    places, chains = places[:SEARCHED_PEAKS] - matcher.cell, chains[:SEARCHED_PEAKS]
    frames = ((places + matcher.cell - strongest.place + matcher.reach) // length).astype(int)
    pilots = matcher.shifted(strongest.carrier)[matcher.pilot_of.take(frame + frames, mode="wrap")]
    spectra, energy = matcher.segments(stretch, places, chains)
    profiles = matcher.profiles(spectra, pilots)
    explained = profiles.max(axis=1, initial=0)
    delays = places + profiles.argmax(axis=1) / OVERSAMPLING - frames * length - strongest.place
    latest = delays + _spread(profiles, stretch.noise)
    shows = explained > matcher.least_coherence * energy
    # A pilot that lies at the band's edges rings before it begins, and as much when it ends.
    after = stretch.around(places + matcher.segment, chains, matcher.cell * matcher.repeats)
    least = DOMINANT if matcher.repeats else DOMINANT / 2
    is_first = shows & (explained > least * (energy + power(after).sum(axis=1)))
    # A path's energy is shared among beams, so it is summed over the peaks of like delay.
    total = (np.abs(delays[:, None] - delays) <= 2) @ (explained * shows)
    if matcher.repeats:
        is_first &= (total > LATE_ECHO_SHARE * total.max(initial=0)) & (latest > -matcher.reach)
    first = latest[is_first].min(initial=0)
    later = delays[shows & (delays >= first)]
    seen = latest[shows & (total > matcher.repeats * FAINT_SHARE * total.max(initial=0))]
    distinct = np.r_[0, later]
    is_repeat = matches_earlier(np.abs(distinct[:, None] - distinct) <= 1)
    return Multipath(float(first), seen, distinct[~is_repeat][:MOST_PATHS])


def _spread(profiles: Real, noise: float) -> Real:
    """Return how much later than its peak each profile, (segment, lag), is still as likely."""
    likely = profiles >= profiles.max(axis=1, keepdims=True, initial=0) - DECISIVE * noise
    last = profiles.shape[1] - 1 - likely[:, ::-1].argmax(axis=1)
    return (last - profiles.argmax(axis=1)) / OVERSAMPLING
