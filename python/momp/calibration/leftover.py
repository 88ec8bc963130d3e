"""What a finished fit leaves unexplained at one end, and how well it knows the gains."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from momp.calibration.arrays import GAIN_STD, ArrayStep, array_slopes
from momp.calibration.equations import gap_to_flat
from momp.calibration.fit import Fit
from momp.calibration.model import Model
from momp.frontend.calibration import ArrayErrors
from momp.numerics import Complex, Real, matches_earlier, power
from momp.training.panel import Panel

# The gains' own error is averaged over a grid of these cosines, clear of the DFT beams' centres.
TEST_COSINES = (-0.58, -0.2, 0.07, 0.43)
# A response that is out by some share turns a path by at most about this many times
# `Panel.cosine_error` of it. Directions that scatter further show the survey's own errors.
MAX_TURN = 2.0
# An element's pattern is shaped by what lies within a wavelength of it, so directions that are
# nearer than this, in cosines, share their errors.
PATTERN_SCALE = 0.2
# Echoes with this share of the direct path's energy also show what is unexplained, up to this many
# times what the direct paths show.
STRONG_ECHO = 0.02
MAX_FLATTERY = 3.0


@dataclass(frozen=True, eq=False)
class Leftover:
    """One end's report.

    errors: with `unexplained` and `cosine_std` set.
    cosines, misfit, miss: for each sweep, the direct path's direction, (sweep, 2); the share of it
        that is unexplained; and how far it lies from the survey's, (sweep, 2), NaN if unknown.
    undetermined: the share of a path that errors in the fitted gains would leave unexplained.
    chain_std, element_std: the standard deviation of each gain's phase, in radians. There are none
        for elements that were not fitted.
    """

    errors: ArrayErrors
    cosines: Real
    misfit: Real
    miss: Real
    undetermined: float
    chain_std: Real
    element_std: Real


def find_leftover(fit: Fit, end: int) -> Leftover:
    """Judge the end AP or UE. Figures from an earlier calibration are kept if they are larger."""
    step, errors, panel = fit.steps[end], fit.model.ends[end], fit.model.training.panels[end]
    cosines = np.array([rays.cosines[end, 0] for rays in fit.rays.values()])
    normal = step.normal + np.eye(len(step.normal)) * 2 / GAIN_STD**2
    undetermined = _undetermined_share(fit.model, end, np.linalg.inv(normal))
    if fit.scope.elements:
        shares = np.minimum(_unexplained(step, end) + undetermined, 1)
        cosine_std = _cosine_std(panel, errors.element_gain, shares, cosines, step.miss)
    else:
        shares = np.full(2, min(step.misfit.mean() + undetermined, 1))
        cosine_std = np.maximum(errors.cosine_std, panel.cosine_error(shares[0]))
        shares = np.maximum(errors.unexplained, shares)
    chains = 2 * panel.rf_chains
    return Leftover(
        replace(errors, unexplained=(shares[0], shares[1]), cosine_std=np.minimum(cosine_std, 1)),
        cosines,
        step.misfit,
        step.miss,
        undetermined,
        _phase_std(normal[:chains, :chains], np.ones(panel.rf_chains, complex)),
        _phase_std(normal[chains:, chains:], errors.element_gain)
        if fit.scope.elements
        else np.zeros(0),
    )


def _undetermined_share(model: Model, end: int, covariance: Real) -> float:
    """Carry the gains' covariance to test directions, less what a path's own unknowns take up."""
    cosines = np.stack(np.meshgrid(TEST_COSINES, TEST_COSINES), axis=-1).reshape(-1, 2)
    shared, moves = array_slopes(model, end, cosines)
    patterns = model.patterns(end, cosines)
    slopes = shared[..., : len(covariance) // 2].repeat(2, axis=2)
    slopes[..., 1::2] *= 1j
    own = np.concatenate([patterns[..., None], moves], axis=2)
    slopes -= own @ (np.linalg.pinv(own, 1e-6) @ slopes)
    return float((slopes @ covariance * slopes.conj()).real.sum() / power(patterns).sum())


def _unexplained(step: ArrayStep, end: int) -> Real:
    """Return the unexplained share at the boresight and at 90° from it. Shape: (2,).

    The direct paths flatter it, since the gains and the frames' phases were fitted mostly to them.
    Strong echoes do not, and come from more directions; but a rough wall spoils them too.
    """
    basis = np.vstack([_rise(rays.cosines[end]) for rays in step.rays])
    misfit = np.concatenate(step.path_misfits)
    strength = np.concatenate([power(rays.gain / rays.gain[0]) for rays in step.rays])
    is_direct = np.concatenate([np.arange(len(rays.gain)) == 0 for rays in step.rays])
    first_fit, _ = nnls(basis[is_direct], misfit[is_direct])
    capped = np.where(is_direct, misfit, np.minimum(misfit, MAX_FLATTERY * basis @ first_fit))
    # A share scatters in proportion to its size.
    weight = (strength > STRONG_ECHO) / (basis @ first_fit + np.median(step.misfit))
    (least, rise), _ = nnls(basis * weight[:, None], capped * weight)
    return np.array([least, least + rise])


def _rise(cosines: Real) -> Real:
    """Return 1 and sin² of the angle from the boresight. Shapes: (path, 2) -> (path, 2)."""
    return np.c_[np.ones(len(cosines)), np.minimum((cosines**2).sum(axis=1), 1)]


def _cosine_std(panel: Panel, gains: Complex, shares: Real, cosines: Real, miss: Real) -> Real:
    """Return the error of directions at the boresight and at 90° from it. Shape: (2, axis).

    It grows with the unexplained share, by a factor that the direct paths' misses give. Their mean
    was taken out with the elements' slope, and its error adds to every path's.
    """
    nominal = np.array([panel.cosine_error(share) for share in shares]) ** 2
    # That is for whole rows that err together. Independent elements give this much of it.
    independent = np.array(panel.shape) / panel.elements
    known = np.isfinite(miss)
    if not known.any():  # Only the prior then fixes the slope.
        scatter = power(gap_to_flat(gains)).mean()
        return np.sqrt(nominal + independent * panel.cosine_error(2 * scatter) ** 2)
    expected = _rise(cosines) @ [nominal[0], nominal[1] - nominal[0]]
    alike = np.linalg.norm(cosines[:, None] - cosines, axis=2) < PATTERN_SCALE
    freedom = max((~matches_earlier(alike)).sum() - 1, 1)
    # A new value drawn like a few known ones follows Student's t, which has this variance.
    factor = np.mean(miss[known] ** 2 / expected[known]) * (freedom + 1) / max(freedom - 2, 1)
    common = np.mean(miss[known] ** 2) / freedom
    return np.sqrt(np.clip(factor, independent, MAX_TURN**2) * nominal + common)


def _phase_std(normal: Real, gains: Complex) -> Real:
    """Return the standard deviation of each gain's phase against their mean, which is arbitrary."""
    phases = np.kron(np.diag(1 / (np.abs(gains) + 1e-30) ** 2), [1, 1]) * (1j * gains).view(float)
    weights = power(gains) / power(gains).sum()
    relative = phases - weights @ phases
    return np.sqrt(np.abs((relative @ np.linalg.inv(normal) * relative).sum(axis=1)))
