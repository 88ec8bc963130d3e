"""The paper's localizer, on the exact rays of a box."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import momp
from momp.localization import paper
from momp.localization.paper import paper_fix

SETUP = momp.load_setup()
ROOM = momp.Room.around(SETUP, bounces=1)
POSITION = ROOM.to_world([3.0, 3.1, 1.2])
OFFSET_S = 7e-9


def as_estimated(position=POSITION, setup=SETUP):
    """Return a box's rays against the UE's clock, each on the boresight side of the UE's panel."""
    rays = ROOM.rays(setup, position)
    folded = setup.ue.directions(setup.ue.cosines(rays.ue_direction))
    return rays, replace(rays, delay_s=rays.delay_s - OFFSET_S, ue_direction=folded)


def is_wall(rays):
    return np.isclose(rays.ap_direction[:, 2], -rays.ue_direction[:, 2]) & (np.arange(7) > 0)


@given(st.floats(1, 5.5), st.floats(0.5, 4.5), st.floats(0.5, 1.6))
def test_exact_rays_give_the_exact_position(x, y, z):
    position = ROOM.to_world([x, y, z])
    fix = paper_fix(SETUP, as_estimated(position)[1])
    assert (fix.status, fix.reason, fix.covariance) == ("uncertain", paper.UNCHECKED, None)
    np.testing.assert_allclose(fix.position, position, atol=1e-6)
    assert fix.clock_offset_s == pytest.approx(OFFSET_S, rel=1e-6)


def test_each_path_gets_its_kind_and_its_side():
    rays, paths = as_estimated()
    found = paper_fix(SETUP, paths).paths
    assert found.kind == ("los", *np.where(is_wall(rays), "wall", "floor-ceiling")[1:])
    np.testing.assert_allclose(found.ue_direction, rays.ue_direction, atol=1e-9)


def test_walls_alone_give_the_range():
    rays, paths = as_estimated()
    fix = paper_fix(SETUP, paths[is_wall(rays) | (np.arange(7) == 0)])
    np.testing.assert_allclose(fix.position, POSITION, atol=1e-6)


def test_a_ue_above_the_ap_is_found():
    low = momp.load_setup(None, {"ap": {"position": [-0.1, -1.5, 0.4]}})
    np.testing.assert_allclose(
        paper_fix(low, as_estimated(setup=low)[1]).position, POSITION, atol=1e-6
    )


def test_a_half_space_ue_is_not_turned_over():
    setup = momp.load_setup(None, {"ue": {"element": "half-space"}})
    paths = as_estimated()[1]
    np.testing.assert_array_equal(paper_fix(setup, paths).paths.ue_direction, paths.ue_direction)


def test_a_path_that_fits_no_kind_is_left_out():
    paths = as_estimated()[1]
    directions = paths.ue_direction.copy()
    directions[1] = paths.ap_direction[1] * [0.6, 0.6, 0] + [0, 0, 1]
    directions[1] /= np.linalg.norm(directions[1])
    fix = paper_fix(SETUP, replace(paths, ue_direction=directions))
    assert fix.paths.kind[1] == "spurious"
    np.testing.assert_allclose(fix.position, POSITION, atol=1e-6)


def test_no_fix_says_why():
    rays, paths = as_estimated()
    early = replace(paths, delay_s=-paths.delay_s)
    parallel = replace(paths[np.array([0, 0])], delay_s=[0, 1e-9])
    nearly = replace(parallel, ap_direction=parallel.ap_direction * [[1], [1 - 1e-9]])
    for chosen, reason in [
        (paths[is_wall(rays)], paper.NO_DIRECT_PATH),
        (paths[0], paper.NO_REFLECTION),
        (early, paper.NO_REFLECTION),
        (nearly, paper.NO_REFLECTION),
    ]:
        fix = paper_fix(SETUP, chosen)
        assert (fix.status, fix.reason, fix.position) == ("no-fix", reason, None)
