"""The robust localizer: from paths with standard deviations to a position that says how sure."""

from dataclasses import replace

import numpy as np

from momp.localization.description import describe
from momp.localization.likelihood import Likelihood
from momp.localization.plausibility import is_plausible
from momp.localization.proposals import best_guesses
from momp.localization.readings import read_paths
from momp.localization.stories import tell_stories
from momp.localization.twins import shared_covariance
from momp.localization.verdict import weigh
from momp.numerics import SPEED_OF_LIGHT
from momp.paths import Paths
from momp.results import Fix
from momp.training.setup import Setup

NO_RANGE = (
    "Too few paths agree to fix the range: it takes the direct path and a reflection, or several "
    "reflections. Raise the power, or move nearer to a wall."
)
RIVALS = (
    "Positions more than a metre apart explain the paths about equally well. The direct path may "
    "be blocked; more power or another AP would settle it."
)
VAGUE = (
    "The position rests on too few or too weak reflections to be sure to a metre. Raise the power."
)
NO_DIRECT_PATH = (
    "No direct path shows, and too few reflections confirm a position. If nothing is in the way, "
    "check the order of the RF chains, the calibration, the arrays' axes, and for dropped samples."
)
ONE_ROW = (
    "An array with one row of elements cannot tell every reflection from the direct path. Trust "
    "the position only if you know that nothing is in the way."
)
# `ok` allows this chance of being more than a metre wrong.
MAX_RISK = 0.003
# A best guess is given only if it is this sharp, as a share of its distance.
MAX_SPREAD = 0.5
# The localizer's work grows as the square of the paths, and weaker ones than these add little.
MAX_PATHS = 24


def robust_fix(setup: Setup, paths: Paths) -> Fix:
    """Locate the UE, and classify the paths."""
    paths = paths.strongest_first()
    used = paths[:MAX_PATHS]
    readings = read_paths(setup, used)
    stories = tell_stories(readings)
    likelihood = Likelihood(setup, readings, stories, np.abs(used.gain))
    guesses = best_guesses(likelihood)
    unknown = replace(paths, kind=("spurious",) * len(paths), reflection_point=None)
    if not len(guesses):
        return Fix("no-fix", NO_RANGE, unknown)
    verdict = weigh(likelihood, guesses)
    offset = verdict.guess[:3]
    described = describe(setup, unknown, readings, stories, verdict)
    reason = None if is_plausible(setup, readings, stories, verdict) else NO_DIRECT_PATH
    if np.trace(verdict.covariance) > MAX_SPREAD**2 * (offset @ offset):
        return Fix("no-fix", reason or NO_RANGE, replace(described, reflection_point=None))
    if not reason and verdict.rival_risk + verdict.vague_risk > MAX_RISK:
        reason = RIVALS if verdict.rival_risk > verdict.vague_risk else VAGUE
    if not reason and 1 in (*setup.ap.shape, *setup.ue.shape):
        reason = ONE_ROW
    return Fix(
        status="uncertain" if reason else "ok",
        reason=reason,
        paths=described,
        position=setup.ap_position + offset,
        covariance=verdict.covariance + shared_covariance(setup, offset),
        clock_offset_s=float(verdict.guess[3] / SPEED_OF_LIGHT),
    )
