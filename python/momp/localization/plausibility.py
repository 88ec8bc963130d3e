"""Checks on a fix for faults that its likelihood does not model, such as a mistake in the setup."""

import numpy as np

from momp.localization.integrity import Solution
from momp.localization.kernels import records
from momp.localization.kernels.association import BOUNCE_LOSS_DB, direct_margin_db
from momp.localization.kernels.records import Observations, Records, ue_angles
from momp.localization.observability import link_limits
from momp.numerics import SPEED_OF_LIGHT, Index, Mask, Real, matches_earlier
from momp.training.setup import Setup

NO_DIRECT_PATH = (
    "No direct path shows, and too few reflections confirm a position. If nothing is in the way, "
    "check the order of the RF chains, the calibration, the arrays' axes, and for dropped samples."
)
MAYBE_AN_IMAGE = (
    "The position may be the UE's mirror image in a wall: with these arrays, or with its "
    "orientation unknown, only a strong direct path and a wall's echo rule that out. Clear the "
    "direct path."
)
# The ground plan has three unknowns: two coordinates and the clock. Paths that leave the UE in
# one upright plane fix two at best, so it takes this many planes to check a fix.
MIN_PLANES = 3
PLANE_ANGLE = 0.05
# A path bears witness if it is this many times likelier with the fix than by chance, as a log.
MIN_SUPPORT = 3.0
# A direct path that only its power vouches for must stand out by a whole bounce, but for the error
# in measuring that.
MIN_MARGIN_DB = BOUNCE_LOSS_DB - 0.5
# RF chains in the wrong order move a direction by whole beams, to within this share of one.
BEAM_SLACK = 0.05


def find_objection(setup: Setup, seen: Observations, solution: Solution) -> str | None:
    """Return why a fix must not be `ok`, whatever its risk; or None."""
    # With one angle at each end, the scene could be turned about the rows to almost any height.
    is_flat = seen.arrivals["cone_axis"].any() and ue_angles(seen) < 2
    if is_flat and setup.ue.height is None:
        return link_limits(setup)[0]
    direct = direct_paths(solution)
    may_be_miswired = _is_direct_but_for_whole_beams(setup, seen)
    if may_be_miswired and not _comes_after_others(setup, seen, solution):
        return NO_DIRECT_PATH
    may_turn = setup.ue.orientation != "known"
    if not len(direct) and not _reflections_suffice(solution, MIN_PLANES + may_turn):
        return NO_DIRECT_PATH
    return MAYBE_AN_IMAGE if _may_be_an_image(seen, solution, direct, may_turn) else None


def direct_paths(solution: Solution) -> Index:
    """Return the paths that are more likely direct than not, strongest first."""
    found = solution.associations
    return np.flatnonzero((found["model"] == records.DIRECT) & (found["support"] > np.log(2)))


def _reflections_suffice(solution: Solution, planes: int) -> bool:
    found = solution.associations
    model, support = found["model"], found["support"]
    # Most surfaces are upright or level; a wrong direction at one end makes them all look tilted.
    if support[model == records.SCATTERER].sum() > support.sum() / 2:
        return False
    is_witness = _bears_witness(found)
    return _count_planes(found["ue_direction"][is_witness]) >= planes


def _may_be_an_image(seen: Observations, solution: Solution, direct: Index, may_turn: bool) -> bool:
    """Tell whether the paths could as well come from a UE of which this pose is the image."""
    if seen.link["is_mirror_blind"][0]:
        if not len(direct):
            return may_turn
        return direct_margin_db(seen.paths, direct[0], solution.pose["clock_m"]) < MIN_MARGIN_DB
    if not (may_turn and len(direct)):
        return False
    # A turned UE can mimic its image in one upright plane only. So if paths leave it in other
    # planes too, one of them must confirm the pose.
    model = solution.associations["model"]
    is_aside = (model != records.DIRECT) & (model != records.FLOOR) & ~seen.paths["is_diffuse"]
    confirms = is_aside & _bears_witness(solution.associations)
    return bool(is_aside.any() and not confirms.any())


def _bears_witness(found: Records) -> Mask:
    """A path that met several walls keeps no bearing, and so says nothing of the ground plan."""
    several = found["model"] == records.WALLS, found["model"] == records.WALLS_AND_FLOOR
    return ~np.any(several, axis=0) & (found["support"] > MIN_SUPPORT)


def _count_planes(directions: Real) -> int:
    bearing = directions[:, 0] + 1j * directions[:, 1]
    same = np.abs(np.angle(bearing[:, None] * bearing.conj())) < PLANE_ANGLE
    return int((~matches_earlier(same)).sum())


def _comes_after_others(setup: Setup, seen: Observations, solution: Solution) -> bool:
    """Tell whether the strongest path comes over a sample after one that the pose explains."""
    lengths_m = seen.paths["length_m"] + records.BOUND_SIGMAS * seen.paths["length_std_m"]
    first_m = lengths_m[_bears_witness(solution.associations)].min(initial=np.inf)
    return bool(seen.paths["length_m"][0] - first_m > SPEED_OF_LIGHT / setup.sample_rate_hz)


def _is_direct_but_for_whole_beams(setup: Setup, seen: Observations) -> bool:
    """Tell whether the strongest path would be direct if the AP's beams were renumbered."""
    path, arrival, ap = seen.paths[0], seen.arrivals[0], setup.ap
    if setup.ue.orientation != "known" or ue_angles(seen) < 2:
        return False
    departures = path["departures"][: path["departure_count"]]
    beams = ap.cosines(arrival["direction"] + departures) / ap.beamwidths
    # Near the UE's plane, an error in its cosines moves a direction by more.
    depth = np.sqrt(np.maximum(1 - path["ue_cosines"] @ path["ue_cosines"], path["ue_std"].max()))
    error = np.abs(ap.cosines(arrival["errors"])).sum(axis=0) + path["ue_std"].max() / depth
    is_whole = np.abs(beams - np.rint(beams)) < BEAM_SLACK + 3 * error / ap.beamwidths
    shifts = np.rint(beams[is_whole.all(axis=1)])
    return bool(len(shifts) and shifts.any(axis=1).all())
