"""Signs that a sweep does not fit the setup, so that its paths are less sure than they seem.

A real path is one plane wave at each end. A fault in the radio smears it into ghosts that share
its delay and one of its directions.
"""

from dataclasses import dataclass

import numpy as np

from momp.estimation import reasons
from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.fit import Quadratic
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Real, power

# A ghost lies within this many samples of its path, and as many beamwidths at one end. One real
# path may do so by chance, but not within the second figure.
GHOST_GAPS = (0.3, 0.05)
# At the other end a ghost lies this many beamwidths off; anything nearer may be a real neighbour.
NEIGHBOUR = 0.6
# Ghosts with this share of a path's energy mean phase errors of 6° rms, which turn its direction
# by about a hundredth of a beamwidth: as much as ranging can bear.
MAX_SMEAR = 0.01
# Energy counts once it is this many standard deviations above what noise would give.
SIGMAS = 6.0
# A path has vanished from combiners that hold less than this share of what it should give them.
# A neighbour can cancel a sidelobe, so a lone combiner must also have been due this share of it.
VANISHED = 0.05
# How far, in samples, a path may seem to arrive before its pilot was sent.
TIMING_SLACK = 4.0


@dataclass(frozen=True)
class Mismatch:
    """smear: the strongest path's ghosts, as a share of its energy. doubt: as in `Estimate`."""

    smear: float
    reason: str | None


def find_mismatch(
    spectra: Spectra, fit: Quadratic, path: int, weight: Real, resolution: Real
) -> Mismatch:
    """Examine one path, the strongest. `resolution` is that of a place."""
    place, setup = fit.trial.place, spectra.setup
    gap = np.abs(place - place[path]) / resolution
    beams, sent = fit.trial.atoms.factors()
    matched = sent[path].conj() * weight / np.sqrt(power(sent[path]) @ weight + 1e-30)
    # What the AP's beams hear of its pilots: in the residual, and from each path.
    left = fit.trial.residual @ matched.astype(np.complex64)
    shares = sent @ matched * fit.gain
    heard = left + (shares * (gap[:, DELAY] < GHOST_GAPS[0])) @ beams
    excess = _ghost_energy(gap, fit.energy) + power(left).sum() - spectra.rank
    smear = float(max(excess - SIGMAS * np.sqrt(spectra.rank), 0) / (fit.energy[path] + 1e-30))
    latest = setup.pilot.tail + setup.taps
    doubt = None
    if _vanishes(spectra, shares[path] * beams[path], heard):
        doubt = reasons.BROKEN_OFF
    elif smear > MAX_SMEAR:
        doubt = reasons.SMEARED
    elif place[path, DELAY] < -TIMING_SLACK or place[:, DELAY].min() > latest:
        doubt = reasons.MISALIGNED
    return Mismatch(min(smear, MAX_SMEAR), doubt)


def _ghost_energy(gap: Real, energy: Real) -> float:
    """Sum the energy of a path's ghosts, given every path's gap from it, (path, 5), in cells."""
    ends = np.array([gap[:, AP].max(axis=1), gap[:, UE].max(axis=1)])
    apart = np.where(ends.max(axis=0) > NEIGHBOUR, np.maximum(ends.min(axis=0), gap[:, DELAY]), 1)
    loose = energy[(apart < GHOST_GAPS[0]) & (apart >= GHOST_GAPS[1])]
    return float(energy[apart < GHOST_GAPS[1]].sum() + np.sort(loose)[:-1].sum())


def _vanishes(spectra: Spectra, expected: Complex, heard: Complex) -> bool:
    """Tell whether a path is absent from the sweep's start or end, as after dropped samples."""
    ap = spectra.setup.ap
    unmixed = spectra.unmix(np.stack([expected, heard], axis=1))
    by_combiner = power(unmixed).reshape(ap.settings, ap.rf_chains, 2).sum(axis=1)
    combiners = np.arange(1, ap.settings)
    noise = ap.rf_chains * combiners
    for order in (by_combiner, by_combiner[::-1]):
        due, found = np.cumsum(order[:-1], axis=0).T
        gone = found - noise + SIGMAS / 2 * np.sqrt(noise) < VANISHED * due
        gone &= VANISHED * due > np.sqrt(noise)
        if (gone & ((combiners > 1) | (due > VANISHED * by_combiner[:, 0].sum()))).any():
            return True
    return False
