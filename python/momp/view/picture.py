"""`compose`: everything that the view shows, for either back end to draw."""

import math

import numpy as np

from momp.numerics import Real
from momp.paths import Paths
from momp.results import Result
from momp.view.marks import Mark, Panel, Picture
from momp.view.palette import KIND_STYLES, STATUS_COLOURS, of_kind
from momp.view.plan import close_up_panel, found_heading, plan_panel
from momp.view.track import Snapshot

# Paths weaker than the strongest by more than this are drawn at this level.
RANGE_DB = 50
# The delay axis grows in steps of this.
DELAY_STEP_NS = 20
# A reason from a file or socket may be of any length.
MAX_REASON = 300


def compose(snapshot: Snapshot, title: str = "") -> Picture:
    """Describe the view of a track's last sweep."""
    result = snapshot.result
    paths = Paths.empty() if result is None else result.paths
    status = None if result is None else result.status
    reason = "" if result is None else result.reason or ""
    return Picture(
        status="waiting" if result is None else status or "paths",
        status_colour=STATUS_COLOURS[status],
        headline="   ·   ".join(filter(None, [_plain(title), *_facts(result, snapshot)])),
        reason=_plain(reason)[:MAX_REASON],
        plan=plan_panel(snapshot),
        beside=[
            _delay_panel(paths),
            _direction_panel(paths, snapshot.boresight),
            close_up_panel(snapshot),
        ],
    )


def length_text(metres: float) -> str:
    """Return a length in centimetres or metres, whichever suits it."""
    return f"{100 * metres:.1f} cm" if metres < 1 else f"{metres:.2f} m"


def _plain(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def _facts(result: Result | None, snapshot: Snapshot) -> list[str]:
    if result is None:
        return ["no result yet"]
    facts = [f"sweep {result.sweep}", f"{len(result.paths)} path{'s' * (len(result.paths) != 1)}"]
    if result.position is not None:
        facts.append("UE at ({:.2f}, {:.2f}, {:.2f}) m".format(*result.position))
        if result.orientation_std_deg and (heading := found_heading(result)) is not None:
            facts.append(f"heading {round(math.degrees(heading))}°")
        if snapshot.truth is not None:
            error_m = math.dist(result.position, snapshot.truth.position)
            facts.append(f"error {length_text(error_m)}")
    if result.skipped:
        facts.append(f"{result.skipped} skipped")
    return facts


def _levels_db(paths: Paths) -> Real:
    amplitude = np.abs(paths.gain)
    relative = amplitude / (amplitude.max(initial=0) or 1)
    return 20 * np.log10(np.maximum(relative, 10 ** (-RANGE_DB / 20)))


def _delay_panel(paths: Paths) -> Panel:
    # Lateness includes the clock offset, which differs in every sweep.
    delays_ns = 1e9 * (paths.delay_s - paths.delay_s.min(initial=np.inf))
    tips = np.column_stack([delays_ns, _levels_db(paths)])
    marks = []
    for kind, (colour, label) in KIND_STYLES.items():
        own = tips[of_kind(paths, kind)]
        feet = np.column_stack([own[:, 0], np.full(len(own), -RANGE_DB)])
        stems = np.stack([feet, own, np.full_like(own, np.nan)], axis=1).reshape(-1, 2)
        marks += [Mark(stems, colour, label=label), Mark(own, colour, 7, "dot")]
    span = DELAY_STEP_NS * (delays_ns.max(initial=0) // DELAY_STEP_NS + 1)
    x_limits, y_limits = (-0.03 * span, 1.03 * span), (-RANGE_DB, 5)
    return Panel("Delay profile", "after the first path (ns)", "dB", x_limits, y_limits, marks)


def _direction_panel(paths: Paths, boresight: Real | None) -> Panel:
    # The azimuth wraps round at right angles to the boresight, where few paths lie.
    least = -180 if boresight is not None and abs(boresight[1]) > abs(boresight[0]) else -90
    sizes = np.interp(_levels_db(paths), [-RANGE_DB, 0], [3, 12])
    marks = []
    for kind, (colour, _) in KIND_STYLES.items():
        own = of_kind(paths, kind)
        marks += [
            Mark(_angles_deg(paths.ue_direction[own], least), colour, sizes[own], "ring"),
            Mark(_angles_deg(paths.ap_direction[own], least), colour, sizes[own], "dot"),
        ]
    title = "Directions:  ● AP  ○ UE"
    limits = (least - 25, least + 385), (-105, 105)
    return Panel(title, "azimuth (°)", "elevation (°)", *limits, marks, tick_steps=(90, 45))


def _angles_deg(directions: Real, least_azimuth: float) -> Real:
    """Return the azimuth, from +x towards +y, and the elevation. Shapes: (path, 3) -> (path, 2)."""
    x, y, z = directions.T
    azimuth, elevation = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return np.column_stack([(azimuth - least_azimuth) % 360 + least_azimuth, elevation])
