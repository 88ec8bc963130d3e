"""The robust localizer for a path table, whose directions come with no array and no ambiguity."""

from dataclasses import replace

import numpy as np

from momp.localization.ambiguities import COSINE_FLOOR, LENGTH_FLOOR_M, UNMEASURED_STD
from momp.localization.kernels import records
from momp.localization.kernels.records import ARRIVAL, PATH, Observations
from momp.localization.links import HEIGHT_STD_M, PRIOR, describe_link
from momp.localization.measured import MeasuredPaths
from momp.localization.robust import MAX_PATHS, locate
from momp.numerics import SPEED_OF_LIGHT, Index, Real
from momp.paths import Paths
from momp.results import Fix
from momp.training.setup import Setup

# The errors of a table that states none: about those of a sounder with horns and 2 GHz.
USUAL_ANGLE_STD_DEG = 1.0
USUAL_DELAY_STD_S = 0.3e-9


def locate_measured(setup: Setup, table: MeasuredPaths) -> Fix:
    """Locate the UE from a table's paths, whose directions are taken as given."""
    order = np.argsort(-table.power_db, kind="stable")
    at_ap = _frames(table.ap_azimuth_deg, table.ap_elevation_deg)[order]
    at_ue = _frames(table.ue_azimuth_deg, table.ue_elevation_deg)[order]
    paths = Paths(
        10 ** (table.power_db[order] / 20), table.delay_s[order], at_ap[:, 0], at_ue[:, 0]
    )
    is_flat = table.ap_elevation_deg is None
    angle_std = np.radians(_stated(table.angle_std_deg, USUAL_ANGLE_STD_DEG, order)) + COSINE_FLOOR
    angle_std = np.column_stack(
        [angle_std, 0 * angle_std + UNMEASURED_STD if is_flat else angle_std]
    )
    delay_std_s = _stated(table.delay_std_s, USUAL_DELAY_STD_S, order)

    rows, arrivals = np.zeros(len(paths), PATH), np.zeros(len(paths), ARRIVAL)
    rows["amplitude"] = 10 ** ((table.power_db[order] - table.power_db.max()) / 20)
    rows["length_m"] = SPEED_OF_LIGHT * paths.delay_s
    rows["length_std_m"] = SPEED_OF_LIGHT * delay_std_s + LENGTH_FLOOR_M
    # The UE's direction has no component across itself, and is not the opposite one.
    rows["ue_axes"], rows["ue_std"], rows["ue_front"] = at_ue[:, 1:], angle_std, at_ue[:, 0]
    rows["departures"][:, 0], rows["departure_count"] = at_ue[:, 0], 1
    arrivals["path"], arrivals["direction"] = np.arange(len(paths)), at_ap[:, 0]
    arrivals["errors"] = at_ap[:, 1:] * angle_std[:, :, None]

    link = describe_link(setup, (records.DIRECT, records.WALL) if is_flat else tuple(PRIOR))
    if is_flat:
        link["height_m"], link["height_precision"] = 0, HEIGHT_STD_M**-2
        link["rotation_precision"][:, :2] = COSINE_FLOOR**-2
    fix = locate(setup, paths, Observations(link, rows[:MAX_PATHS], arrivals[:MAX_PATHS]))
    if is_flat and fix.position is not None:
        height = setup.ap_position[2] if setup.ue.height is None else setup.ue.height
        return replace(fix, position=np.append(fix.position[:2], height))
    return fix


def _stated(column: Real | None, usual: float, order: Index) -> Real:
    return np.full(len(order), usual) if column is None else np.nan_to_num(column[order], nan=usual)


def _frames(azimuth_deg: Real, elevation_deg: Real | None) -> Real:
    """Return each direction, and unit vectors along its azimuth and its elevation. (path, 3, 3)."""
    azimuth = np.radians(azimuth_deg)
    elevation = 0 * azimuth if elevation_deg is None else np.radians(elevation_deg)
    level, rise, x, y = np.cos(elevation), np.sin(elevation), np.cos(azimuth), np.sin(azimuth)
    rows = [[level * x, level * y, rise], [-y, x, 0 * x], [-rise * x, -rise * y, level]]
    return np.array(rows).transpose(2, 0, 1)
