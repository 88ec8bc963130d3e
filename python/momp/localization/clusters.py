"""What a path's power and its neighbours say of it, wherever the UE is.

A rough surface scatters a cluster of rays round its specular echo, a few degrees off and a few
nanoseconds later (Saleh and Valenzuela, 1987). Each looks like a bounce off a slightly tilted
surface, and together they could outvote the direct path. So a path close behind another gets a
second explanation, as its diffuse ray. It then counts only as far as a pose explains it better
still, as one does a true echo that happens to lie close. A cluster's earliest ray is left to stand
for it: every other comes later than the echo, so that one is the nearest in length.
"""

import numpy as np

from momp.localization.kernels.association import BOUNCE_LOSS_DB
from momp.localization.kernels.records import CHANCE_STD, FREEDOM, Observations
from momp.numerics import Real

# A cluster's rms width in angle and its rms depth in path length: about 2°, and 2 ns.
CLUSTER_ANGLE = 0.04
CLUSTER_LENGTH_M = 0.6
# The likelihood ratio, from its length alone, of a ray at the head of a cluster against another
# outlier: a room spreads lengths eight times as widely, and about one path in three is diffuse.
LOG_CLOSE_BEHIND = np.log(8 / 3)
# A path with this log ratio as a diffuse ray is left out wherever only a few paths are used.
SURELY_DIFFUSE = 3.0
# Diffuse rays add up, so a blend of them can outshine its echo by this much. A weaker ray is
# measured less well, and may seem to come before its echo, by so far for each dB.
MAX_EXCESS_DB = 8.0
LEAD_M_A_DB = 0.02
# A path this far below the strongest is as likely to have bounced once as more often. The log odds
# change by 1 for each bounce's loss, within these bounds.
EVEN_ODDS_DB = 15.0
LOG_SINGLE = (-1.0, 3.0)


def weigh_paths(seen: Observations, wavelength_m: float) -> None:
    """Fill in each path's odds of being diffuse or a single bounce, and its bending if direct."""
    paths = seen.paths
    weakening = (paths["amplitude"][0] + 1e-300) / (paths["amplitude"] + 1e-300)
    below_db = 20 * np.log10(weakening)
    paths["log_outlier"] = np.logaddexp(_log_ratio_as_diffuse(seen, below_db).max(axis=1), 0)
    paths["is_diffuse"] = paths["log_outlier"] > SURELY_DIFFUSE
    paths["log_single"] = np.clip((EVEN_ODDS_DB - below_db) / BOUNCE_LOSS_DB, *LOG_SINGLE)
    # A direct path that is weaker than an echo was diffracted. A knife edge halfway along that
    # weakens it r times bends it by r √(λ / d) / π (ITU-R P.526), and each end sees half of that.
    # The echo has itself lost about a factor of two.
    paths["bending"] = wavelength_m * ((np.minimum(weakening, 100) - 1) / np.pi) ** 2


def _log_ratio_as_diffuse(seen: Observations, below_db: Real) -> Real:
    """Return each path's log-likelihood ratio as a ray of each other's cluster. (path, path)."""
    paths = seen.paths
    first = seen.arrivals[np.searchsorted(seen.arrivals["path"], np.arange(len(paths)))]
    u, v = first["direction"], paths["departures"][:, 0]
    ap_variance = CLUSTER_ANGLE**2 + (first["errors"] ** 2).sum(axis=2)
    ue_variance = CLUSTER_ANGLE**2 + paths["ue_std"] ** 2
    lag_m = paths["length_m"][:, None] - paths["length_m"]
    ue_gap = paths["ue_axes"] @ v.T - paths["ue_cosines"][:, :, None]
    misfit = (2 - 2 * u @ u.T) / ap_variance.min(axis=1, keepdims=True)
    misfit += (ue_gap**2 / ue_variance[:, :, None]).sum(axis=1) + (lag_m / CLUSTER_LENGTH_M) ** 2
    # As in `kernels.matching`, with a residual for each of the four angles and one for the length.
    sharpness = CHANCE_STD**2 / np.column_stack([ap_variance, ue_variance])
    peak = np.log1p(sharpness).sum(axis=1, keepdims=True) / 2 + LOG_CLOSE_BEHIND
    tests = (sharpness / (1 + sharpness)).sum(axis=1, keepdims=True) + 1
    ratio = peak - (FREEDOM + tests) / 2 * np.log1p(misfit / FREEDOM)
    excess_db = below_db - below_db[:, None]
    return np.where((lag_m > LEAD_M_A_DB * excess_db) & (excess_db < MAX_EXCESS_DB), ratio, -np.inf)
