"""Every method, and the bound, takes the pilots that users bring."""

from dataclasses import replace

import numpy as np
import pytest

import momp
from momp.methods import METHODS
from odd_setups import small_setup
from pathtools import assert_matches, exact_sweep, paths_from

PRECODERS = small_setup().ue.settings


def golay_pair(length):
    first = second = np.ones(1)
    while len(first) < length:
        first, second = np.concatenate([first, second]), np.concatenate([first, -second])
    return np.array([first, second])


def ofdm_symbols(count, used_share):
    """Return QPSK symbols of 64 subcarriers, with the middle one and the band's edges empty."""
    values = 1j ** np.random.default_rng(0).integers(4, size=(count, 64))
    frequency = np.abs(np.fft.fftfreq(64))
    return np.fft.ifft(values * ((frequency > 0) & (frequency < used_share / 2)), norm="ortho")


def custom(samples):
    return {"kind": "custom", "real": samples.real.tolist(), "imag": samples.imag.tolist()}


PILOTS = {
    "gold": {"kind": "gold"},
    "one Golay sequence": custom(golay_pair(64)[:1]),
    "a Golay pair in turn": custom(golay_pair(64)[np.arange(PRECODERS) % 2, None]),
    "one OFDM symbol": custom(ofdm_symbols(1, 0.8)),
    "an OFDM symbol each": custom(ofdm_symbols(PRECODERS, 0.4)[:, None]),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pilot", PILOTS)
def test_a_path_on_every_grid_is_found(pilot, method):
    setup = momp.load_setup(small_setup(), {"pilot": PILOTS[pilot]})
    true = paths_from(setup, [1j], [[0.25, -0.5]], [[-1 / 3, 0.5]], [13])
    samples = exact_sweep(setup, true)
    samples = samples + np.random.default_rng(1).normal(0, 0.01, samples.shape)
    found = momp.Receiver(setup, method).locate(samples).paths
    assert_matches(setup, found[:1], true, cosine=0.01, delay=0.05, gain=0.05)


def test_the_bound_follows_each_precoders_own_pilot():
    """Doubling one precoder's pilot is the same as doubling its weights."""
    louder = np.where(np.arange(PRECODERS) == 2, 2.0, 1.0)
    pilot = golay_pair(64)[:1]
    by_pilot = momp.load_setup(small_setup(), {"pilot": custom(pilot * louder[:, None, None])})
    plain = momp.load_setup(small_setup(), {"pilot": custom(pilot)})
    by_weights = replace(plain, ue=replace(plain.ue, codebook=plain.ue.codebook * louder))
    paths = paths_from(plain, [1], [[0.3, -0.5]], [[-0.4, 0.2]], [7.3])
    first, second, third = (
        momp.cramer_rao_bound(setup, paths, 1.0) for setup in (by_pilot, by_weights, plain)
    )
    np.testing.assert_allclose(first, second, rtol=1e-6)
    assert first[0, -1] < 0.99 * third[0, -1]
