"""What the localizer assumes before it sees any path: the priors on the models and on the pose."""

import numpy as np

from momp.localization.kernels import records
from momp.localization.kernels.records import LINK, MODELS, Records
from momp.training.setup import Setup

# The chance of each model against that of an outlier: roughly their shares among the paths of up
# to two bounces in a furnished box. `association` lowers the direct path's by its power.
PRIOR = {
    records.DIRECT: 30.0,
    records.FLOOR: 1.5,
    records.WALL: 1.5,
    records.WALL_AND_FLOOR: 1.0,
    records.SCATTERER: 0.3,
    records.WALLS: 1.0,
    records.WALLS_AND_FLOOR: 0.5,
}
# A height from a tape measure is good to about this much.
HEIGHT_STD_M = 0.02
# A rotation that the setup gives is held to this many radians.
EXACT_STD = 1e-6


def describe_link(setup: Setup, models: tuple[int, ...] = tuple(PRIOR)) -> Records:
    """Return a `LINK` whose paths may follow the given models, for arrays that see all round."""
    link, ue = np.zeros(1, LINK), setup.ue
    link["log_prior"] = [np.log(PRIOR[k]) if k in models else -np.inf for k in range(MODELS)]
    link["ue_period"] = 1e3
    if ue.height is not None:
        link["height_m"], link["height_precision"] = (
            ue.height - setup.ap_position[2],
            HEIGHT_STD_M**-2,
        )
    is_given = {"known": [1, 1, 1], "level": [1, 1, 0], "unknown": [0, 0, 0]}[ue.orientation]
    link["rotation_precision"] = is_given / np.square(
        np.radians(ue.orientation_std_deg) + EXACT_STD
    )
    return link
