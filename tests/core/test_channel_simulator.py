"""The simulator: its stages, noise, clock and impairments, and the independent recordings."""

import numpy as np
import pytest

import momp
from momp.channel.beams import combine, pilot_sweep, precode
from momp.channel.impairments import random_gains
from momp.channel.stream import thermal_noise_power
from momp.numerics import power
from pathtools import exact_sweep, true_paths

OVERLAPPING = {"kind": "random", "beams": 12, "bits": 2, "seed": 0}
SETUP = momp.load_setup(
    None,
    {
        "ap": {"shape": [2, 3], "rf_chains": 3, "codebook": OVERLAPPING},
        "ue": {"shape": [4, 4], "rf_chains": 2},
        "pilot": {"kind": "zadoff-chu"},
    },
)
ROOM = momp.Room.around(SETUP)
RAYS = ROOM.rays(SETUP, ROOM.to_world([4, 3, 1.2]))
SENT = precode(SETUP, pilot_sweep(SETUP))


def clean(**impairments):
    radio = momp.Simulator(SETUP, noise=False, impairments=momp.Impairments(**impairments))
    return radio.sweep(RAYS).samples


def assert_close(found, expected, share=1e-5):
    np.testing.assert_allclose(found, expected, atol=share * np.abs(expected).max())


@pytest.mark.parametrize("power_dbm", [20, -60])
def test_a_sweep_is_its_stages_in_turn_noise_included(power_dbm):
    faults = momp.Impairments(cfo_hz=3e5, element_gain=np.arange(1, 7) * 1j)
    radio = momp.Simulator(SETUP, power_dbm=power_dbm, seed=3, impairments=faults)
    whole, middle = radio.sweep(RAYS, 5), radio.channel(SENT, RAYS, 5)
    assert whole.samples.dtype == middle.samples.dtype == np.complex64
    assert whole.clock_offset_s == middle.clock_offset_s
    assert_close(combine(SETUP, middle.samples), whole.samples)


def test_the_channel_is_right_for_a_signal_that_does_not_repeat():
    radio = momp.Simulator(SETUP, noise=False)
    early = np.arange(len(SENT))[:, None] < 2000
    parts = [radio.channel(SENT * mask, RAYS, 0).samples for mask in (early, ~early)]
    whole = radio.channel(SENT, RAYS, 0).samples
    assert np.abs(parts[0][2500:4500]).max() < 0.01 * np.abs(whole).max()
    assert_close(sum(parts), whole, 1e-3)


def test_noise_is_white_thermal_and_gaussian_at_the_elements():
    assert 10 * np.log10(thermal_noise_power(SETUP)) + 30 == pytest.approx(-81, abs=0.02)
    radio = momp.Simulator(SETUP)
    noise = np.concatenate([radio.channel(SENT, RAYS[:0], n).samples for n in range(8)])
    noise = noise / np.sqrt(thermal_noise_power(SETUP))
    count = len(noise)
    limit = 4 / np.sqrt(count)
    np.testing.assert_allclose(noise.conj().T @ noise / count, np.eye(6), atol=limit)
    np.testing.assert_allclose(noise.T @ noise / count, 0, atol=2 * limit)
    np.testing.assert_allclose(noise[1:].conj().T @ noise[:-1] / count, 0, atol=limit)
    assert np.mean(power(noise) > 3) == pytest.approx(np.exp(-3), rel=0.05)


def test_overlapping_beams_share_their_noise():
    radio = momp.Simulator(SETUP)
    length = SETUP.combiner_samples
    noise = np.concatenate([radio.sweep(RAYS[:0], n).samples[:length] for n in range(20)])
    combiner = SETUP.ap.training_matrices[0]
    covariance = noise.T @ noise.conj() / len(noise) / thermal_noise_power(SETUP)
    np.testing.assert_allclose(covariance, combiner.conj().T @ combiner, atol=0.03)


def test_a_sweep_depends_on_its_seed_and_number_alone():
    radio = momp.Simulator(SETUP, seed=1)
    first, other, again = (radio.sweep(RAYS, number) for number in (4, 2, 4))
    np.testing.assert_array_equal(first.samples, again.samples)
    assert first.clock_offset_s != other.clock_offset_s
    assert first.clock_offset_s != momp.Simulator(SETUP, seed=2).sweep(RAYS, 4).clock_offset_s


