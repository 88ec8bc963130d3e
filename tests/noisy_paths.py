"""Exact rays with known errors added, for tests of the localizer alone."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

import momp
from momp.localization import robust
from momp.localization.observability import measured_axes

CLOCK_S = 11e-9


def robust_fix(setup, paths):
    return robust.RobustLocalizer(setup)(paths)


def measured(setup, rays, std=2e-4, seed=0):
    """Return rays as the estimator would: folded to the front, late, and a little off."""
    rays = rays[setup.ap.hears(rays.ap_direction) & setup.ue.hears(rays.ue_direction)]
    stds = np.tile([std, std, 2 * std, 2 * std, 30 * std / setup.sample_rate_hz], (len(rays), 1))
    error = np.random.default_rng(seed).normal(0, stds)
    is_measured = np.concatenate([measured_axes(setup.ap), measured_axes(setup.ue), [True]])
    cosines = np.hstack([setup.ap.cosines(rays.ap_direction), setup.ue.cosines(rays.ue_direction)])
    cosines = (cosines + error[:, :4]) * is_measured[:4]
    return momp.Paths(
        rays.gain,
        rays.delay_s - CLOCK_S + error[:, 4],
        setup.ap.directions(cosines[:, :2]),
        setup.ue.directions(cosines[:, 2:]),
        np.where(is_measured, stds, 0.58),
    )


def turned_fix(link, rotation_vector, seed=0, **ue_keys):
    """Locate a link's UE with a setup whose axes are out by a rotation."""
    turn, true = Rotation.from_rotvec(rotation_vector), link.setup
    axes = dict(
        zip(("x_axis", "y_axis"), turn.apply(true.ue.axes[:2].copy()).tolist(), strict=True)
    )
    paths = measured(true, link.rays, seed=seed)
    paths = replace(paths, ue_direction=turn.apply(paths.ue_direction.copy()))
    return robust_fix(momp.load_setup(true, {"ue": axes | ue_keys}), paths)


def miss_m(fix, link):
    return np.inf if fix.position is None else np.linalg.norm(fix.position - link.position)
