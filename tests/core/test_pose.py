"""The localizer where the UE's orientation is not given, or the arrays are small."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import momp
from momp.channel.diffuse import with_diffuse_rays
from momp.evaluation.scenes import blocked_link, box_link, facing_link, long_room_link
from momp.localization import observability, plausibility, robust
from momp.localization.observability import link_limits, measured_axes
from noisy_paths import measured, miss_m, robust_fix, turned_fix

PAPER = momp.load_setup()
ROWS = momp.load_setup(
    None,
    {
        "ap": {"shape": [16, 1], "rf_chains": 1, "x_axis": [0, 1, 0], "y_axis": [0, 0, 1]},
        "ue": {"shape": [16, 1], "element": "half-space"},
    },
)
ANGLES = st.floats(-3.1, 3.1)
NUMBERS = st.integers(0, 10_000)


def angle_deg(fix, link):
    errors = np.array([fix.ue_x_axis, fix.ue_y_axis]) - link.setup.ue.axes[:2]
    return np.degrees(np.linalg.norm(errors, axis=1).max())


def with_height(link):
    return replace(link, setup=momp.load_setup(link.setup, {"ue": {"height": link.position[2]}}))


@settings(max_examples=15)
@given(number=NUMBERS, heading=ANGLES, scene=st.sampled_from([box_link, blocked_link]))
def test_a_level_ue_facing_any_way(number, heading, scene):
    link = scene(PAPER, 5, number)
    fix = turned_fix(link, [0, 0, heading], number, orientation="level")
    assert miss_m(fix, link) < 0.05
    assert angle_deg(fix, link) < min(0.2, 6 * fix.orientation_std_deg)
    assert fix.status == "ok" or scene is blocked_link


@settings(max_examples=15)
@given(number=NUMBERS, rotation=st.tuples(ANGLES, ANGLES, ANGLES))
def test_a_ue_held_any_way_up(number, rotation):
    link = box_link(PAPER, 6, number)
    fix = turned_fix(link, rotation, number, orientation="unknown")
    assert (fix.status, fix.paths.kind[0]) == ("ok", "los")
    assert miss_m(fix, link) < 0.05
    assert angle_deg(fix, link) < 0.5
    np.testing.assert_allclose(fix.paths.ue_direction[0], link.rays.ue_direction[0], atol=0.02)


def test_a_ue_that_cannot_see_handedness_is_not_taken_for_its_image():
    links = [blocked_link(PAPER, 7, number) for number in range(8)]
    fixes = [turned_fix(link, [1, 2, 0.5], orientation="unknown") for link in links]
    is_right = [miss_m(fix, link) < 0.1 for fix, link in zip(fixes, links, strict=True)]
    assert sum(is_right) >= 7
    assert all(fix.status != "ok" for fix in fixes)


@pytest.mark.parametrize("number", [0, 1, 2])
def test_a_walls_echo_is_not_trusted_as_the_direct_path_of_a_turned_ue(number):
    link = box_link(PAPER, 7, number)
    rays = link.rays[link.setup.hears(link.rays)]
    plain = robust_fix(link.setup, measured(link.setup, rays)).paths
    is_wall = (np.array(plain.kind) == "wall") & np.isfinite(plain.reflection_point[:, 0])
    # Behind a partition: one wall's echo, its copies off floor and ceiling, and a double bounce.
    bearing = np.arctan2(rays.ap_direction[:, 1], rays.ap_direction[:, 0])
    is_heard = np.abs(bearing - bearing[is_wall.argmax()]) < 1e-6
    is_heard[np.flatnonzero((np.array(plain.kind) == "wall") & ~is_wall)[-1]] = True
    fix = turned_fix(replace(link, rays=rays[is_heard]), [0, 0, 1], orientation="level")
    assert fix.status == "uncertain"


def test_given_axes_are_reported_as_they_are():
    link = box_link(PAPER, 8, 0)
    fix = robust_fix(link.setup, measured(link.setup, link.rays))
    assert (angle_deg(fix, link), fix.orientation_std_deg) == (0, 0)


@pytest.mark.parametrize("orientation", ["known", "level"])
@pytest.mark.parametrize("std_deg", [1, 5])
def test_axes_that_are_a_little_out(orientation, std_deg):
    link = box_link(PAPER, 8, std_deg)
    error = np.radians(std_deg) * np.array([1, -0.7, 0.8])
    fix = turned_fix(link, error, orientation=orientation, orientation_std_deg=std_deg)
    assert fix.status == "ok"
    assert miss_m(fix, link) < 0.03
    assert angle_deg(fix, link) < 0.3


def test_an_unknown_heading_widens_the_covariance():
    link = box_link(PAPER, 8, 2)
    link = replace(link, rays=link.rays[link.setup.hears(link.rays)][:3])
    known, level = (turned_fix(link, [0, 0, 0], orientation=each) for each in ("known", "level"))
    assert np.trace(level.covariance) > np.trace(known.covariance)


@pytest.mark.parametrize("orientation", ["known", "level"])
def test_a_known_height_needs_only_the_direct_path(orientation):
    link = with_height(box_link(PAPER, 8, 3))
    fix = turned_fix(replace(link, rays=link.rays[0]), [0, 0, 0], orientation=orientation)
    assert fix.status == "ok"
    assert miss_m(fix, link) < 0.02


def test_a_height_level_with_the_aps_gives_no_range():
    setup = momp.load_setup(None, {"ue": {"height": 2.0}})
    rays = momp.Room.around(setup, bounces=0).rays(setup, [-3, 0, 2.0])
    assert robust_fix(setup, measured(setup, rays)).reason == robust.NO_RANGE


def test_an_orientation_that_the_paths_leave_open_is_not_ok():
    link = with_height(box_link(PAPER, 8, 3))
    fix = turned_fix(replace(link, rays=link.rays[0]), [1, 1, 1], orientation="unknown")
    assert miss_m(fix, link) < 0.02
    assert fix.status == "uncertain"
    assert fix.orientation_std_deg > 30


def test_two_rows_of_elements_with_and_without_the_height():
    links = [facing_link(ROWS, 9, number) for number in range(10)]
    fixes = [robust_fix(k.setup, measured(k.setup, k.rays)) for k in map(with_height, links)]
    assert sum(fix.status == "ok" for fix in fixes) >= 7
    for fix, link in zip(fixes, links, strict=True):
        assert fix.status != "ok" or miss_m(fix, link) < 0.3
    fix = robust_fix(links[0].setup, measured(links[0].setup, links[0].rays))
    assert fix.reason == observability.NO_HEIGHT


@pytest.mark.parametrize("shape", [[1, 1], [4, 1]])
def test_a_ue_that_cannot_see_every_direction(shape):
    setup = momp.load_setup(None, {"ue": {"shape": shape}})
    for number in range(5):
        clear, blocked = box_link(setup, 10, number), blocked_link(setup, 10, number)
        fix = robust_fix(clear.setup, measured(clear.setup, clear.rays))
        assert fix.status == "ok"
        assert miss_m(fix, clear) < 0.05
        fix = robust_fix(blocked.setup, measured(blocked.setup, blocked.rays))
        assert fix.status != "ok" or miss_m(fix, blocked) < 0.1


def test_a_lone_antenna_does_not_trust_a_first_path_as_weak_as_an_echo():
    link = box_link(momp.load_setup(None, {"ue": {"shape": [1, 1]}}), 10, 0)
    paths = measured(link.setup, link.rays)
    spread_free = np.abs(paths.gain) * link.rays.delay_s[link.setup.hears(link.rays)]
    gain = paths.gain.copy()
    gain[0] *= 1.4 * spread_free[1:].max() / spread_free[0]
    assert robust_fix(link.setup, replace(paths, gain=gain)).reason == plausibility.MAYBE_AN_IMAGE


def azimuth_only():
    beams = np.kron(np.ones((8, 1)), np.fft.fft(np.eye(8)))
    return momp.load_setup(None, {"ap": {"codebook": beams, "rf_chains": 1}})


def test_beams_that_steer_only_in_azimuth_measure_one_axis():
    assert measured_axes(azimuth_only().ap).tolist() == [False, True]
    assert measured_axes(PAPER.ap).all()


@pytest.mark.parametrize(
    ("setup", "changes", "limits"),
    [
        (PAPER, {}, []),
        (azimuth_only(), {}, [observability.NO_HEIGHT]),
        (ROWS, {"ue": {"height": 1.0}}, []),
        (ROWS, {"ue": {"height": 1.0, "orientation": "unknown"}}, [observability.NO_TILT]),
        (PAPER, {"ap": {"shape": [8, 1]}}, [observability.NO_AZIMUTH]),
        (PAPER, {"ap": {"shape": [1, 1], "rf_chains": 1}}, [observability.NO_AP_DIRECTION]),
        (PAPER, {"ue": {"shape": [1, 1]}}, [observability.NO_UE_DIRECTION]),
    ],
)
def test_a_links_limits_follow_from_its_setup(setup, changes, limits):
    assert link_limits(momp.load_setup(setup, changes)) == limits


def test_diffuse_rays_do_not_outvote_the_direct_path():
    for number in range(10):
        link = long_room_link(PAPER, 11, number)
        rays = with_diffuse_rays(link.rays, link.setup.ap_position, link.position, (5, 20))
        fix = robust_fix(link.setup, measured(link.setup, rays))
        assert fix.paths.kind[0] == "los"
        assert miss_m(fix, link) < 0.3


def test_point_scatterers_give_the_range_and_the_orientation():
    link = box_link(PAPER, 8, 4)
    ap, ue = link.setup.ap_position, link.position
    points = (ap + ue) / 2 + np.random.default_rng(0).uniform(-1, 1, (4, 3))
    legs = [np.vstack([other - end, points - end]) for end, other in ((ap, ue), (ue, ap))]
    first, second = (np.linalg.norm(leg, axis=1, keepdims=True) for leg in legs)
    length = (first + second)[:, 0] / [2, 1, 1, 1, 1]
    rays = momp.Paths(
        [1, 0.2, 0.2, 0.1, 0.1], length / 299792458, legs[0] / first, legs[1] / second
    )
    fix = turned_fix(replace(link, rays=rays), [0.5, 1, 2], orientation="unknown")
    assert miss_m(fix, link) < 0.05
    np.testing.assert_allclose(fix.paths.reflection_point[1:], points, atol=0.1)


def test_delays_that_wrap_round_the_cycle():
    link = box_link(momp.load_setup(None, {"timing": "free"}), 8, 5)
    paths = measured(link.setup, link.rays)
    cycle_s = link.setup.combiner_samples / link.setup.sample_rate_hz
    delay_s = (paths.delay_s - paths.delay_s[0] - 1e-10) % cycle_s
    assert miss_m(robust_fix(link.setup, replace(paths, delay_s=delay_s)), link) < 0.02


def test_the_papers_localizer_needs_the_orientation():
    link = box_link(momp.load_setup(None, {"ue": {"orientation": "level"}}), 8, 6)
    result = momp.Receiver(link.setup, "momp").locate(
        momp.Simulator(link.setup).sweep(link.rays).samples
    )
    assert (result.status, result.position) == ("no-fix", None)
    assert "orientation" in result.reason
