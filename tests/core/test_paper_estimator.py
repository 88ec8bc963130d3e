"""The paper's estimator, on made-up paths and an independent recording."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import momp
from momp.estimation.paper import ROUNDS, START_K_RES, MompEstimator
from momp.estimation.spectra import SweepModel, axis_dictionaries
from momp.methods import Options
from momp.training.whitening import ChainMixer
from odd_setups import VARIANTS, small_setup
from pathtools import assert_matches, degrees_between, exact_sweep, paths_from, true_paths


def estimate(setup, samples, **options):
    return MompEstimator(setup, Options(**options))(ChainMixer(setup.whitening)(samples))


@pytest.mark.parametrize("delay", [0, 13.4, 32])
@pytest.mark.parametrize("variant", VARIANTS)
def test_one_path_is_found_with_any_training(variant, delay):
    setup = small_setup(variant)
    true = paths_from(setup, [2 - 1j], [[0.31, -0.52]], [[-0.4, 0.23]], [delay])
    # One Hadamard row is a tone at the band's edge, whose sinc tails outlast a frame.
    cosine = 0.03 if variant == "hadamard" else 0.005
    assert_matches(setup, estimate(setup, exact_sweep(setup, true))[0], true, cosine)


@pytest.mark.parametrize(
    "changes", [{}, {"pilot": {"lead": 0}}, {"taps": 200, "pilot": {"kind": "zadoff-chu"}}]
)
def test_an_echo_that_runs_into_the_next_frame_is_found(changes):
    setup = momp.load_setup(None, changes)
    true = paths_from(setup, [1], [[0.31, -0.52]], [[-0.4, 0.23]], [85.7])
    assert_matches(setup, estimate(setup, exact_sweep(setup, true))[0], true)


def test_separate_paths_come_strongest_first():
    setup = small_setup("odd pilot")
    true = paths_from(
        setup,
        [1, 0.5j, -0.2],
        [[0.3, -0.5], [-0.4, 0.1], [0.0, 0.7]],
        [[-0.4, 0.2], [0.5, 0.5], [0.1, -0.7]],
        [3.3, 20.6, 51.2],
    )
    assert_matches(setup, estimate(setup, exact_sweep(setup, true), max_paths=3), true, 0.02)


def test_a_line_of_elements_and_a_single_one_report_broadside():
    setup = momp.load_setup(None, {"ap": {"shape": [1, 8]}, "ue": {"shape": [1, 1]}})
    true = paths_from(setup, [1], [[0, 0.4]], [[0, 0]], [7.7])
    assert_matches(setup, estimate(setup, exact_sweep(setup, true))[0], true)


@pytest.mark.parametrize("scale", [1e-35, 1e35])
def test_the_scale_does_not_matter(scale):
    setup = small_setup()
    true = paths_from(setup, [1], [[0.3, -0.5]], [[-0.4, 0.2]], [5.5])
    samples = exact_sweep(setup, true) * np.float32(scale)
    kept = samples.copy()
    assert_matches(setup, estimate(setup, samples)[0], replace(true, gain=[scale]))
    np.testing.assert_array_equal(samples, kept)


def test_silence_gives_no_paths():
    setup = small_setup()
    assert len(estimate(setup, np.zeros((setup.sweep_samples, 4), np.complex64))) == 0


def test_calibrated_element_gains_are_used():
    setup = small_setup()
    gains = np.exp(1j * np.random.default_rng(0).normal(size=24)) * np.linspace(0.5, 1.5, 24)
    true = paths_from(setup, [1], [[0.3, -0.5]], [[-0.4, 0.2]], [5.5])
    radio = momp.Simulator(setup, power_dbm=30, impairments=momp.Impairments(element_gain=gains))
    samples = radio.sweep(true, first_delay_s=true.delay_s[0]).samples
    calibrated = replace(setup, ap=replace(setup.ap, element_gain=gains))
    assert_matches(setup, estimate(calibrated, samples)[0], true)


@pytest.mark.parametrize("variant", ["plain", "random", "odd pilot"])
def test_it_picks_the_same_atoms_as_the_general_solver(variant):
    short = {"taps": 12, "pilot": {"lead": 16, "tail": 8, "length": 15}}
    setup = momp.load_setup(small_setup(variant), short)
    true = paths_from(
        setup,
        [1, 0.6j, -0.3],
        [[0.3, -0.5], [-0.4, 0.1], [0.1, 0.7]],
        [[-0.4, 0.2], [0.5, 0.5], [0.1, -0.7]],
        [2.3, 7.6, 15.2],
    )
    samples = ChainMixer(setup.whitening)(exact_sweep(setup, true))
    model = SweepModel(setup)
    spectrum, scale = model.spectrum(samples)
    transmit = np.einsum("ebf,fg->bfge", model.transmit, np.eye(model.bins))

    def dictionaries(k_res, delays):
        return [*axis_dictionaries(setup.ap, k_res), delays, *axis_dictionaries(setup.ue, k_res)]

    fine = dictionaries(64, model.delays(64))
    coarse = dictionaries(START_K_RES, model.start_delays(START_K_RES))
    solution = momp.solve(
        spectrum.ravel(),
        [model.receive.reshape(-1, 4, 6), transmit.reshape(-1, model.bins, 3, 2)],
        [each.atoms() for each in fine],
        coarse=[each.atoms() for each in coarse],
        max_atoms=3,
        rounds=ROUNDS,
    )
    values = [each.value(at) for each, at in zip(fine, solution.support.T, strict=True)]
    expected = model.paths(np.transpose(values)[:, [0, 1, 3, 4, 2]], solution.coefficients * scale)
    found = MompEstimator(setup, Options(max_paths=3, k_res=64))(samples)
    assert_matches(setup, found, expected, cosine=1e-9, delay=1e-9, gain=1e-4)


def test_a_paper_sized_sweep_takes_a_few_megabytes_at_any_resolution():
    setup = momp.load_setup()
    samples = exact_sweep(setup, paths_from(setup, [1], [[0.3, -0.5]], [[-0.4, 0.2]], [5.5]))
    tracemalloc.start()
    estimate(setup, samples, k_res=65_536)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10e6


def test_the_independent_recording_of_one_path(recordings):
    recording = momp.open_recording(recordings / "one-path")
    [true] = true_paths(recordings / "one-path")
    found = momp.Receiver(recording.setup, "momp").locate(recording[0]).paths[0]
    assert degrees_between(found.ap_direction, true.ap_direction) < 0.5
    assert degrees_between(found.ue_direction, true.ue_direction) < 1.5
    assert_matches(recording.setup, found, true)
