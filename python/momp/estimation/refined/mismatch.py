"""Signs that a sweep does not fit the setup, so that its paths must not be trusted.

A real path is one plane wave at each end. A fault in the radio smears it into ghosts that share
its delay and one of its directions.
"""

import numpy as np

from momp.estimation import doubts
from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.fit import Quadratic
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Real, power

# The paths that are examined: this many, down to this share of the strongest one's energy.
WITNESSES = 3
WITNESS_SHARE = 0.03
# A ghost lies within this many samples of its path, and this many beamwidths at one end. At the
# other end it lies further off than NEIGHBOUR, or it is just a close neighbour.
SAME_DELAY = 0.3
SAME_DIRECTION = 0.3
NEIGHBOUR = 0.6
# Ghosts with this share of a path's energy come from errors of 6° rms, which turn its direction by
# about a hundredth of a beamwidth: as much as ranging can bear.
MAX_SMEAR = 0.01
# Energy counts once it is this many standard deviations above what noise would give.
SIGMAS = 6.0
# A path has vanished from the combiners that hold less than this share of what it should give.
VANISHED = 0.05
TRACE = []


def find_mismatch(spectra: Spectra, fit: Quadratic, weight: Real, resolution: Real) -> str | None:
    """Return the doubt that the fit raises, if any. `resolution` is that of a place."""
    place, setup = fit.trial.place, spectra.setup
    strongest = np.argsort(-fit.energy)[:WITNESSES]
    strongest = strongest[fit.energy[strongest] > WITNESS_SHARE * fit.energy.max()]
    first = place[fit.energy >= WITNESS_SHARE * fit.energy.max(), DELAY].min()
    beams, sent = fit.trial.atoms.factors()
    matched = (sent[strongest].conj() * weight).astype(np.complex64)
    matched /= np.sqrt(power(sent[strongest]) @ weight + 1e-30).astype(np.float32)[:, None]
    # What the AP's beams hear of each witness's pilots: in the residual, and from each path.
    left = matched @ fit.trial.residual.T
    shares = (matched @ sent.T) * fit.gain
    smears = []
    for row, path in enumerate(strongest):
        gap = np.abs(place - place[path]) / resolution
        ends = np.array([gap[:, AP].max(axis=1), gap[:, UE].max(axis=1)])
        along = gap[:, DELAY] < SAME_DELAY
        own = shares[row, path] * beams[path]
        if _vanishes(spectra, own, left[row] + (shares[row] * along) @ beams):
            return doubts.BROKEN_OFF
        ghosts = along & (ends.min(axis=0) < SAME_DIRECTION) & (ends.max(axis=0) > NEIGHBOUR)
        # One path may coincide with another by chance.
        smear = np.sort(fit.energy[ghosts])[:-1].sum() + power(left[row]).sum() - spectra.rank
        smears.append((smear - SIGMAS * np.sqrt(spectra.rank)) / fit.energy[path])
    TRACE[:] = smears
    if smears[0] > MAX_SMEAR:
        return doubts.SMEARED
    if not -doubts.TIMING_SLACK <= first <= setup.pilot.tail + setup.taps + doubts.TIMING_SLACK:
        return doubts.MISALIGNED
    return None


def _vanishes(spectra: Spectra, expected: Complex, heard: Complex) -> bool:
    """Tell whether a path is absent from the sweep's start or end, as after dropped samples."""
    ap = spectra.setup.ap
    unmixed = spectra.unmix(np.stack([expected, heard], axis=1))
    by_combiner = power(unmixed).reshape(ap.settings, ap.rf_chains, 2).sum(axis=1)
    noise = ap.rf_chains * np.arange(1, ap.settings)
    for order in (by_combiner, by_combiner[::-1]):
        due, found = np.cumsum(order[:-1], axis=0).T
        if (found - noise + SIGMAS / 2 * np.sqrt(noise) < VANISHED * due).any():
            return True
    return False
