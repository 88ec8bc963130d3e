"""Rooms and the tracer, against the images of a box and simple geometry."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import momp
from momp.channel.room import CLEARANCE_M, random_position, walk_position
from momp.channel.tracing import Surface, Tracer
from momp.numerics import SPEED_OF_LIGHT, unit

SETUP = momp.load_setup()
ROOM = momp.Room.around(SETUP)


def with_ap_at(position):
    return momp.load_setup(None, {"ap": {"position": list(position)}})


@given(st.integers(0, 2**32 - 1), st.integers(0, 3))
def test_a_box_has_one_ray_for_each_image(seed, bounces):
    rng = np.random.default_rng(seed)
    size = rng.uniform(3, 9, 3)
    room = momp.Room(size, rng.uniform(-5, 5, 3), rng.uniform(0, 360), 6, bounces)
    ap, ue = rng.uniform(0.1, 0.9, (2, 3)) * size
    cells = np.array(list(itertools.product(range(-3, 4), repeat=3)))
    cells = cells[np.abs(cells).sum(axis=1) <= bounces]
    legs = room.to_world(cells * size + np.where(cells % 2, size - ue, ue)) - room.to_world(ap)
    order = np.argsort(np.linalg.norm(legs, axis=1))
    lengths, hits = np.linalg.norm(legs[order], axis=1), np.abs(cells[order]).sum(axis=1)
    waves = lengths * SETUP.carrier_hz / SPEED_OF_LIGHT
    gains = (-(10**-0.3)) ** hits * np.exp(-2j * np.pi * waves) / (4 * np.pi * waves)

    rays = room.rays(with_ap_at(room.to_world(ap)), room.to_world(ue))
    assert (np.diff(np.abs(rays.gain)) <= 0).all()
    rays = rays[np.argsort(rays.delay_s)]
    np.testing.assert_allclose(rays.delay_s * SPEED_OF_LIGHT, lengths)
    np.testing.assert_allclose(rays.ap_direction, unit(legs[order]), atol=1e-9)
    np.testing.assert_allclose(rays.gain, gains, rtol=1e-6)


def test_rays_are_the_same_from_either_end():
    position = ROOM.to_world([4, 3.3, 1.1])
    there, back = ROOM.rays(SETUP, position), ROOM.rays(with_ap_at(position), SETUP.ap_position)
    np.testing.assert_allclose(there.ue_direction, back.ap_direction, atol=1e-9)


def test_each_face_has_its_own_loss_and_the_direct_path_can_be_blocked():
    room = momp.Room((6, 5, 3), loss_db=[90, 90, 90, 90, 0, 90], bounces=1, blocked=True)
    rays = room.rays(with_ap_at([1, 2, 2]), [5, 2, 1])
    assert len(rays) == 6
    np.testing.assert_allclose(rays.ap_direction[0], [0.8, 0, -0.6], atol=1e-12)
    assert len(momp.Room(bounces=0, blocked=True).rays(with_ap_at([1, 2, 2]), [5, 2, 1])) == 0


@pytest.mark.parametrize(
    ("ue", "lengths"),
    [([3, 0, 0], [3, 5]), ([30, 0, 0], [30]), ([0, 4, 0], []), ([30, 4, 0], [np.hypot(30, 4)])],
)
def test_a_board_reflects_and_blocks_only_within_its_edges(ue, lengths):
    board = Surface(np.array([-2, 2, -1]), np.array([4, 0, 0]), np.array([0, 0, 2]), 3)
    rays = Tracer([board]).rays(np.zeros(3), np.array(ue, float), 60e9, range(3))
    np.testing.assert_allclose(rays.delay_s * SPEED_OF_LIGHT, lengths)


@pytest.mark.parametrize("x_axis", [[0, 0, 1], [1, 0, 0], [0.6, 0, -0.8]])
@pytest.mark.parametrize("size", [(6, 5, 3), (1, 1, 1), (40, 30, 12)])
def test_a_room_around_the_ap_holds_it_and_its_users(x_axis, size):
    setup = momp.load_setup(None, {"ap": {"x_axis": x_axis}})
    room = momp.Room.around(setup, size)
    assert room.contains(setup.ap_position)
    assert all(room.contains(walk_position(room, number)) for number in range(60))
    rng = np.random.default_rng(0)
    for _ in range(30):
        position = random_position(room, setup.ap_position, rng)
        assert room.contains(position)
        assert np.linalg.norm(position - setup.ap_position) > min(CLEARANCE_M, size[0] / 4)


@pytest.mark.parametrize(
    ("action", "complaint"),
    [
        (lambda: momp.Room((6, 5)), "size"),
        (lambda: momp.Room((6, 0, 3)), "size"),
        (lambda: momp.Room(bounces=9), "bounces"),
        (lambda: momp.Room(loss_db=[1, 2]), "one number or six"),
        (lambda: momp.Room(loss_db=-1), "at least 0"),
        (lambda: momp.Room().rays(SETUP, [1, 1, 1]), "The AP at .* is outside"),
        (lambda: ROOM.rays(SETUP, [50, 1, 1]), "The UE at .* is outside"),
        (lambda: ROOM.rays(SETUP, SETUP.ap_position), "Move it away"),
        (lambda: ROOM.rays(SETUP, [1, np.nan, 1]), "position"),
        (lambda: momp.Room(loss_db=[[1], [1, 2]]), "one number or six"),
        (lambda: momp.Room.around(None), "must be a momp.Setup"),
        (lambda: ROOM.to_world([1, 2]), "points is"),
        (lambda: ROOM.contains("a"), "point is 'a'"),
    ],
)
def test_bad_input_is_named(action, complaint):
    with pytest.raises(momp.InputError, match=complaint):
        action()