def test_the_first_path_arrives_anywhere_in_the_tail():
    sweeps = [momp.Simulator(SETUP, noise=False).sweep(RAYS[:2], number) for number in range(60)]
    first = [each.paths.delay_s.min() * SETUP.sample_rate_hz for each in sweeps]
    assert 0 <= min(first) < 3
    assert 29 < max(first) <= 32
    np.testing.assert_allclose(sweeps[0].paths.delay_s + sweeps[0].clock_offset_s, RAYS.delay_s[:2])
    np.testing.assert_allclose(sweeps[0].paths.gain, RAYS.gain[:2] * np.sqrt(0.1))


def test_each_impairment_does_what_it_says():
    ideal = clean()
    turns = np.arange(len(ideal))[:, None] * 4e5 / SETUP.sample_rate_hz
    assert_close(clean(cfo_hz=4e5), ideal * np.exp(2j * np.pi * turns))
    assert_close(clean(chain_gain=[1, 2j, -1]), ideal * [1, 2j, -1])
    assert_close(clean(element_gain=np.full(6, 2j)), 2j * ideal)
    assert_close(clean(dc_offset=0.5j), ideal + 0.5j * np.sqrt(power(ideal).mean()))
    rail = 0.25 * np.abs(ideal.view(np.float32)).max()
    assert_close(clean(clip=0.25).view(np.float32), ideal.view(np.float32).clip(-rail, rail))


def test_random_gains_have_the_spread_asked_for():
    gains = random_gains(10_000, 15, 1, np.random.default_rng(0))
    assert np.degrees(np.angle(gains)).std() == pytest.approx(15, rel=0.03)
    assert (20 * np.log10(np.abs(gains))).std() == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize(
    ("action", "complaint"),
    [
        (lambda: momp.Simulator(SETUP, power_dbm=np.nan), "power"),
        (lambda: momp.Simulator(SETUP, seed=-1), "seed"),
        (lambda: momp.Simulator(SETUP).sweep(RAYS, -1), "number"),
        (lambda: momp.Simulator(SETUP).sweep(RAYS, first_delay_s=np.inf), "first_delay_s"),
        (lambda: momp.Simulator(SETUP).channel(SENT[1:], RAYS, 0), "shape"),
        (lambda: clean(chain_gain=[1, 1]), "chain_gain must be 3"),
        (lambda: clean(cfo_hz=np.nan), "cfo_hz is nan"),
        (lambda: clean(cfo_hz=1j), "cfo_hz is 1j"),
        (lambda: clean(dc_offset="a"), "dc_offset is 'a'"),
        (lambda: clean(chain_gain=["a"] * 3), "chain_gain must be 3"),
        (lambda: momp.Simulator("lab.toml"), "setup is 'lab.toml', but must be a momp.Setup"),
        (lambda: momp.Simulator(SETUP, impairments={}), "must be a momp.Impairments"),
        (lambda: momp.Simulator(SETUP).sweep([1, 2, 3]), "must be a momp.Paths"),
        (lambda: clean(clip=0), "clip"),
    ],
)
def test_bad_input_is_named(action, complaint):
    with pytest.raises(momp.InputError, match=complaint):
        action()


@pytest.mark.parametrize("name", ["one-path", "room", "office-analog", "office-hybrid"])
def test_an_independent_simulator_differs_by_its_noise_alone(recordings, name):
    recording = momp.open_recording(recordings / name)
    setup = recording.setup
    for sweep, paths in zip(recording, true_paths(recordings / name), strict=True):
        # That simulator wraps the last frame's echoes round into the first.
        start = 2 * setup.frame_samples
        theirs, ours = sweep.samples[start:], exact_sweep(setup, paths)[start:]
        # Integer samples have a scale of their own.
        scale = np.vdot(ours, theirs).real / power(ours).sum() if name == "office-analog" else 1
        noise = 0 if name == "one-path" else thermal_noise_power(setup)
        # A Hadamard row at the band's edge has tails that reach round the whole of their sweep.
        share = 5e-3 if name == "office-hybrid" else 1e-3
        assert power(theirs / scale - ours).mean() < 1.05 * noise + share * power(ours).mean()
