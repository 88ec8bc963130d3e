"""The Cramér-Rao bound, against a closed form and against the simulator's own slopes."""

from dataclasses import replace

import numpy as np
import pytest

import momp
from momp.training.whitening import ChainMixer
from odd_setups import small_setup
from pathtools import exact_sweep, paths_from


def test_one_path_under_full_codebooks_has_the_textbook_bound():
    setup = momp.load_setup(None, {"carrier_hz": 1e13})
    path = paths_from(setup, [0.5j], [[0.2, 0.3]], [[-0.1, 0.6]], [4.0])
    snr = 0.25 * 64 * 16 * 64 / 3.0
    expected = [1 / (np.pi * np.sqrt(2 * snr * (n**2 - 1) / 12)) for n in (8, 8, 4, 4)]
    np.testing.assert_allclose(momp.cramer_rao_bound(setup, path, 3.0)[0, :4], expected, rtol=0.01)


def test_it_is_the_inverse_fisher_matrix_of_the_simulated_sweep():
    setup = momp.load_setup(small_setup("random"), {"carrier_hz": 10e9})
    start = np.array([[1, 0.2, 0.3, -0.5, -0.4, 0.2, 5.5], [0.1, 0.5, 0.2, -0.4, 0, 0.3, 7]])

    def paths(rows):
        return paths_from(setup, rows[:, :2] @ [1, 1j], rows[:, 2:4], rows[:, 4:6], rows[:, 6])

    def sweep(rows):
        return ChainMixer(setup.whitening)(exact_sweep(setup, paths(rows))).ravel().astype(complex)

    steps = 0.002 * np.eye(14).reshape(14, 2, 7)
    slopes = np.array([sweep(start + step) - sweep(start - step) for step in steps]) / 0.004
    std = np.sqrt(np.diag(np.linalg.inv(2 * (slopes.conj() @ slopes.T).real / 0.7)))
    expected = std.reshape(2, 7)[:, 2:] / [1, 1, 1, 1, setup.sample_rate_hz]
    np.testing.assert_allclose(momp.cramer_rao_bound(setup, paths(start), 0.7), expected, rtol=0.02)


def test_what_cannot_be_measured_is_infinite():
    changes = {"ap": {"shape": [1, 4], "rf_chains": 2, "element": "half-space"}}
    setup = momp.load_setup(None, changes)
    paths = paths_from(setup, [1, 1], [[0.2, 0.3]] * 2, [[0.1, 0.6]] * 2, [4, 9])
    behind = replace(paths, ap_direction=paths.ap_direction * [[1], [-1]])
    bound = momp.cramer_rao_bound(setup, behind, 1.0)
    assert np.isinf(bound).tolist() == [[True, False, False, False, False], [True] * 5]


@pytest.mark.parametrize("noise_power", [0, -1, float("nan"), "loud"])
def test_a_bad_noise_power_is_refused(noise_power):
    with pytest.raises(momp.InputError, match="noise_power"):
        momp.cramer_rao_bound(small_setup(), momp.Paths.empty(), noise_power)
