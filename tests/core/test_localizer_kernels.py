"""The mathematics under the localizer, against plain NumPy and finite differences."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import momp
from momp.evaluation.scenes import box_link
from momp.localization.ambiguities import ArrayObserver
from momp.localization.clusters import weigh_paths
from momp.localization.kernels import records
from momp.localization.orientations import aligning, turning
from momp.localization.search import fit
from momp.numerics import SPEED_OF_LIGHT, unit
from noisy_paths import CLOCK_S, measured

SEEDS = st.integers(0, 10_000)


@given(seed=SEEDS)
def test_rotations(seed):
    vectors, start, end = np.random.default_rng(seed).normal(size=(3, 5, 3))
    np.testing.assert_allclose(
        turning(vectors), Rotation.from_rotvec(vectors).as_matrix(), atol=1e-12
    )
    start, end = unit(start), unit(end)
    end[0] = -start[0]
    np.testing.assert_allclose((aligning(start, end) @ start[..., None])[..., 0], end, atol=1e-6)


@given(seed=SEEDS)
def test_the_information_is_the_curvature_of_the_score(seed):
    """This holds only if the derivatives of every model's residuals are right."""
    link = box_link(momp.load_setup(None, {"ue": {"orientation": "unknown"}}), 12, seed)
    seen = ArrayObserver(link.setup)(measured(link.setup, link.rays, std=0)[:10])
    weigh_paths(seen, 0.005)
    poses = np.zeros(3, records.POSE)
    poses["offset"], poses["rotation"] = link.position - link.setup.ap_position, np.eye(3)
    poses["clock_m"] = CLOCK_S * SPEED_OF_LIGHT
    fit(seen, poses, 0)
    information = poses["information"][0]
    step = np.linalg.solve(np.linalg.cholesky(information).T, unit(np.sin(seed + np.arange(7))))
    for pose, move in zip(poses[1:], (0.2 * step, -0.2 * step), strict=True):
        pose["offset"] += move[: records.CLOCK]
        pose["clock_m"] += move[records.CLOCK]
        pose["rotation"] = turning(move[records.ROTATION :])
    fit(seen, poses, 0)
    np.testing.assert_allclose(poses["score"] @ [2, -1, -1], 0.2**2, rtol=0.05)
