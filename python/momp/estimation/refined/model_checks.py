"""Model checks: signs that a sweep does not fit the setup, whatever paths were fitted to it.

A real path is one plane wave at each end, all through the sweep. A fault in the radio smears it
along a cut of `clutter`: into ghosts that share its delay and its direction at the other end, and
into the residual there. The checks examine the strongest path, which shows a fault most clearly.
"""

import numpy as np

from momp.estimation import reasons
from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.clutter import AT_AP, AT_UE, SHARED, SIGMAS, Cuts
from momp.estimation.refined.operating_point import Quadratic
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Real, power
from momp.sync.aligner import SLACK_SAMPLES

# A ghost agrees with its path to within this many beamwidths or samples, and three deviations.
GHOST_GAP = 0.05
# A smear of this share of a path's energy means phase errors of 6° rms, which turn its direction
# by about a hundredth of a beamwidth: as much as ranging can bear.
MAX_SMEAR = 0.01
# A calibration gives the mean smear at each angle. One direction may have this many times more.
CALIBRATED_SPREAD = 3.0
# A path has vanished from combiners that hold less than this share of what it should give them.
# A neighbour can cancel a sidelobe, so a lone combiner must also have been due this share of it.
VANISHED = 0.05


def find_smear(fit: Quadratic, cuts: Cuts, std: Real, resolution: Real, path: int) -> Real:
    """Return the share of a path's energy that is no plane wave at the AP, and at the UE.

    cuts, std: of every path. resolution: (5,) a cell of θ.
    """
    gap = np.abs(fit.trial.params - fit.trial.params[path]) / resolution
    agrees = gap < np.minimum(GHOST_GAP + SIGMAS * std / resolution, SHARED / 2)
    ghosts = [
        agrees[:, other].all(axis=1) & agrees[:, DELAY] & (gap[:, end].max(axis=1) > SHARED)
        for end, other in ((AP, UE), (UE, AP))
    ]
    left = cuts.significant_excess[path, [AT_AP, AT_UE]]
    return (np.array(ghosts) @ fit.energy + left) / (fit.energy[path] + 1e-30)


def check_model(
    spectra: Spectra, fit: Quadratic, path: int, weight: Real, smear: Real, expected: Real
) -> str | None:
    """Return why the paths must not be trusted, or None.

    smear, expected: at each end, that of `path`, and the one that a calibration measured.
    """
    params, setup = fit.trial.params, spectra.setup
    beyond = np.maximum(smear - CALIBRATED_SPREAD * expected, 0)
    if _vanishes(spectra, fit, path, weight, expected.sum()):
        return reasons.BROKEN_OFF
    if beyond.sum() > MAX_SMEAR:
        return reasons.SMEARED if beyond[AT_AP] > MAX_SMEAR / 2 else reasons.SMEARED_AT_UE
    if (
        params[path, DELAY] < -SLACK_SAMPLES
        or params[:, DELAY].min() > setup.pilot.tail + setup.taps
    ):
        return reasons.MISALIGNED
    return None


def _vanishes(spectra: Spectra, fit: Quadratic, path: int, weight: Real, smear: float) -> bool:
    """Tell whether a path is absent from the sweep's start or end, as after dropped samples.

    smear: the share of its energy that may lie in the wrong beams without any fault.
    """
    ap, params = spectra.setup.ap, fit.trial.params
    beams, sent = fit.trial.atoms.factors()
    matched: Complex = sent[path].conj() * weight / np.sqrt(power(sent[path]) @ weight + 1e-30)
    # What the AP's beams hear of its pilots: in the residual, and from the paths at its delay.
    shares = sent @ matched * fit.trial.gain
    at_its_delay = np.abs(params[:, DELAY] - params[path, DELAY]) < SHARED / 2
    heard = fit.trial.residual @ matched.astype(np.complex64) + (shares * at_its_delay) @ beams
    unmixed = spectra.unmix(np.stack([shares[path] * beams[path], heard], axis=1))
    by_combiner = power(unmixed).reshape(ap.settings, ap.rf_chains, 2).sum(axis=1)
    total, combiners = by_combiner[:, 0].sum(), np.arange(1, ap.settings)
    noise = ap.rf_chains * combiners
    clutter = CALIBRATED_SPREAD * smear * total * combiners / ap.settings
    for order in (by_combiner, by_combiner[::-1]):
        due, found = np.cumsum(order[:-1], axis=0).T
        gone = found - noise + SIGMAS * np.sqrt(noise) < VANISHED * due
        gone &= (VANISHED * due > np.sqrt(noise)) & (due > clutter)
        if (gone & ((combiners > 1) | (due > VANISHED * total))).any():
            return True
    return False
