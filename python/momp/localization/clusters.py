"""Diffuse clusters, and other paths that are no independent evidence.

A rough surface scatters a cluster of rays round its specular echo, a few degrees off and a few
nanoseconds later (Saleh and Valenzuela, 1987). Each looks like a bounce off a slightly tilted
surface, and together they could outvote the direct path. So a path close behind a stronger one
gets a second explanation, as its diffuse ray, which holds wherever the UE is. It then counts only
as far as a pose explains it better still, as one does a true echo that happens to lie close.
"""

import numpy as np

from momp.localization.kernels.path_models import CHANCE_STD, FREEDOM
from momp.localization.kernels.records import Observations
from momp.numerics import Real

# A cluster's rms width in angle and its rms depth in path length, at the upper end of what is
# usual indoors at 60 GHz: 3°, and 2 ns.
CLUSTER_ANGLE = 0.05
CLUSTER_LENGTH_M = 0.6
# A room's path lengths are spread over about this much.
ROOM_LENGTH_M = 5.0
# The log chance that a path is a diffuse ray of a given stronger one, against any other outlier.
EVEN_DB, SLOPE_DB = 15.0, 6.0
LEAD_M_A_DB = 0.02
MAX_EXCESS_DB = 8.0
LOG_DIFFUSE = -1.0


def mark_clusters(seen: Observations) -> None:
    """Fill in how each path depends on the stronger ones."""
    paths = seen.paths
    ratio = _log_ratio_as_diffuse(seen)
    paths["log_outlier"] = np.logaddexp(ratio.max(axis=1), 0)
    paths["is_diffuse"] = paths["log_outlier"] > 3
    below_db = -20 * np.log10(paths["amplitude"] / paths["amplitude"][0] + 1e-30)
    paths["log_single"] = np.clip((EVEN_DB - below_db) / SLOPE_DB, -1, 3)


def _log_ratio_as_diffuse(seen: Observations) -> Real:
    """Return the log-likelihood ratio of each path as a ray of each stronger one. (path, path)."""
    paths = seen.paths
    first = seen.arrivals[np.searchsorted(seen.arrivals["path"], np.arange(len(paths)))]
    ap_std = np.linalg.norm(first["errors"], axis=2)
    u, v = first["direction"], paths["departures"][:, 0]
    is_sharp = np.column_stack([ap_std, paths["ue_std"]]) < 0.3
    ap_variance = CLUSTER_ANGLE**2 + ap_std.min(axis=1) ** 2
    ue_variance = CLUSTER_ANGLE**2 + paths["ue_std"].min(axis=1) ** 2
    ue_gap = np.einsum("pak,qk->pqa", paths["ue_axes"], v) - paths["ue_cosines"][:, None]
    lag = paths["length_m"][:, None] - paths["length_m"]
    misfit = ((u[:, None] - u) ** 2).sum(axis=2) / ap_variance[:, None]
    misfit += (ue_gap**2).sum(axis=2) / ue_variance[:, None]
    misfit += (lag / CLUSTER_LENGTH_M) ** 2
    variances = np.column_stack([ap_variance, ap_variance, ue_variance, ue_variance])
    peak = (0.5 * np.log1p(CHANCE_STD**2 / variances) * is_sharp).sum(axis=1)
    peak += np.log(ROOM_LENGTH_M / CLUSTER_LENGTH_M) + LOG_DIFFUSE
    tests = is_sharp.sum(axis=1) + 1
    ratio = peak[:, None] - (FREEDOM + tests[:, None]) / 2 * np.log1p(misfit / FREEDOM)
    level_db = 20 * np.log10(paths["amplitude"] + 1e-300)
    excess_db = level_db[:, None] - level_db
    return np.where((lag > LEAD_M_A_DB * excess_db) & (excess_db < MAX_EXCESS_DB), ratio, -np.inf)
