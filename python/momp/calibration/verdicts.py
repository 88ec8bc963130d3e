"""Tells an imperfect radio, which gets a calibration, from a wrong survey, which gets an error."""

from collections.abc import Mapping, Sequence

import numpy as np

from momp.calibration.arrays import MEDIAN_SIZE
from momp.calibration.fit import ADVICE, Fit, Scope
from momp.calibration.leftover import Leftover
from momp.calibration.stand import AP, Stand
from momp.errors import InputError
from momp.numerics import matches_earlier

OUT_OF_VIEW = "The panels cannot hear a direct path from its position."
NO_DIRECT_PATH = "No path comes from its position. Check that, and that nothing was in the way."
OFF_THE_SURVEY = (
    "Its direct path misses its position by far more than the rest. Check the position."
)
NOT_A_PLANE_WAVE = (
    "Its direct path fits far worse than the rest. Check that nothing was in the way."
)

# Chain and element errors can be told apart only from this many directions, this many beamwidths
# apart.
MIN_DIRECTIONS = 3
DIRECTIONS_APART = 0.25
# A sweep is a stray if it is this many standard deviations out, as the others scatter.
SIGMAS = 5.0
# But a tape measure alone may put a direction out by 1°, and a good array may leave 3% unexplained.
USUAL_MISS = 0.017
USUAL_MISFIT = 0.03
# Measured arrays turn a direction by about 1°, and leave up to 14% unexplained. A survey that is
# three times worse in either is wrong.
MAX_MISS = 0.05
MAX_MISFIT = 0.42
# Gains that are so unsure as to leave this share unexplained are no better than none.
MAX_UNDETERMINED = 0.08
# A chain that is this much weaker than the rest, in amplitude, passes on nothing but its own noise.
DEAD_CHAIN = 0.03


def check_directions(stands: Sequence[Stand], scope: Scope) -> None:
    """Refuse to measure the elements from too few directions."""
    panel = stands[0].setup.ap
    cosines = np.array([stand.anchors[AP].candidates[0] for stand in stands])
    same = np.abs((cosines[:, None] - cosines) / panel.beamwidths).max(axis=2) < DIRECTIONS_APART
    directions = int((~matches_earlier(same)).sum())
    if scope.elements and directions < MIN_DIRECTIONS:
        raise InputError(
            f"A calibration needs usable sweeps from at least {MIN_DIRECTIONS} directions, and 12 "
            f"are better; these come from {directions}. One is enough for the chains alone, with "
            "--update or --chains-only."
        )


def find_strays(fit: Fit) -> dict[Stand, str]:
    """Return the stands whose direct paths disagree with the rest, each with the reason."""
    strays = {}
    for step in fit.steps.values():
        miss = np.nan_to_num(np.abs(step.miss))
        scatter = np.median(miss[miss > 0]) / MEDIAN_SIZE if miss.any() else 0.0
        # Where more is unexplained, as far from the boresight, directions scatter more.
        scatter *= np.sqrt(np.maximum(step.misfit / np.median(step.misfit), 1))
        misses = miss.max(axis=1) > np.maximum(SIGMAS * scatter, USUAL_MISS)
        misfits = step.misfit > max(SIGMAS * np.median(step.misfit), USUAL_MISFIT)
        for stand, is_off, is_misfit in zip(fit.rays, misses, misfits, strict=True):
            if is_off or is_misfit:
                strays[stand] = OFF_THE_SURVEY if is_off else NOT_A_PLANE_WAVE
    return strays


def check_agreement(strays: Mapping[Stand, str], stands: int) -> None:
    """Refuse a survey in which half the stands or more are strays."""
    if 2 * len(strays) >= stands:
        raise InputError(
            f"The sweeps do not match the survey: in {len(strays)} of {stands}, the direct path is "
            f"not where it should be. {ADVICE}"
        )


def check_outcome(ends: Sequence[Leftover]) -> None:
    """Refuse a finished fit that no radio could account for, or that has measured nothing."""
    for name, end in zip(("AP", "UE"), ends, strict=True):
        misses = end.miss[np.isfinite(end.miss)]
        if (misfit := np.median(end.misfit)) > MAX_MISFIT:
            raise InputError(
                f"No gains explain the sweeps: at the {name}, {min(misfit, 1):.0%} of the direct "
                f"path is left over. {ADVICE}"
            )
        if len(misses) and (miss := np.sqrt(np.mean(misses**2))) > MAX_MISS:
            raise InputError(
                f"The sweeps do not match the survey: at the {name}, the direct paths miss it by "
                f"{np.degrees(miss):.1f}° rms. {ADVICE}"
            )
        levels = np.abs(end.errors.chain_gain)
        if levels.min() < DEAD_CHAIN * np.median(levels):
            raise InputError(
                f"RF chain {levels.argmin()} of the {name} carries no signal. Check its cable and "
                "its power."
            )
        if end.undetermined > MAX_UNDETERMINED:
            raise InputError(
                f"The sweeps do not determine the {name}'s gains. Add positions in other "
                "directions, off the centres of its beams, or raise the power."
            )
