"""First values for the phases, when each frame or each combiner has an unknown one.

`incoherent` finds the strongest paths, and with them the phases. But a path near the centre of a
beam looks much the same on either side of it, since the two sides differ only in the sign of every
other beam. If the strongest path starts on the wrong side, the phases take up those signs and all
the other paths bend to suit. So the search is started again with each of its cosines mirrored.
"""

import numpy as np
import scipy.fft

from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.incoherent import DELAY_STEPS, End, MatchedSweep, Relax
from momp.estimation.refined.observation import Observation
from momp.estimation.refined.spectra import Spectra
from momp.estimation.refined.weights import Weigher, bin_power
from momp.numerics import Real, power

# The paths that decide the phases: a room's direct path, its first reflections, and one more.
PATHS = 8
# Further from a beam's centre than this many beamwidths, the beams' sizes alone show the side.
AMBIGUOUS = 0.3
# A mirrored path starts at least this far from the centre, clear of the other beams' nulls.
CLEAR = 0.1
# The strongest path keeps its side until this many others can bear on it.
HELD = 3
# The search's grid costs up to this share of the likelihood, so it cannot rank closer results.
# At most so many of those are returned.
CLOSE, RIVALS = 0.02, 3
# Errors in the elements or the chains rarely hide this much of a path; lost phases hide more.
HELPS = 2.0


class PhaseSearch:
    """by_frame: whether every frame has its own phase, or only every combiner.

    slots: how many phases that makes.
    """

    def __init__(self, spectra: Spectra, by_frame: bool) -> None:
        self._spectra, self._weigh = spectra, Weigher(spectra)
        setup, ap, ue = spectra.setup, spectra.setup.ap, spectra.setup.ue
        self._ap = End(ap, setup.receive_matrix.T.astype(np.complex64), ap.settings)
        self._ue = End(ue, ue.codebook.astype(np.complex64), ue.settings if by_frame else 1)
        self.slots = self._ap.slots * self._ue.slots
        self._widths = np.concatenate([ap.beamwidths, ue.beamwidths])
        self._axes = [axis for axis, count in enumerate(ap.shape + ue.shape) if count > 1]
        # A frame is cut in the middle of its lead, so that it holds its own echoes.
        self._early = setup.pilot.lead // 2
        pilots = np.roll(setup.pilot_frames, -self._early, axis=2)
        self._pilots = scipy.fft.fft(pilots).astype(np.complex64)

    def __call__(self, seen: Observation) -> list[Real]:
        """Return each frame's or combiner's phase: the likeliest set, then any close rivals."""
        sweep = self._matched(seen)
        results = [_search(sweep, Relax(sweep).next_path())]
        waiting = list(self._axes)
        while waiting and len(results) <= 2 * len(self._axes):
            axis = waiting.pop(0)
            start = results[0].params[np.argmax(np.abs(results[0].gain))].copy()
            cells = start[axis] / self._widths[axis]
            if abs(off_centre := cells - np.rint(cells)) < AMBIGUOUS:
                mirrored = np.rint(cells) - np.copysign(max(abs(off_centre), CLEAR), off_centre)
                start[axis] = mirrored * self._widths[axis]
                results.append(_search(sweep, start))
                if results[-1].likelihood > results[0].likelihood:
                    # The other cosines get another try, beside this one.
                    waiting = [other for other in self._axes if other != axis]
                results.sort(key=lambda result: -result.likelihood)
        least = (1 - CLOSE) * results[0].likelihood
        return [result.phases for result in results if result.likelihood >= least][:RIVALS]

    def mirrored(self, phases: Real, strongest: Real) -> list[Real]:
        """Return the phases that each mirror image of the strongest path θ would show."""
        result = []
        for axis in self._axes:
            cells = strongest[axis] / self._widths[axis]
            if abs(cells - np.rint(cells)) < AMBIGUOUS:
                both = np.array([strongest, strongest])
                both[:, axis] = (np.rint(cells) + np.array([CLEAR, -CLEAR])) * self._widths[axis]
                ap, ue = self._ap.responses(both[:, AP]), self._ue.responses(both[:, UE])
                at_ap = (ap[0] * ap[1].conj()).reshape(self._ap.slots, -1).sum(axis=1)
                at_ue = (ue[0] * ue[1].conj()).reshape(self._ue.slots, -1).sum(axis=1)
                turn = np.outer(at_ap, at_ue).ravel()
                # An axis that lies within the slots is not ambiguous.
                if (turn.real < 0).any():
                    result.append(phases + np.angle(turn))
        return result

    def would_help(self, seen: Observation, strongest: Real) -> bool:
        """Tell whether free phases let one path explain far more than the path θ does without."""
        sweep = self._matched(seen)
        relax = Relax(sweep)
        relax.add(relax.next_path())
        relax.fit(0)
        ap, ue = self._ap.responses(strongest[None, AP]), self._ue.responses(strongest[None, UE])
        steady = power(ap.conj() @ sweep.at(strongest[DELAY:])[0] @ ue.conj().T).item()
        return relax.likelihood > HELPS * steady

    def _matched(self, seen: Observation) -> MatchedSweep:
        samples, weight = seen.by_combiner(seen.data), self._weigh(bin_power(seen.data))[0]
        setup, frame = self._spectra.setup, self._spectra.setup.frame_samples
        frames = np.roll(samples, -self._early, axis=2).reshape(setup.ap.beams, -1, 1, frame)
        weight = np.interp(scipy.fft.fftfreq(frame), self._spectra.frequency, weight)
        strength = weight * power(self._pilots).mean(axis=(0, 1))
        total = strength.sum() + 1e-30
        matched = scipy.fft.fft(frames) * (self._pilots.conj() * (weight / total).astype("f4"))
        delays = np.arange(frame * DELAY_STEPS) / DELAY_STEPS - self._early
        spectra = matched.reshape(setup.ap.beams, setup.ue.beams, frame)
        return MatchedSweep(self._ap, self._ue, spectra, strength / total, delays)


def _search(sweep: MatchedSweep, strongest: Real) -> Relax:
    """Find the paths, from a start for the strongest one."""
    relax = Relax(sweep)
    relax.add(strongest)
    relax.fit(0)
    for newest in range(1, PATHS):
        relax.add(relax.next_path())
        for path in [newest, *range(newest < HELD, newest + 1)]:
            relax.search(path)
            relax.fit(path)
    return relax
