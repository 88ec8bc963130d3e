"""How sure each path is.

The variance of each number of θ is (Fisher bound + nuisance) × level. The first term is that of the
joint fit, and the second is what the radio's errors add by being unknown (`information`). The level
is the power of noise and clutter, over that of noise, along the cut that the number lies in
(`clutter`). So whatever the model misses around a path widens that path's error bars.
"""

from dataclasses import replace

import numpy as np

from momp.estimation.refined import AP, UE
from momp.estimation.refined.clutter import AT_AP, AT_UE, IN_DELAY, Cuts, Cutter
from momp.estimation.refined.descent import Descent
from momp.estimation.refined.fit import Fitter
from momp.estimation.refined.model_checks import MAX_SMEAR, check_model, find_smear
from momp.estimation.refined.rounds import Found
from momp.estimation.refined.self_calibration import SelfCalibration
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Real

# The cut that each number of θ lies in.
_CUT_OF = [AT_AP, AT_AP, AT_UE, AT_UE, IN_DELAY]


def assess(
    found: Found,
    descent: Descent,
    radio: SelfCalibration,
    spectra: Spectra,
    fitter: Fitter,
    cut: Cutter,
) -> tuple[Real, str | None]:
    """Return the standard deviations of θ, (path, 5), and any reason not to trust them."""
    fit, params, gain, keep = found
    fit = replace(fit, trial=descent.trial(params, gain * keep))
    ends = (spectra.setup.ap, AP), (spectra.setup.ue, UE)
    expected = np.transpose([panel.unexplained_at(params[:, end]) for panel, end in ends])
    cuts = cut(fit.trial.residual, descent.weight, fit.trial.params)
    variance = fitter.std(fit) ** 2 + radio.added_variance(params, gain)
    std = np.sqrt(variance * _levels(cuts, expected * fit.energy[:, None])[:, _CUT_OF])

    strongest = int(np.argmax(np.abs(gain) * keep))
    smear = find_smear(fit, cuts, std, fitter.resolution, strongest)
    # What smears the strongest path turns the others too, though they are too weak to show it.
    unexpected = np.clip(smear - expected[strongest], 0, MAX_SMEAR)
    for (panel, end), share in zip(ends, unexpected, strict=True):
        std[:, end] = np.maximum(std[:, end], panel.cosine_error(share))
    return std, check_model(spectra, fit, strongest, descent.weight, smear, expected[strongest])


def _levels(cuts: Cuts, calibrated: Real) -> Real:
    """Return the level along each cut. Shape: (path, 3).

    calibrated: (path, 2) the clutter's energy at each end that `Calibration.widen` allows for.
    """
    excess = cuts.significant_excess
    excess[:, [AT_AP, AT_UE]] -= calibrated
    return 1 + np.maximum(excess, 0) / np.maximum(cuts.ranks, 1)
