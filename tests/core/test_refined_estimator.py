"""The refined estimator: exact on known paths, silent on noise, and as sure as it says."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import momp
from momp.estimation.refined.fit import Fitter
from momp.estimation.refined.operating_point import OperatingPoint
from momp.estimation.refined.pruning import prune
from momp.estimation.refined.spectra import Spectra
from odd_setups import VARIANTS, any_setup, small_setup
from pathtools import assert_matches, degrees_between, exact_sweep, paths_from, true_paths

PAPER = momp.load_setup()
THREE = ([1, 0.3j, -0.05], [[0.31, -0.52], [-0.6, 0.1], [0.05, 0.8]], [[-0.4, 0.23]] * 3)


def noise(setup, seed, power=1.0):
    """Return white noise at the elements, as the chains hear it."""
    ap = setup.ap
    shape = (ap.settings, setup.combiner_samples, 2 * ap.elements)
    white = np.random.default_rng(seed).normal(0, np.sqrt(power / 2), shape).view(complex)
    return (white @ ap.training_matrices.conj()).reshape(-1, ap.rf_chains)


def found(setup, samples, **options):
    return momp.Receiver(setup, **options).locate(samples).paths


def places(setup, paths):
    ends = setup.ap.cosines(paths.ap_direction), setup.ue.cosines(paths.ue_direction)
    return np.column_stack([*ends, paths.delay_s])


@pytest.mark.parametrize("delay", [0, 13.4, 32])
@pytest.mark.parametrize("variant", VARIANTS)
def test_paths_are_exact_with_any_training(variant, delay):
    setup = small_setup(variant)
    true = paths_from(setup, *THREE, delay + np.array([0, 6.3, 21.8]))
    paths = found(setup, exact_sweep(setup, true) + noise(setup, 0, 1e-5))
    # With no lead, the sweep begins with echoes that were never sent.
    slack = 10 if variant == "no lead" else 1
    assert_matches(setup, paths[:3], true, 0.005 * slack, 0.02 * slack, 0.02 * slack)
    # One Hadamard row is a tone at the band's edge, whose sinc tails outlast a frame.
    assert (np.abs(paths.gain[3:]) < (0.04 if variant == "hadamard" else 0.01 * slack)).all()


def test_squint_is_modelled_on_a_wide_band():
    setup = momp.load_setup(None, {"carrier_hz": 20e9, "pilot": {"kind": "zadoff-chu"}})
    true = paths_from(setup, [1], [[0.7, -0.6]], [[0.8, 0.5]], [7.3])
    paths = found(setup, exact_sweep(setup, true) + noise(setup, 0, 1e-2))
    assert len(paths) == 1
    assert_matches(setup, paths, true, cosine=2e-4, delay=0.002, gain=0.002)


def test_a_twin_one_sample_later_is_parted():
    true = paths_from(
        PAPER, [1, 0.3j], [[-0.1, 0.62], [-0.1, 0.61]], [[0.78, -0.6], [0.79, -0.59]], [9.2, 10.3]
    )
    paths = found(PAPER, exact_sweep(PAPER, true) + noise(PAPER, 1, 0.01))
    assert_matches(PAPER, paths, true, cosine=0.003, delay=0.02, gain=0.03)


@pytest.mark.parametrize("delay", [101.5, 150.2, 171.7, 333.1, 560.4])
def test_a_late_echo_keeps_its_own_delay(delay):
    true = paths_from(
        PAPER, [1, 0.1], [[0.1, 0.3], [0.4, -0.55]], [[0.6, 0.7], [-0.33, 0.78]], [20, delay]
    )
    paths = found(PAPER, exact_sweep(PAPER, true) + noise(PAPER, 2, 0.01))
    assert_matches(PAPER, paths[:2], true, cosine=0.02, delay=0.1, gain=0.25)
    elsewhere = np.abs(paths.delay_s[:, None] - true.delay_s).min(axis=1) > 1e-9
    assert (np.abs(paths.gain[elsewhere]) < 0.005).all()


def test_cosines_at_the_horizon_keep_their_sign():
    true = paths_from(PAPER, [1], [[0.02, -0.995]], [[0.997, 0.03]], [4.6])
    paths = found(PAPER, exact_sweep(PAPER, true) + noise(PAPER, 3, 0.01))
    assert_matches(PAPER, paths, true, cosine=0.001, gain=0.01)


def test_a_line_of_elements_says_that_it_cannot_see_across():
    setup = momp.load_setup(None, {"ap": {"shape": [1, 8], "rf_chains": 2}})
    true = paths_from(setup, [1], [[0.5, 0.3]], [[0.2, 0.4]], [11.1])
    paths = found(setup, exact_sweep(setup, true) + noise(setup, 4, 0.01))
    assert places(setup, paths)[0, 1] == pytest.approx(0.3, abs=0.002)
    assert paths.std[0, 0] > 0.5 > 100 * paths.std[0, 1]


@pytest.mark.parametrize("variant", VARIANTS)
def test_noise_alone_gives_no_paths_and_its_own_level(variant):
    setup = small_setup(variant)
    receiver = momp.Receiver(setup)
    for seed in range(10):
        result = receiver.locate(noise(setup, seed, 3e-9))
        assert (len(result.paths), result.status, result.position) == (0, "no-fix", None)
        assert result.noise_power == pytest.approx(3e-9, rel=0.1)


@pytest.mark.parametrize("scale", [1e-30, 1e-7, 3e4, 1e30])
def test_the_scale_does_not_matter(scale):
    setup = small_setup()
    samples = exact_sweep(setup, paths_from(setup, *THREE, [3, 9.3, 25])) + noise(setup, 5, 1e-3)
    plain, scaled = (momp.Receiver(setup).locate(samples * factor) for factor in (1, scale))
    expected = replace(plain.paths, gain=plain.paths.gain * scale)
    assert_matches(setup, scaled.paths, expected, cosine=1e-4, delay=1e-3, gain=1e-3)
    assert scaled.noise_power == pytest.approx(plain.noise_power * scale**2, rel=1e-3)


@pytest.mark.slow
def test_one_paths_errors_come_near_the_cramer_rao_bound():
    setup = small_setup()
    true = paths_from(setup, [1], [[0.31, -0.52]], [[-0.4, 0.23]], [13.4])
    clean, receiver = exact_sweep(setup, true), momp.Receiver(setup)
    trials = [receiver.locate(clean + noise(setup, seed, 0.5)).paths[0] for seed in range(100)]
    errors = np.vstack([places(setup, paths) for paths in trials]) - places(setup, true)
    bound = momp.cramer_rao_bound(setup, true, 0.5)[0]
    ratio = np.sqrt(np.mean(errors**2, axis=0)) / bound
    assert ((ratio > 0.75) & (ratio < 1.5)).all(), ratio
    np.testing.assert_allclose(np.median([paths.std[0] for paths in trials], 0), bound, rtol=0.15)


def test_the_work_can_be_bounded(monkeypatch):
    rays = momp.Room.around(PAPER).rays(PAPER, [-3, -0.5, 1.2])
    samples = momp.Simulator(PAPER).sweep(rays).samples
    assert len(found(PAPER, samples, max_paths=3)) == 3
    steps, expand = [], OperatingPoint.expand
    monkeypatch.setattr(OperatingPoint, "expand", lambda *given: steps.append(1) or expand(*given))
    for most in (1, 2, 5, 8):
        steps.clear()
        assert len(found(PAPER, samples, max_iterations=most))
        assert 1 <= len(steps) <= most


@pytest.mark.parametrize("variant", ["plain", "random", "odd pilot", "one frame"])
def test_the_fits_slopes_and_curvature_are_those_of_its_cost(variant):
    setup = momp.load_setup(small_setup(variant), {"carrier_hz": 1e13})  # No squint.
    spectra = Spectra(setup)
    fitter, weight = Fitter(spectra), np.linspace(0.5, 1.5, spectra.bins)
    place = np.array([[0.3, -0.5, -0.4, 0.2, 5.5], [0.1, -0.3, 0.1, 0.3, 9.25]])
    nothing = np.zeros((len(spectra.receive), spectra.bins), np.complex64)
    data = -fitter.trial(nothing, place, np.array([1, 0.5j]), 1.0).residual
    start = place + np.random.default_rng(0).normal(0, 0.003, place.shape)
    around = fitter.operating_point(
        fitter.trial(data, start, np.array([1, 0.5j]), 1.0), weight * 1e6
    ).fit
    moved, gain = around.after(fitter.step(around, 0.4)[0])
    np.testing.assert_allclose(moved, place, atol=3e-4)
    np.testing.assert_allclose(gain, [1, 0.5j], atol=1e-3)


def test_a_cancelling_pair_becomes_one_path():
    cells = np.array([[0, 0, 0, 0, 5], [0, 0, 0, 0, 5.2], [0, 0, 0, 0, 6], [3, 0, 0, 0, 5]])
    keep, gain = prune(cells, np.array([20, -19, 0.5, 0.1 + 0j]), np.array([9, 9, 9, -1]))
    assert keep.tolist() == [True, False, True, False]
    assert gain[0] == 1


def test_the_independent_one_path_recording(recordings):
    recording = momp.open_recording(recordings / "one-path")
    (true,) = true_paths(recordings / "one-path")
    paths = momp.Receiver(recording.setup).locate(recording[0]).paths
    assert len(paths) == 1
    assert degrees_between(paths.ap_direction, true.ap_direction) < 0.01
    assert degrees_between(paths.ue_direction, true.ue_direction) < 0.01
    assert_matches(recording.setup, paths, true, delay=0.001, gain=0.001)


@pytest.mark.filterwarnings("error")
@given(
    setup=any_setup(),
    level=st.sampled_from([0, 1, 1e4]),
    max_paths=st.sampled_from([1, 128]),
    searches_offset=st.booleans(),
)
def test_any_setup_gives_a_well_formed_result(setup, level, max_paths, searches_offset):
    setup = replace(setup, max_cfo_hz=1e6 * searches_offset)
    true = paths_from(setup, *THREE, [0, 0.4, 2.5])
    samples = level * exact_sweep(setup, true) + noise(setup, 0)
    result = momp.Receiver(setup, max_paths=max_paths).locate(samples)
    assert len(result.paths) <= max_paths
    assert (result.position is None) == (result.status == "no-fix")
    assert momp.Result.from_dict(result.to_dict()).to_dict() == result.to_dict()
