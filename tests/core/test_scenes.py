"""The scenes' links: the user's true pose, rough walls, and what the receiver is told."""

from dataclasses import replace

import numpy as np
import pytest

import momp
from momp.evaluation.reception import NOT_FOUND
from momp.evaluation.scenes import RANDOM_SCENES
from momp.evaluation.sources import Simulated, random_scene
from momp.numerics import SPEED_OF_LIGHT

SMALL = {"ap": {"shape": [4, 4], "rf_chains": 4}, "ue": {"shape": [2, 2]}}


def scene(name, **changes):
    setup = momp.load_setup(momp.load_setup(None, SMALL), RANDOM_SCENES[name].setup_keys)
    return random_scene(name, momp.load_setup(setup, changes), 1)


@pytest.mark.parametrize("orientation", ["level", "unknown"])
def test_a_turned_ue_sends_what_one_with_its_true_axes_would(orientation):
    link = scene("boxes", ue={"orientation": orientation, "element": "half-space"}).link(0, 1)
    x_axis, y_axis = link.ue_axes
    true = replace(link.setup, ue=replace(link.setup.ue, x_axis=x_axis, y_axis=y_axis))
    expected = momp.Simulator(true, noise=False).sweep(link.rays).samples
    found = momp.Simulator(link.setup, noise=False).sweep(link.simulator_rays).samples
    np.testing.assert_allclose(found, expected, atol=1e-5 * abs(expected).max())
    assert abs(expected).max() > 0
    assert np.linalg.det(link.turn) == pytest.approx(1)
    assert (abs(x_axis[2]) + abs(y_axis[2]) < 1e-12) == (orientation == "level")


def test_the_setup_says_nothing_of_the_heading():
    level = scene("boxes", ue={"orientation": "level"})
    turns = [level.link(0, number).turn for number in range(40)]
    assert abs(np.mean([complex(*turn[:2, 0]) for turn in turns])) < 0.4
    assert scene("boxes").link(0, 0).ue_axes is None


def test_each_echo_of_a_rough_room_trails_a_cluster():
    smooth = momp.Room((6, 5, 3), bounces=1, loss_db=[90, 90, 90, 90, 0, 90])
    setup = momp.load_setup(None, {"ap": {"position": [1, 2, 2]}})
    direct, echo = (smooth.rays(setup, [5, 3, 1])[row] for row in (0, 1))
    rays = replace(smooth, diffuse_db=(5, 20)).rays(setup, [5, 3, 1])
    assert len(rays) == 1 + 6 * 16
    assert rays.gain[:2].tolist() == [direct.gain[0], echo.gain[0]]
    cluster = rays[2:17]
    below_db = 20 * np.log10(abs(echo.gain / cluster.gain))
    assert 5 <= below_db.min() < below_db.max() <= 20
    assert (cluster.delay_s - echo.delay_s).mean() == pytest.approx(1.5e-9, rel=0.6)
    off_deg = np.degrees(np.linalg.norm(cluster.ap_direction - echo.ap_direction, axis=1))
    assert np.sqrt(np.mean(off_deg**2) / 2) == pytest.approx(2, rel=0.3)


def test_the_rough_scenes_users_are_8_to_15_m_away():
    for link in (scene("rough").link(0, number) for number in range(10)):
        distance = np.linalg.norm(link.position - link.setup.ap_position)
        assert 8 <= distance <= 15
        assert link.rays.delay_s.min() * SPEED_OF_LIGHT == pytest.approx(distance)
        assert len(link.rays) > 300


def test_the_rows_face_each_other_and_know_the_height():
    for link in (scene("rows").link(0, number) for number in range(10)):
        assert link.setup.ue.shape == link.setup.ap.shape == (16, 1)
        assert link.setup.ue.height == link.position[2]
        assert link.setup.hears(link.rays)[link.rays.delay_s.argmin()]


def test_a_burst_too_weak_to_find_is_a_failure():
    bursts = scene("boxes", timing="burst", pilot={"kind": "gold"})
    assert Simulated(bursts, -150, 0).trial(0)[0].damage == NOT_FOUND
    assert Simulated(bursts, 20, 0).trial(0)[0].damage is None
