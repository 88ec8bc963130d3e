"""Propagation against the contract's formula, written out; and the channel's reconstruction."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import fftconvolve

import momp
from momp.channel.propagation import Propagation
from momp.numerics import SPEED_OF_LIGHT, unit
from pathtools import paths_from

SMALL = {"ap": {"shape": [4, 3], "rf_chains": 2}, "ue": {"shape": [2, 3]}}
SETUP = momp.load_setup(None, SMALL)


def random_paths(rng, setup, count=3, latest=200):
    return momp.Paths(
        rng.normal(size=count) + 1j * rng.normal(size=count),
        rng.uniform(-3, latest, count) / setup.sample_rate_hz,
        unit(rng.normal(size=(count, 3))),
        unit(rng.normal(size=(count, 3))),
    )


def smooth_signal(rng, count, width):
    """Return noise with no power at the band's edges, where the sinc pulse never dies away."""
    white = rng.normal(size=(count - 2, width)) + 1j * rng.normal(size=(count - 2, width))
    return np.transpose([np.convolve(column, [1, 2, 1]) for column in white.T])


def by_formula(setup, sent, paths):
    """Delay the signal from each element to each element by its own sinc pulse."""

    def leads_s(panel, direction):
        places = panel.offsets @ panel.axes[:2] * SPEED_OF_LIGHT / setup.carrier_hz
        return places @ direction / SPEED_OF_LIGHT

    count = len(sent)
    received = np.zeros((count, setup.ap.elements), complex)
    for row in range(len(paths)):
        ap = leads_s(setup.ap, paths.ap_direction[row])
        ue = leads_s(setup.ue, paths.ue_direction[row])
        for (to, source), lead_s in np.ndenumerate(ap[:, None] + ue):
            delay = (paths.delay_s[row] - lead_s) * setup.sample_rate_hz
            pulse = np.sinc(np.arange(1 - count, count) - delay)
            gain = paths.gain[row] * np.exp(2j * np.pi * setup.carrier_hz * lead_s)
            received[:, to] += gain * fftconvolve(pulse, sent[:, source], "valid")
    return received


@pytest.mark.parametrize(
    ("count", "repeats", "sample_rate_hz"),
    [(300, 1, 2e9), (100, 3, 2e9), (2500, 1, 2e9), (700, 4, 2e9), (90, 30, 2e9), (700, 4, 60e9)],
)
def test_it_follows_the_formula(count, repeats, sample_rate_hz):
    rng = np.random.default_rng(count)
    setup = momp.load_setup(SETUP, {"sample_rate_hz": sample_rate_hz})
    paths, sent = random_paths(rng, setup), smooth_signal(rng, count, 6)
    expected = by_formula(setup, np.tile(sent, (repeats, 1)), paths)
    found = Propagation(setup, sent, paths, repeats).received(0, count * repeats)
    np.testing.assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())


@given(st.integers(0, 2800), st.integers(0, 2800))
def test_any_stretch_is_a_slice_of_the_whole(first, second):
    rng = np.random.default_rng(0)
    link = Propagation(SETUP, smooth_signal(rng, 700, 6), random_paths(rng, SETUP), 4)
    start, stop = sorted((first, second))
    np.testing.assert_array_equal(link.received(start, stop), link.received(0, 2800)[start:stop])


def test_unheard_and_endlessly_late_paths_add_nothing():
    setup = momp.load_setup(SETUP, {"ap": {"element": "half-space"}})
    facing, up = setup.ap.axes[2], [0, 0, 1]
    paths = momp.Paths([1, 1], [0, 1], [-facing, facing], [up, up])
    assert not Propagation(setup, np.ones((500, 6)), paths).received(0, 500).any()
    assert not momp.reconstruct_channel(paths[0], setup).any()


def test_the_reconstructed_channel_is_the_impulse_response():
    narrow = momp.load_setup(SETUP, {"sample_rate_hz": 1e6})  # So that beams do not squint.
    paths = paths_from(
        narrow, [1, 0.5j], [[0.3, 0.1], [-0.5, 0.6]], [[0, 0.7], [0.2, 0]], [3.4, 70]
    )
    channel = momp.reconstruct_channel(paths, narrow)
    assert channel.shape == (96, 12, 6)
    impulse = np.zeros((96, 6))
    impulse[0, 4] = 1
    response = Propagation(narrow, impulse, paths).received(0, 96)
    np.testing.assert_allclose(channel[:, :, 4], response, atol=2e-3)
    np.testing.assert_allclose(momp.reconstruct_channel(paths, narrow, [70, 3]), channel[[70, 3]])


@pytest.mark.parametrize("taps", [64, "all", [[1]], [np.nan], range(2**21)])
def test_bad_taps_are_refused(taps):
    with pytest.raises(momp.InputError, match="taps"):
        momp.reconstruct_channel(momp.Paths.empty(), SETUP, taps)


def test_swapped_arguments_are_refused():
    with pytest.raises(momp.InputError, match=r"but must be a momp\.Paths"):
        momp.reconstruct_channel(SETUP, momp.Paths.empty())
