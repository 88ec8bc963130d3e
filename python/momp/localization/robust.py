"""The robust localizer: from paths with standard deviations to a position that says how sure."""

from dataclasses import replace

import numpy as np

from momp.localization.likelihood import Likelihood
from momp.localization.plausibility import is_plausible
from momp.localization.proposals import best_guesses
from momp.localization.readings import Readings, read_paths
from momp.localization.stories import Stories, Story, tell_stories
from momp.localization.twins import shared_covariance
from momp.localization.verdict import Verdict, weigh
from momp.numerics import SPEED_OF_LIGHT, Real, unit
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
# A surface whose normal is steeper than 45° is a floor or a ceiling.
_STEEP = np.sqrt(0.5)
_KINDS = {
    Story.DIRECT: "los",
    Story.FLOOR: "floor-ceiling",
    Story.WALL: "wall",
    Story.WALLS: "wall",
    Story.WALL_AND_FLOOR: "spurious",
}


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
    described = _described(setup, unknown, readings, stories, verdict)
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


def _described(
    setup: Setup, paths: Paths, readings: Readings, stories: Stories, verdict: Verdict
) -> Paths:
    """Give each path its kind, its directions on the right side, and its reflection point."""
    told = np.flatnonzero(verdict.story >= 0)
    story = verdict.story[told]
    at_ap, at_ue = paths.ap_direction.copy(), paths.ue_direction.copy()
    at_ap[told] = readings.ap[stories.reading[story]].directions()
    at_ue[told] = readings.ue[stories.reading[story]].directions()
    kinds, points = ["spurious"] * len(paths), np.full((len(paths), 3), np.nan)
    offset, clock_m = verdict.guess[:3], verdict.guess[3]
    for path, kind in zip(told, stories.kind[story], strict=True):
        if kind == Story.TILTED:
            normal = unit(at_ap[path] + at_ue[path])
            kinds[path] = "floor-ceiling" if abs(normal[2]) > _STEEP else "wall"
        elif kind != Story.DIRECT or "los" not in kinds:
            kinds[path] = _KINDS[kind]
        if kind in (Story.FLOOR, Story.WALL, Story.TILTED):
            reach = _first_leg(at_ap[path], clock_m + readings.length_m[path], offset)
            points[path] = setup.ap_position + reach * at_ap[path]
    return replace(
        paths,
        ap_direction=at_ap,
        ue_direction=at_ue,
        kind=tuple(kinds),
        reflection_point=None if np.isnan(points).all() else points,
    )


def _first_leg(direction: Real, length_m: float, offset: Real) -> float:
    """Return how far from the AP a path of this length turns towards the UE; NaN if it cannot."""
    slack = length_m**2 - offset @ offset
    return float(slack / (2 * (length_m - direction @ offset))) if slack > 0 else np.nan
