"""The robust localizer, on exact rays with known errors added."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import momp
from momp.channel.tracing import Surface, Tracer
from momp.evaluation.scenes import blocked_link, box_link
from momp.localization import robust
from noisy_paths import CLOCK_S, measured, robust_fix

PAPER = momp.load_setup()
HALF_SPACE = momp.load_setup(None, {"ap": {"element": "half-space"}})
USER = np.array([-3.2, -0.4, 1.2])


def room_fix(setup=HALF_SPACE, **room):
    rays = momp.Room.around(setup, **room).rays(setup, USER)
    return robust_fix(setup, measured(setup, rays))


@given(number=st.integers(0, 10_000), scene=st.sampled_from([box_link, blocked_link]))
@pytest.mark.slow
def test_any_turned_box_gives_the_position_and_the_clock(number, scene):
    link = scene(PAPER, 3, number)
    fix = robust_fix(link.setup, measured(link.setup, link.rays, seed=number))
    assert np.linalg.norm(fix.position - link.position) < 0.05
    assert fix.clock_offset_s == pytest.approx(CLOCK_S, abs=2e-10)
    assert ("los" in fix.paths.kind) == (scene is box_link)
    assert fix.status == "ok" or scene is blocked_link


def test_the_covariance_holds_the_truth_about_as_often_as_it_should():
    radii = []
    for number in range(100):
        link = box_link(PAPER, 4, number)
        fix = robust_fix(link.setup, measured(link.setup, link.rays, 1e-3, number))
        error = fix.position - link.position
        radii.append(error @ np.linalg.solve(fix.covariance, error))
    assert np.mean(np.array(radii) < 7.81) >= 0.85
    assert np.median(radii) > 1


@pytest.mark.parametrize("setup", [HALF_SPACE, PAPER], ids=["half-space", "isotropic"])
def test_single_bounces_show_the_rooms_faces(setup):
    room = momp.Room.around(setup, bounces=1)
    rays = room.rays(setup, USER)
    rays = rays[setup.ap.hears(rays.ap_direction)]
    paths = robust_fix(setup, measured(setup, rays)).paths
    np.testing.assert_allclose(paths.ap_direction, rays.ap_direction, atol=0.01)
    np.testing.assert_allclose(paths.ue_direction, rays.ue_direction, atol=0.02)
    assert paths.kind[0] == "los"
    assert np.isnan(paths.reflection_point[0]).all()
    corners = room.to_world([[0, 0, 0], room.size])
    for kind, point in zip(paths.kind[1:], paths.reflection_point[1:], strict=True):
        gaps = np.abs(corners - point).min(axis=0)
        assert gaps.min() < 0.03
        assert kind == ("floor-ceiling" if gaps.argmin() == 2 else "wall")


def test_two_bounces_between_parallel_faces_show_no_false_face():
    corners = momp.Room.around(PAPER).to_world([[0, 0, 0], momp.Room().size])
    points = room_fix(PAPER).paths.reflection_point
    gaps = np.abs(points[np.isfinite(points[:, 0]), None] - corners).min(axis=(1, 2))
    assert len(gaps) >= 6
    assert gaps.max() < 0.03


def test_tilted_surfaces_alone_give_the_position():
    rng = np.random.default_rng(1)
    centres = [(-2, 2, 1.5), (-2, -4, 1.5), (-6, -1, 1.5), (-2, -1, 4), (-2, -1, -1)]
    surfaces = []
    for centre in np.array(centres, float):
        normal = (USER + HALF_SPACE.ap_position) / 2 - centre + rng.normal(0, 0.5, 3)
        edges = 4 * np.linalg.svd(normal[None])[2][1:]
        surfaces.append(Surface(centre - edges.sum(axis=0) / 2, *edges, 6.0))
    rays = Tracer(surfaces).rays(HALF_SPACE.ap_position, USER, 60e9, [1])
    assert len(rays) >= 3
    fix = robust_fix(HALF_SPACE, measured(HALF_SPACE, rays, std=2e-5))
    assert np.linalg.norm(fix.position - USER) < 0.02
    assert np.isfinite(fix.paths.reflection_point).all()


def test_a_tilted_ue_and_an_ap_far_from_the_origin():
    place = np.array([4e5, 5e6, 102.0])
    changes = {"ap": {"position": place.tolist()}, "ue": {"x_axis": [0.8, 0, 0.6]}}
    setup = momp.load_setup(HALF_SPACE, changes)
    user = place + np.array([-3, 1, -1])
    fix = robust_fix(setup, measured(setup, momp.Room.around(setup).rays(setup, user)))
    assert fix.status == "ok"
    assert np.linalg.norm(fix.position - user) < 0.02


def test_the_direct_path_alone_gives_no_fix():
    fix = room_fix(bounces=0)
    assert (fix.status, fix.reason, fix.position) == ("no-fix", robust.NO_RANGE, None)


def test_a_floor_bounce_is_not_taken_for_the_direct_path():
    fix = room_fix(blocked=True, loss_db=[14, 14, 14, 14, 1, 14])
    assert fix.paths.kind[0] == "floor-ceiling"
    assert np.linalg.norm(fix.position - USER) < 0.05


def test_weak_paths_give_a_guess_that_is_not_ok():
    rays = momp.Room.around(HALF_SPACE).rays(HALF_SPACE, USER)
    rays = rays[HALF_SPACE.ap.hears(rays.ap_direction)][:3]
    fix = robust_fix(HALF_SPACE, measured(HALF_SPACE, rays, std=0.015))
    assert (fix.status, fix.reason) == ("uncertain", robust.VAGUE)


def test_false_paths_change_little():
    true = measured(HALF_SPACE, momp.Room.around(HALF_SPACE).rays(HALF_SPACE, USER))
    false = random_paths(HALF_SPACE, 8, 0)
    false = replace(false, gain=false.gain * np.abs(true.gain[2]), delay_s=false.delay_s + 2e-9)
    names = ("gain", "delay_s", "ap_direction", "ue_direction", "std")
    both = momp.Paths(*(np.concatenate([getattr(true, n), getattr(false, n)]) for n in names))
    fix = robust_fix(HALF_SPACE, both)
    assert fix.status == "ok"
    assert np.linalg.norm(fix.position - USER) < 0.02


def random_paths(setup, count, seed, std=1e-3):
    rng = np.random.default_rng(seed)
    cosines = rng.uniform(-0.7, 0.7, (2, count, 2))
    return momp.Paths(
        rng.uniform(0.1, 1, count),
        rng.uniform(0, 50e-9, count),
        setup.ap.directions(cosines[0]),
        setup.ue.directions(cosines[1]),
        np.tile([std] * 4 + [std * 1e-8], (count, 1)),
    )


@pytest.mark.filterwarnings("error")
@given(
    setup=st.sampled_from([PAPER, HALF_SPACE]),
    count=st.integers(1, 40),
    seed=st.integers(0, 1000),
    std=st.sampled_from([0, 1e-4, 1e-2, 1]),
)
def test_random_paths_are_never_ok(setup, count, seed, std):
    fix = robust_fix(setup, random_paths(setup, count, seed, std))
    assert fix.status != "ok"
    assert fix.reason
    assert len(fix.paths.kind) == count


@pytest.mark.parametrize(("weak_direct_path", "status"), [(False, "uncertain"), (True, "ok")])
def test_a_strongest_path_whole_beams_from_direct_is_doubted_unless_others_come_first(
    weak_direct_path, status
):
    rays = momp.Room.around(HALF_SPACE).rays(HALF_SPACE, USER).strongest_first()
    ap = HALF_SPACE.ap
    shifted = ap.directions(ap.cosines(rays.ap_direction[:1]) + ap.beamwidths * [0, 2])
    rest = rays if weak_direct_path else rays[1:]
    paths = momp.Paths(
        np.r_[2 * rays.gain[0], rest.gain],
        np.r_[rays.delay_s[0] + 5e-9 * weak_direct_path, rest.delay_s],
        np.vstack([shifted, rest.ap_direction]),
        np.vstack([rays.ue_direction[:1], rest.ue_direction]),
    )
    assert robust_fix(HALF_SPACE, measured(HALF_SPACE, paths)).status == status
