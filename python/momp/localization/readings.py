"""The ways to read a path's cosines as directions.

An isotropic panel cannot tell its front from its back, and cosines a whole grating period apart
look alike. Each choice at the two ends is one reading.
"""

from dataclasses import dataclass

import numpy as np

from momp.localization.twins import widened_std
from momp.numerics import SPEED_OF_LIGHT, Index, Real
from momp.paths import Paths
from momp.training.panel import Panel
from momp.training.setup import Setup

# No path is taken to be surer than this, in cosines and in metres: about what a plane wave and a
# flat mirror leave out across a panel of a few centimetres.
COSINE_FLOOR = 3e-5
LENGTH_FLOOR_M = 3e-4
# An alias counts if it lies within this many standard deviations of the visible directions.
ALIAS_SIGMAS = 4.0
# The log prior of a path that comes from behind a panel, against one from its front.
LOG_BEHIND = -0.7
# A path round a line of elements is first taken to lie this far to either side, as a share.
ACROSS = 0.8
_SHIFTS = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])


@dataclass(frozen=True, eq=False)
class End:
    """One end of each reading. cosines, std: (reading, 2). side: +1 in front, -1 behind."""

    panel: Panel
    cosines: Real
    std: Real
    side: Real

    def directions(self, shift: Real | float = 0.0) -> Real:
        """Return world directions, for cosines moved by `shift`. Shape: (..., reading, 3)."""
        front = self.panel.directions(self.cosines + shift)
        normal = self.panel.axes[2]
        return front + ((self.side - 1) * (front @ normal))[..., None] * normal

    def __getitem__(self, rows: Index) -> "End":
        return End(self.panel, self.cosines[rows], self.std[rows], self.side[rows])


@dataclass(frozen=True, eq=False)
class Readings:
    """Every reading of every path.

    path, log_prior: (reading,) which path it reads, and how likely that is.
    length_m, length_std_m: (path,) the delay times the speed of light.
    """

    path: Index
    ap: End
    ue: End
    log_prior: Real
    length_m: Real
    length_std_m: Real


def read_paths(setup: Setup, paths: Paths) -> Readings:
    """List the readings of paths that have standard deviations."""
    assert paths.std is not None
    widened = widened_std(setup, paths.std)
    std = np.hypot(widened[:, :4], COSINE_FLOOR)
    ap_path, ap = _read_end(setup.ap, paths.ap_direction, -paths.ue_direction, std[:, :2])
    ue_path, ue = _read_end(setup.ue, paths.ue_direction, -paths.ap_direction, std[:, 2:])
    at_ap, at_ue = np.nonzero(ap_path[:, None] == ue_path)
    ap, ue = ap[at_ap], ue[at_ue]
    return Readings(
        path=ap_path[at_ap],
        ap=ap,
        ue=ue,
        log_prior=LOG_BEHIND * ((ap.side < 0) + 0.1 * (ue.side < 0)),
        length_m=SPEED_OF_LIGHT * paths.delay_s,
        length_std_m=np.hypot(SPEED_OF_LIGHT * widened[:, 4], LENGTH_FLOOR_M),
    )


def _read_end(panel: Panel, directions: Real, if_direct: Real, std: Real) -> tuple[Index, End]:
    cosines, blind = panel.cosines(directions), np.array(panel.shape) == 1
    # Across a single row of elements nothing is measured, and a fit only needs somewhere to start.
    if blind.all():
        aliases = panel.cosines(if_direct)[:, None]
    elif blind.any():
        aliases = (cosines[:, None] + _SHIFTS[:3, 1:] / panel.spacing) * ~blind
        across = blind * np.sqrt(np.maximum(1 - (aliases**2).sum(axis=2, keepdims=True), 0))
        aliases = np.concatenate([aliases + ACROSS * across, aliases - ACROSS * across], axis=1)
    else:
        aliases = cosines[:, None] + _SHIFTS / panel.spacing
    slack = ALIAS_SIGMAS * np.minimum(std[:, ~blind].max(axis=1, initial=0)[:, None], 0.05)
    path, alias = np.nonzero(np.linalg.norm(aliases, axis=2) <= 1 + slack + 1e-9)
    sides = [1.0, -1.0] if panel.element == "isotropic" else [1.0]
    side = np.tile(sides, len(path))
    path, alias = np.repeat(path, len(sides)), np.repeat(alias, len(sides))
    return path, End(panel, aliases[path, alias], std[path], side)
