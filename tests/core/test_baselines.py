"""TD-OMP and SW-OMP."""

import re
import tracemalloc

import numpy as np
import pytest

import momp
from momp.estimation import full_dictionary
from momp.estimation.full_dictionary import panel_dictionary
from momp.estimation.spectra import SweepModel
from momp.evaluation.links import ray_folder_links
from momp.methods import Options, make_estimator
from momp.training.whitening import ChainMixer
from pathtools import degrees_between, exact_sweep, paths_from

SMALL = {"ap": {"shape": [4, 4], "rf_chains": 4}, "ue": {"shape": [2, 4]}}
RANDOM = {"kind": "random", "beams": 12, "bits": 2, "seed": 1}
baselines = pytest.mark.parametrize("method", ["td-omp", "sw-omp"])


def estimate(setup, method, samples, **options):
    return make_estimator(setup, method, Options(**options))(ChainMixer(setup.whitening)(samples))


@baselines
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"ap": {"codebook": RANDOM}, "ue": {"codebook": RANDOM}},
        {"ue": {"rf_chains": 2}, "pilot": {"kind": "zadoff-chu"}},
        {"ue": {"rf_chains": 2}, "pilot": {"kind": "hadamard"}},
        {"pilot": {"lead": 8}},
    ],
)
def test_paths_on_the_grid_are_found(method, changes):
    setup = momp.load_setup(momp.load_setup(None, SMALL), changes)
    true = paths_from(
        setup, [1e-20j, 3e-21], [[0.25, -0.5], [-0.5, 0.5]], [[0.5, -0.25], [-0.5, 0.75]], [4.5, 21]
    )
    found = estimate(setup, method, exact_sweep(setup, true), k_res=2, max_paths=2)
    np.testing.assert_allclose(found.ap_direction, true.ap_direction, atol=1e-9)
    np.testing.assert_allclose(found.ue_direction, true.ue_direction, atol=1e-9)
    np.testing.assert_allclose(found.delay_s, true.delay_s, atol=0.05 / setup.sample_rate_hz)
    np.testing.assert_allclose(found.gain, true.gain, rtol=0.15)


@baselines
def test_silence_gives_no_paths(method):
    setup = momp.load_setup(None, SMALL)
    assert len(estimate(setup, method, np.zeros((setup.sweep_samples, 4), np.complex64))) == 0


def test_td_omp_is_omp_over_the_written_out_dictionary():
    tiny = {
        "taps": 4,
        "ap": {"shape": [2, 3], "rf_chains": 2, "codebook": {**RANDOM, "beams": 4, "bits": 4}},
        "ue": {"shape": [2, 1], "codebook": {**RANDOM, "beams": 3, "bits": 4}},
        "pilot": {"kind": "zadoff-chu", "length": 8, "lead": 4, "tail": 3},
    }
    setup = momp.load_setup(None, tiny)
    noise = np.random.default_rng(0).normal(size=(setup.sweep_samples, 4)).astype(np.float32)
    samples = noise.view(np.complex64)
    model = SweepModel(setup)
    atoms = [
        np.kron(model.receive @ ap, model.waveform(ue, delay))
        for ap in panel_dictionary(setup.ap, 1.5)[1]
        for ue in panel_dictionary(setup.ue, 1.5)[1]
        for delay in model.delays(1.5).atoms().T
    ]
    spectrum, scale = model.spectrum(samples)
    plain = momp.solve(spectrum.ravel(), None, [np.transpose(atoms)], max_atoms=5)
    found = make_estimator(setup, "td-omp", Options(k_res=1.5))(samples)
    np.testing.assert_allclose(found.gain, plain.coefficients * scale, rtol=1e-3)


@baselines
def test_a_refusal_gives_the_size_and_a_k_res_that_does_fit(method, monkeypatch):
    monkeypatch.setattr(full_dictionary, "MEMORY_LIMIT_BYTES", 2**25)
    setup = momp.load_setup(None, SMALL)
    with pytest.raises(momp.InputError, match=r"[\d,]+ atoms and needs [\d,.]+ GiB") as refusal:
        momp.Receiver(setup, method, k_res=128)
    k_res = float(re.search(r"K_res ([\d.]+) would fit", str(refusal.value))[1])
    with pytest.raises(momp.InputError):
        momp.Receiver(setup, method, k_res=k_res + 0.1)
    samples = exact_sweep(setup, paths_from(setup, [1], [[0.2, 0.3]], [[0.1, 0.5]], [3]))
    tracemalloc.start()
    estimate(setup, method, samples, k_res=k_res)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 0.5 < peak / 2**25 < 1.1


@baselines
def test_the_default_gives_way_to_the_limit_as_far_as_it_can(method, monkeypatch):
    setup = momp.load_setup()
    samples = exact_sweep(setup, paths_from(setup, [1], [[0.25, 0]], [[0, 0.5]], [3]))
    monkeypatch.setattr(
        full_dictionary, "MEMORY_LIMIT_BYTES", 2**22 if method == "sw-omp" else 2**24
    )
    assert len(estimate(setup, method, samples, max_paths=1)) == 1
    monkeypatch.setattr(full_dictionary, "MEMORY_LIMIT_BYTES", 2**10)
    with pytest.raises(momp.InputError, match="No K_res would fit"):
        momp.Receiver(setup, method)


@pytest.mark.slow
def test_momp_beats_both_on_the_papers_small_arrays(office):
    small = {"ap": {"shape": [6, 6], "rf_chains": 6}, "ue": {"shape": [3, 3]}}
    links = ray_folder_links(office, momp.load_setup(None, small))[::5]
    sweeps = [momp.Simulator(link.setup).sweep(link.rays).samples for link in links]

    def median_angle_deg(method, k_res):
        angles = []
        for link, samples in zip(links, sweeps, strict=True):
            found = estimate(link.setup, method, samples, k_res=k_res).strongest_first()
            true = link.rays.strongest_first()
            angles.append(degrees_between(found.ap_direction[0], true.ap_direction[0]))
        return np.median(angles)

    td_omp = median_angle_deg("td-omp", 1.6)
    assert median_angle_deg("momp", 16) < min(td_omp, median_angle_deg("sw-omp", 4))
    assert (
        td_omp < 8.3 + 2
    )  # The authors' figure, and an allowance for taking every fifth position.
