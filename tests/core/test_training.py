"""Setups, arrays, pilots, codebooks and whitening, against their definitions."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import dft, hadamard

from handmade import SETUP
from momp import InputError, Paths, Simulator, load_setup
from momp.channel.simulator import thermal_noise_power
from momp.training.codebooks import random_codebook, sector_codebook
from momp.training.pilots import Pilot
from momp.training.whitening import ChainMixer

OVERLAPPING = {"kind": "sector", "beams": [6, 2]}


def changed(**changes):
    return load_setup(SETUP, changes)


def test_the_papers_sweep():
    setup = load_setup()
    assert (setup.ap.settings, setup.ue.settings, setup.frame_samples) == (8, 16, 160)
    assert setup.sweep_samples == 20_480


def test_element_order_and_steering_sign():
    panel = changed().ap
    assert panel.offsets[[0, 1, 2]].tolist() == [[-0.75, -0.25], [-0.75, 0.25], [-0.25, -0.25]]
    response = panel.steering(panel.cosines(np.array([0.8, 0.6, 0])))
    assert np.angle(response[2] / response[0]) == pytest.approx(0.6 * np.pi)
    np.testing.assert_allclose(panel.directions(np.array([0.6, 0])), [0.8, 0.6, 0])


def test_the_dft_codebook_and_its_groups():
    panel = changed().ap
    expected = np.kron(dft(4, "sqrtn"), dft(2, "sqrtn"))
    np.testing.assert_allclose(panel.codebook, expected, atol=1e-12)
    np.testing.assert_allclose(panel.training_matrices[1], expected[:, 4:], atol=1e-12)


@pytest.mark.parametrize("codebook", ["identity", {"kind": "Identity"}])
def test_the_identity_codebook_has_a_beam_for_each_element(codebook):
    stored = changed(ap={"codebook": codebook}).to_dict()
    np.testing.assert_array_equal(load_setup(stored).ap.codebook, np.eye(8))


def test_sector_beams_tile_the_axis():
    phases = (np.arange(400) + 0.5) / 400 - 0.5
    response = np.exp(2j * np.pi * np.outer(phases, np.arange(16)))
    gain = abs(response @ sector_codebook((16, 1), (4, 1)).conj()) ** 2
    assert gain.argmax(axis=1).tolist() == np.repeat(range(4), 100).tolist()
    assert gain[100:200, 1].sum() > 0.9 * gain[:, 1].sum()


def test_random_beams_are_seeded_phase_shifter_settings():
    weights = random_codebook(16, 10, 2, seed=3)
    np.testing.assert_allclose((4 * weights) ** 4, 1, atol=1e-12)
    assert np.array_equal(weights, random_codebook(16, 10, 2, seed=3))
    assert not np.array_equal(weights, random_codebook(16, 10, 2, seed=4))


def test_a_codebook_may_be_an_array():
    weights = random_codebook(4, 6, 2, seed=1)
    np.testing.assert_array_equal(changed(ue={"codebook": weights}).ue.codebook, weights)


def test_a_weights_file_is_found_beside_the_setup_and_stored_written_out(tmp_path):
    weights = random_codebook(8, 4, 3, seed=0)
    np.save(tmp_path / "w.npy", weights)
    table = SETUP | {"ap": SETUP["ap"] | {"codebook": {"file": "w.npy"}}}
    (tmp_path / "s.json").write_text(json.dumps(table))
    stored = load_setup(tmp_path / "s.json").to_dict()
    assert np.array_equal(load_setup(stored).ap.codebook, weights)
    np.save(tmp_path / "w.npy", np.array([{}], object))
    with pytest.raises(InputError, match=r"not a \.npy array of numbers"):
        load_setup(tmp_path / "s.json")


@pytest.mark.parametrize("chains", [1, 3, 4, 16])
def test_pilots(chains):
    scale, chirp = np.sqrt(chains), np.exp(-1j * np.pi * np.arange(16) ** 2 / 16)
    np.testing.assert_allclose(
        Pilot("hadamard", 16, 0, 0).rows(chains) * scale, hadamard(16)[:chains]
    )
    rolled = [np.roll(chirp, k * 16 // chains) for k in range(chains)]
    np.testing.assert_allclose(Pilot("zadoff-chu", 16, 0, 0).rows(chains) * scale, rolled)


def test_padding():
    assert Pilot("ones", 2, 3, 1).frame(1).tolist() == [[0, 0, 0, 1, 1, 0]]


@given(st.integers(1, 200))
def test_zadoff_chu_has_a_flat_spectrum_at_any_length(length):
    spectrum = np.fft.fft(Pilot("zadoff-chu", length, 0, 0).rows(1))
    np.testing.assert_allclose(abs(spectrum) ** 2, length)


def test_noise_through_overlapping_beams_comes_out_white():
    setup = changed(ap={"codebook": OVERLAPPING}, pilot={"length": 4096})
    heard = Simulator(setup).sweep(Paths.empty()).samples

    def worst_error(samples):
        parts = samples.reshape(setup.ap.settings, -1, 4) / np.sqrt(thermal_noise_power(setup))
        covariance = parts.conj().transpose(0, 2, 1) @ parts / setup.combiner_samples
        return abs(covariance - np.eye(4)).max()

    assert worst_error(heard) > 0.4
    assert worst_error(ChainMixer(setup.whitening)(heard)) < 5 / np.sqrt(setup.combiner_samples)


def test_whitening_is_the_inverse_cholesky_factor():
    setup = changed(ap={"codebook": OVERLAPPING})
    for inverse, combiner in zip(setup.whitening, setup.ap.training_matrices, strict=True):
        factor = np.linalg.inv(inverse)
        np.testing.assert_allclose(factor, np.tril(factor), atol=1e-12)
        np.testing.assert_allclose(
            factor @ factor.conj().T, combiner.conj().T @ combiner, atol=1e-12
        )


def test_a_setup_as_people_write_it():
    loose = changed(
        carrier_hz=60_000_000_000,
        taps=16.0,
        ap={"codebook": "DFT", "element": "Isotropic", "x_axis": [0, 5, 0], "shape": [4.0, 2]},
        pilot={"kind": "Zadoff Chu"},
    )
    assert loose.to_dict() == changed().to_dict()


def test_axes_typed_to_two_digits_are_squared_up():
    axes = changed(ap={"x_axis": [0.5, 0.87, 0], "y_axis": [-0.23, 0.13, 0.97]}).ap.axes
    np.testing.assert_allclose(axes @ axes.T, np.eye(3), atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"carier_hz": 1}, "carier_hz is not a known key. Did you mean carrier_hz"),
        ({"carrier_hz": 60}, "carrier_hz is 60, but must be a number from 1e"),
        ({"max_cfo_hz": 1e9}, "max_cfo_hz is 1000000000.0, but must be a number from 0 to 5e"),
        ({"ap": {"rf_chains": 3}}, "ap.rf_chains is 3, which does not divide .* Use 2 or 4"),
        ({"ap": {"shape": [10**5, 10**5]}}, "ap.shape .* at most 1024"),
        ({"ap": {"position": None}}, "ap.position is missing"),
        ({"ap": {"y_axis": [0, 1, 1]}}, "ap.y_axis is 45.0° from x_axis"),
        ({"ap": {"x_axis": [0, 0, 0]}}, "ap.x_axis .* neither zero"),
        ({"ap": {"element": "halfspace"}}, "Did you mean half-space"),
        ({"ap": {"codebook": "sector"}}, "ap.codebook needs its size"),
        ({"ap": {"codebook": {"kind": "sector", "beams": [2, 4]}}}, "linearly dependent"),
        ({"ue": {"codebook": {"real": [[0]] * 4, "imag": [[0]] * 4}}}, "number 0, that is zero"),
        ({"ue": {"codebook": {"real": [[1]] * 3, "imag": [[0]] * 3}}}, "4 rows of numbers"),
        ({"ue": {"codebook": {"file": "absent.npy"}}}, "No such file"),
        ({"ue": {"codebook": "weights.npy"}}, 'Write { file = "weights.npy" }'),
        ({"ue": {"codebook": np.eye(3)}}, "must be 4 elements by"),
        ({"ue": {"position": [0, 0, 0]}}, "ue.position is not a known key"),
        ({"ue": {"rf_chains": 2}, "pilot": {"kind": "ones"}}, "cannot tell 2 UE chains apart"),
        ({"pilot": {"kind": "hadamard", "length": 12}}, "a power of two"),
        ({"pilot": {"length": 10**9}}, "pilot.length .* to 16384"),
        ({"ue": {"shape": [32, 32]}, "pilot": {"length": 9999}}, "over the limit"),
    ],
)
def test_bad_setups(changes, cause):
    with pytest.raises(InputError, match=cause):
        changed(**changes)
