"""Each fault of a simulated radio and each timing mode, against what its definition implies."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import momp
from momp.channel.beams import combine, pilot_sweep, precode
from momp.channel.elements import Elements
from momp.channel.oscillators import phase_noise
from momp.channel.radio import Radio
from momp.channel.stream import thermal_noise_power
from momp.numerics import power
from momp.training.schedule import capture_order

SMALL = {
    "ap": {"shape": [4, 2], "rf_chains": 2},
    "ue": {"shape": [2, 2]},
    "pilot": {"kind": "gold"},
}
SETUP = momp.load_setup(None, SMALL)
FREE = momp.load_setup(SETUP, {"timing": "free"})
GUARDED = momp.load_setup(FREE, {"ap": {"guard": 50}})
RAYS = momp.Room.around(SETUP).rays(SETUP, [-3, -1, 1.2])[:4]
RATE_HZ = SETUP.sample_rate_hz


def heard(setup=SETUP, rays=RAYS, first=7.3, **faults):
    simulator = momp.Simulator(setup, noise=False, impairments=momp.Impairments(**faults))
    return simulator.sweep(rays, first_delay_s=first / RATE_HZ).samples


def misfit(found, expected):
    return np.sqrt(power(found - expected).sum() / power(expected).sum())


def test_filters_and_skews_have_their_stated_responses():
    skew = np.array([0.3, -1.0])
    faults = {"filter_cutoff": 0.44, "droop_db": 1, "cable_echo": (-20, 3.3), "chain_skew": skew}
    frequency = np.fft.fftfreq(SETUP.combiner_samples)
    _, one_end = signal.freqs(*signal.butter(4, 0.44, analog=True), frequency)
    echo = 1 + 0.1 * np.exp(-2j * np.pi * 3.3 * frequency)
    common = one_end**2 * echo * 10 ** (-((2 * frequency) ** 2) / 20)
    response = common[:, None] * np.exp(-2j * np.pi * np.outer(frequency, skew))
    ideal, faulty = (
        np.fft.fft(np.split(each, 4)[1], axis=0) for each in (heard(FREE), heard(FREE, **faults))
    )
    assert misfit(faulty, ideal * response) < 0.02


@pytest.mark.parametrize("setup", [SETUP, GUARDED, momp.load_setup(SETUP, {"outer": "ue"})])
def test_with_a_fast_clock_sample_n_comes_early_by_n_times_the_error(setup):
    narrow = {"rays": RAYS[:1], "droop_db": 60}  # So that each sample's neighbours predict it.
    drifting = heard(setup, clock_ppm=400, **narrow)
    for sample in (250, 1400, setup.sweep_samples - 60):
        near = slice(sample - 5, sample + 6)
        early = heard(setup, first=7.3 - 400e-6 * sample, **narrow)
        assert misfit(drifting[near], early[near]) < 0.01


def test_the_carrier_and_the_sample_clock_are_apart():
    assert misfit(heard(carrier_ppm=12), heard(cfo_hz=720e3)) < 1e-5


def test_phase_noise_has_the_stated_spectrum():
    radians = 2 * np.pi * phase_noise(2**19, RATE_HZ, -90, np.random.default_rng(0))
    frequency, density = signal.welch(radians, RATE_HZ, nperseg=2**15)
    one_end = density / 4  # Two ends, and Welch's estimate is one-sided.
    for low, high, expected_dbc in ((1e5, 5e5, -90.4), (9e6, 11e6, -110), (8e8, 9e8, -130)):
        band = one_end[(frequency > low) & (frequency < high)]
        assert 10 * np.log10(band.mean()) == pytest.approx(expected_dbc, abs=1)


def test_the_transmitters_image_takes_the_pilots_beam_and_a_chains_the_mirror_one():
    rows = np.array([SETUP.pilot.rows(1, precoder) for precoder in range(4)]).conj()
    pilot = {"kind": "custom", "real": rows.real.tolist(), "imag": rows.imag.tolist()}
    ideal, mirrored = heard(), heard(momp.load_setup(SETUP, {"pilot": pilot}))
    assert misfit(heard(ue_image=0.1j), ideal + 0.1j * mirrored) < 1e-5
    assert misfit(heard(chain_image=[0.1, -0.2j]), ideal + [0.1, -0.2j] * ideal.conj()) < 1e-5


def test_a_dead_element_at_either_end_is_a_weight_of_zero():
    alive = np.array([1, 0, 1, 1])
    weights = SETUP.ue.codebook * alive[:, None]
    without = replace(SETUP, ue=replace(SETUP.ue, codebook=weights))
    assert misfit(heard(ue_element_gain=alive), heard(without)) < 1e-5


def test_a_pattern_error_holds_its_share_of_the_energy_at_each_angle():
    panel = momp.load_setup(None, {"ap": {"shape": [16, 16], "element": "half-space"}}).ap
    directions = panel.directions(np.array([[0, 0], [0, np.sin(np.radians(50))]]))
    gains = Elements(panel, None, (0.03, 0.14), False, np.random.default_rng(0)).gains(directions)
    unexplained = 1 - power(gains.mean(axis=1)) / power(gains).mean(axis=1)
    np.testing.assert_allclose(unexplained, [0.03, 0.14], rtol=0.2)
    cosine = Elements(panel, None, None, True, np.random.default_rng(0)).gains(directions)
    np.testing.assert_allclose(cosine[:, 0], [1, np.cos(np.radians(50))], rtol=1e-6)


@pytest.mark.parametrize(("coherence", "count"), [("combiner", 4), ("frame", 16)])
def test_a_phase_is_lost_for_each_stretch_and_is_common_to_the_chains(coherence, count):
    hopping = heard(momp.load_setup(SETUP, {"coherence": coherence}))
    ratio = (hopping / heard()).reshape(count, -1)
    np.testing.assert_allclose(ratio, np.broadcast_to(ratio[:, :1], ratio.shape), atol=1e-3)
    np.testing.assert_allclose(abs(ratio), 1, atol=1e-3)
    assert len(set(np.angle(ratio[:, 0]).round(2))) > 0.8 * count


def test_each_order_of_capture_holds_the_same_frames():
    def standard(setup, first=7.0, cycle_start=0):
        return heard(setup, RAYS[:1], first)[capture_order(setup, cycle_start)]

    assert misfit(standard(momp.load_setup(SETUP, {"outer": "ue"})), standard(SETUP)) < 0.01
    assert misfit(standard(GUARDED, 407, 400), standard(SETUP)) < 0.01


@pytest.mark.parametrize("changes", [{"outer": "ue"}, {"timing": "free", "ap": {"guard": 50}}])
def test_the_stages_give_the_same_sweep_through_the_typical_radio(changes):
    setup = momp.load_setup(SETUP, changes | {"coherence": "frame"})
    faults = momp.Impairments.typical(setup)
    radio, simulator = Radio(setup, faults), momp.Simulator(setup, impairments=faults)
    sent = precode(setup, radio.at_ue_chains(pilot_sweep(setup, 3)), 3)
    staged = radio.at_chains(combine(setup, simulator.channel(sent, RAYS, 3).samples))
    assert misfit(staged, simulator.sweep(RAYS, 3).samples) < 1e-4


def test_bursts_come_at_random_times_in_noise_and_have_no_marks():
    simulator = momp.Simulator(momp.load_setup(SETUP, {"timing": "burst"}))
    sweeps = [simulator.sweep(RAYS, number) for number in range(5)]
    assert len({each.stream.start for each in sweeps}) == 5
    assert {each.stream.mark for each in sweeps} == {None}
    idle = np.concatenate([each.stream.samples[: each.stream.start] for each in sweeps])
    assert power(idle).mean() == pytest.approx(thermal_noise_power(SETUP), rel=0.05)
    np.testing.assert_array_equal(sweeps[2].samples, momp.Simulator(SETUP).sweep(RAYS, 2).samples)


def test_the_last_frames_echo_runs_on_past_a_burst():
    simulator = momp.Simulator(momp.load_setup(SETUP, {"timing": "burst"}), noise=False)
    streams = [simulator.sweep(RAYS[:1], first_delay_s=late / RATE_HZ).stream for late in (0, 60)]
    prompt, late = (each.samples[each.start + SETUP.sweep_samples - 96 :] for each in streams)
    assert misfit(late[60:124], prompt[:64]) < 1e-3


def test_marks_take_every_error_in_the_range():
    simulator = momp.Simulator(SETUP, impairments=momp.Impairments(mark_error=(-3, 4)))
    streams = [simulator.sweep(RAYS[:1], number).stream for number in range(8)]
    assert sorted(each.mark - each.start for each in streams) == list(range(-3, 5))


def test_a_restart_redraws_only_the_chains():
    first, again = (vars(momp.Impairments.typical(SETUP, 5, restart)) for restart in (0, 1))
    changed = {name for name in first if not np.array_equal(first[name], again[name])}
    assert changed == {"chain_gain", "chain_skew"}
    assert not np.array_equal(momp.Impairments.typical(SETUP).element_gain, first["element_gain"])


@pytest.mark.parametrize(
    "fault",
    [
        {"clock_ppm": 1e5},
        {"phase_noise_dbc_hz": 90},
        {"ue_element_gain": [1, 1]},
        {"pattern_error": (3, 14)},
        {"filter_cutoff": 0},
        {"cable_echo": (20, 3)},
        {"ue_image": "a"},
        {"chain_skew": [0.1]},
        {"mark_error": (5, -5)},
    ],
)
def test_a_bad_fault_is_named(fault):
    with pytest.raises(momp.InputError, match=f"impairments: {next(iter(fault))} "):
        heard(**fault)
