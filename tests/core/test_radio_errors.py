"""The refined estimator behind a real radio: it fits what it can, and is honest about the rest."""

from dataclasses import replace

import numpy as np
import pytest

import momp
from momp.channel.impairments import random_gains
from momp.estimation import reasons
from momp.estimation.refined.timing import Timing
from momp.evaluation.scenes import box_link
from momp.training.schedule import capture_order
from pathtools import paths_from

FILTERS = {"filter_cutoff": 0.44, "cable_echo": (-20, 3.3)}
FREE = {"timing": "free", "ap": {"guard": 200}, "pilot": {"kind": "gold"}}


def small(chains=4, **keys):
    ap = {"shape": [4, 4], "rf_chains": chains, "element": "half-space"}
    return momp.load_setup(momp.load_setup(None, {"ap": ap, "pilot": {"kind": "zadoff-chu"}}), keys)


def four_rays(setup):
    ap = [[0.31, -0.42], [-0.6, 0.1], [0.15, 0.7], [-0.2, -0.7]]
    ue = [[-0.4, 0.23], [0.3, 0.62], [0.7, -0.3], [-0.1, -0.8]]
    return paths_from(setup, 1e-4 * np.array([1, 0.4j, -0.25, 0.1]), ap, ue, [0, 6.3, 13.8, 21.4])


def places(setup, paths):
    """Return θ, with the delays in samples after the first path's."""
    delays = (paths.delay_s - paths.delay_s[0]) * setup.sample_rate_hz
    ends = setup.ap.cosines(paths.ap_direction), setup.ue.cosines(paths.ue_direction)
    return np.column_stack([*ends, delays])


def locate(setup, rays, power_dbm=20, told=None, **faults):
    simulator = momp.Simulator(setup, power_dbm=power_dbm, impairments=momp.Impairments(**faults))
    return momp.Receiver(told or setup).locate(simulator.sweep(rays).samples)


@pytest.mark.parametrize(
    ("keys", "faults"),
    [
        ({}, FILTERS),
        ({}, {"droop_db": 1}),
        ({}, {"ue_image": 0.056j, "chain_image": 0.056 * np.exp(1j * np.arange(4))}),
        ({}, {"clock_ppm": 20}),
        ({}, {"phase_noise_dbc_hz": -90}),
        ({"coherence": "combiner"}, {}),
        ({"coherence": "frame"}, {}),
        ({"coherence": "frame", "outer": "ue"}, {}),
    ],
)
def test_an_error_of_the_radio_leaves_the_paths_and_makes_no_ghosts(keys, faults):
    setup = small(**keys)
    rays = four_rays(setup)
    result = locate(setup, rays, **faults)
    error = np.abs(places(setup, result.paths[:4]) - places(setup, rays))
    # The first three are 30 dB or more above the noise, and the last is 8 dB weaker again.
    assert error[:3, :4].max() < 0.002
    assert error[3, :4].max() < 0.01
    assert error[:, 4].max() < 0.02
    assert (np.abs(result.paths.gain[4:]) < 0.02 * abs(result.paths.gain[0])).all()
    assert result.reason not in reasons.LIKE_AN_OFFSET


def test_lost_phases_with_free_timing():
    """The frame that a change of combiner cuts in two can leave ghosts, but moves no true path."""
    setup = small(coherence="frame", **FREE)
    rays = four_rays(setup)
    found = places(setup, locate(setup, rays).paths)
    assert np.abs(found - places(setup, rays)[:, None]).max(axis=2).min(axis=1).max() < 0.03


@pytest.mark.parametrize("faults", [FILTERS, {"droop_db": 1}])
def test_more_power_behind_a_filter_is_no_worse(faults):
    link = box_link(small(1, sample_rate_hz=100e6), 0, 1)
    for power_dbm in (10, 40):
        result = locate(link.setup, link.rays, power_dbm, **faults)
        assert result.status == "ok"
        assert np.linalg.norm(result.position - link.position) < 0.03


