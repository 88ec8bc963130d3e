"""Checks on a fix for faults that its likelihood does not model, such as a mistake in the setup."""

import numpy as np

from momp.localization.integrity import Verdict
from momp.localization.kernels import records
from momp.localization.kernels.association import BOUNCE_LOSS_DB, direct_margin_db
from momp.localization.kernels.records import Observations
from momp.localization.observability import link_limits
from momp.numerics import Index, Real, matches_earlier
from momp.training.setup import Setup

NO_DIRECT_PATH = (
    "No direct path shows, and too few reflections confirm a position. If nothing is in the way, "
    "check the order of the RF chains, the calibration, the arrays' axes, and for dropped samples."
)
MAYBE_AN_IMAGE = (
    "The first path may be a reflection: it is hardly stronger than the others, and these arrays "
    "cannot tell the UE from its mirror image. Clear the direct path."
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


def find_objection(setup: Setup, seen: Observations, verdict: Verdict) -> str | None:
    """Return why a fix must not be `ok`, whatever its risk; or None."""
    model, support = verdict.associations["model"], verdict.associations["support"]
    direct = direct_paths(verdict)
    # With one angle at each end, the scene could be turned about the rows to almost any height.
    is_flat = seen.arrivals["cone_axis"].any() and not seen.paths["ue_axes"][0].any(axis=1).all()
    if is_flat and setup.ue.height is None:
        return link_limits(setup)[0]
    if 0 not in direct and _is_direct_but_for_whole_beams(setup, seen):
        return NO_DIRECT_PATH
    if len(direct):
        margin_db = direct_margin_db(seen.paths, direct[0], verdict.pose["clock_m"])
        is_doubtful = seen.link["is_mirror_blind"][0] and margin_db < MIN_MARGIN_DB
        return MAYBE_AN_IMAGE if is_doubtful else None
    # Most surfaces are upright or level; a wrong direction at one end makes them all look tilted.
    if support[model == records.SCATTERER].sum() > support.sum() / 2:
        return NO_DIRECT_PATH
    is_witness = (model < records.WALLS) & (support > MIN_SUPPORT)
    planes = _count_planes(verdict.associations["ue_direction"][is_witness])
    is_free = not seen.link["rotation_precision"].all()
    return NO_DIRECT_PATH if planes < MIN_PLANES + is_free else None


def direct_paths(verdict: Verdict) -> Index:
    """Return the paths that are more likely direct than not, strongest first."""
    found = verdict.associations
    return np.flatnonzero((found["model"] == records.DIRECT) & (found["support"] > np.log(2)))


def _count_planes(directions: Real) -> int:
    bearing = directions[:, 0] + 1j * directions[:, 1]
    same = np.abs(np.angle(bearing[:, None] * bearing.conj())) < PLANE_ANGLE
    return int((~matches_earlier(same)).sum())


def _is_direct_but_for_whole_beams(setup: Setup, seen: Observations) -> bool:
    """Tell whether the strongest path would be direct if the AP's beams were renumbered."""
    path, arrival, ap = seen.paths[0], seen.arrivals[0], setup.ap
    if setup.ue.orientation != "known" or not path["ue_axes"].any(axis=1).all():
        return False
    departures = path["departures"][: path["departure_count"]]
    beams = ap.cosines(arrival["direction"] + departures) / ap.beamwidths
    # Near the UE's plane, an error in its cosines moves a direction by more.
    depth = np.sqrt(np.maximum(1 - path["ue_cosines"] @ path["ue_cosines"], path["ue_std"].max()))
    error = np.abs(ap.cosines(arrival["errors"])).sum(axis=0) + path["ue_std"].max() / depth
    is_whole = np.abs(beams - np.rint(beams)) < BEAM_SLACK + 3 * error / ap.beamwidths
    shifts = np.rint(beams[is_whole.all(axis=1)])
    return bool(len(shifts) and shifts.any(axis=1).all())
