"""Checks on a fix that has no direct path, where a fault in the setup can fit by chance."""

import numpy as np

from momp.localization.readings import Readings
from momp.localization.stories import Stories, Story
from momp.localization.verdict import Verdict
from momp.numerics import Real, matches_earlier
from momp.training.setup import Setup

# The ground plan has three unknowns: two coordinates and the clock. Paths that leave the UE in
# one upright plane fix two at best, so it takes this many planes to check a fix.
MIN_PLANES = 3
PLANE_ANGLE = 0.05
# A path bears witness if it is this many times likelier with the fix than by chance, as a log.
MIN_SUPPORT = 3.0
# RF chains in the wrong order move a direction by whole beams, to within this share of one.
BEAM_SLACK = 0.05


def is_plausible(setup: Setup, readings: Readings, stories: Stories, verdict: Verdict) -> bool:
    """Tell whether the fix has a direct path, or enough reflections to do without."""
    told = verdict.story >= 0
    story, support = verdict.story[told], verdict.support[told]
    kind = stories.kind[story]
    direct = np.flatnonzero(told)[kind == Story.DIRECT]
    if 0 not in direct and _is_direct_but_for_whole_beams(setup, readings):
        return False
    if len(direct):
        return True
    # Most surfaces are upright or level; a wrong direction at one end makes them all look tilted.
    if support[kind == Story.TILTED].sum() > support.sum() / 2:
        return False
    witnesses = stories.reading[story[(kind != Story.WALLS) & (support > MIN_SUPPORT)]]
    return _count_planes(readings.ue[witnesses].directions()) >= MIN_PLANES


def _count_planes(directions: Real) -> int:
    bearing = directions[:, 0] + 1j * directions[:, 1]
    same = np.abs(np.angle(bearing[:, None] * bearing.conj())) < PLANE_ANGLE
    return int((~matches_earlier(same)).sum())


def _is_direct_but_for_whole_beams(setup: Setup, readings: Readings) -> bool:
    """Tell whether the strongest path would be direct if the AP's beams were renumbered."""
    first = np.flatnonzero(readings.path == 0)
    ap, ue = readings.ap[first], readings.ue[first]
    steps = np.array([(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])[:, None] * 3 * ue.std
    direct = setup.ap.cosines(-ue.directions(steps))
    slack = np.abs(direct - direct[0]).max(axis=0) + 3 * ap.std
    beams = (ap.cosines - direct[0]) / setup.ap.beamwidths
    whole = np.abs(beams - np.rint(beams)) < BEAM_SLACK + slack / setup.ap.beamwidths
    shifts = np.rint(beams[whole.all(axis=1)])
    return bool(len(shifts) and shifts.any(axis=1).all())