def test_errors_in_the_elements_widen_the_error_bars_and_take_no_paths():
    setup = small()
    rays, scores = four_rays(setup), []
    for seed in range(8):
        gains = random_gains(16, 3, 0.2, np.random.default_rng(seed))
        paths = locate(setup, rays, element_gain=gains).paths
        assert len(paths) <= 6
        scores.append((places(setup, paths[:4]) - places(setup, rays))[:, :2] / paths.std[:4, :2])
    assert 0.25 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_lost_phases_leave_no_direction_along_which_the_frames_step():
    """One chain that visits each element in turn sees a direction only as a ramp of phase."""
    setup = small(1, ap={"codebook": "identity"})
    steady, lost = (
        locate(each, four_rays(setup)).paths.std[0, :2]
        for each in (setup, replace(setup, coherence="frame"))
    )
    assert (lost > 100 * steady).all()


def test_an_undeclared_loss_of_phase_is_named():
    setup = small(1, coherence="frame")
    result = locate(setup, four_rays(setup), told=replace(setup, coherence="sweep"))
    assert result.reason == reasons.PHASE_LOST


def test_errors_in_the_ues_elements_are_blamed_on_the_ue():
    setup, gains = small(), random_gains(16, 15, 1, np.random.default_rng(0))
    assert locate(setup, four_rays(setup), ue_element_gain=gains).reason == reasons.SMEARED_AT_UE


@pytest.mark.parametrize("method", ["momp", "td-omp", "sw-omp"])
def test_other_methods_refuse_lost_phases(method):
    with pytest.raises(momp.InputError, match=r'coherence is "frame". Use the method "refined"'):
        momp.Receiver(small(coherence="frame"), method)


def ofdm():
    tones = np.exp(2j * np.pi * np.random.default_rng(0).integers(4, size=64) / 4)
    return 8 * np.fft.ifft(tones * (np.abs(np.fft.fftfreq(64)) < 0.3))


def golay():
    a = b = np.ones(1, complex)
    for _ in range(6):
        a, b = np.concatenate([a, b]), np.concatenate([a, -b])
    return a


@pytest.mark.parametrize("pilot", [ofdm(), golay()])
@pytest.mark.parametrize("faults", [{}, FILTERS])
def test_ofdm_and_golay_pilots(pilot, faults):
    keys = {"kind": "custom", "real": [pilot.real.tolist()], "imag": [pilot.imag.tolist()]}
    link = box_link(small(pilot=keys), 0, 1)
    result = locate(link.setup, link.rays, **faults)
    assert result.status == "ok"
    assert np.linalg.norm(result.position - link.position) < 0.03


@pytest.mark.parametrize(("keys", "cycle_start"), [({}, 0), ({"outer": "ue"}, 0), (FREE, 777)])
def test_each_frame_of_the_timing_was_captured_in_one_piece(keys, cycle_start):
    setup = small(**keys)
    timing, order = Timing(setup, cycle_start), capture_order(setup, cycle_start)
    for frame in np.unique(timing.frame):
        assert np.ptp(order[timing.frame == frame]) < setup.frame_samples


def test_a_grazing_bounce_is_not_taken_for_a_filter():
    """A filter fitted to it would bend the delays of the paths that have no such neighbour."""
    setup = small()
    ap = [[0.31, -0.42], [0.19, -0.42], [-0.6, 0.1], [0.15, 0.7]]
    ue = [[-0.4, 0.23], [-0.35, 0.23], [0.3, 0.62], [0.7, -0.3]]
    rays = paths_from(setup, 1e-4 * np.array([1, 0.4j, 0.3, 0.2]), ap, ue, [0, 2.2, 9.3, 13.8])
    paths = locate(setup, rays).paths
    assert len(paths) == 4
    np.testing.assert_allclose(places(setup, paths), places(setup, rays), atol=0.01)
