"""The zooming search against a search of the written-out dictionary."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from momp.pursuit.dictionaries import Delays, Grid, Harmonics, Table

seeds = st.integers(0, 2**32 - 1)
resolutions = st.sampled_from([1, 1.3, 4, 16, 23, 128, 1024])


def noisy(rng, atom):
    return (atom + 0.1 * (rng.normal(size=len(atom)) + 1j * rng.normal(size=len(atom))))[:, None]


def assert_finds_the_best(dictionary, cut, view):
    found = dictionary.best(cut, view)
    best = Table(dictionary.atoms()).best(cut, view)
    assert found.place == best.place
    np.testing.assert_allclose(found.atom, best.atom, atol=1e-9)


@given(seeds, st.integers(2, 16), resolutions, st.booleans(), st.sampled_from([-1, 0.3, 0.9999]))
def test_steering_vectors_wrap_round(seed, size, k_res, weighted, cosine):
    rng = np.random.default_rng(seed)
    rates, count = (np.arange(size) - (size - 1) / 2) / 2, int(k_res * size)
    dictionary = Harmonics(rates, Grid(-1, 2 / count, count, wraps=True))
    cut = noisy(rng, np.exp(2j * np.pi * rates * cosine))
    view = rng.normal(size=(3 * size, size)) * np.exp(1j * np.arange(size)) if weighted else None
    assert_finds_the_best(dictionary, view.conj().T @ view @ cut if weighted else cut, view)


@given(seeds, st.integers(20, 41), resolutions, st.sampled_from([-1.3, -1, 4.37, 9, 9.3]))
def test_delays_stay_on_their_grid(seed, bins, k_res, delay):
    count = int(k_res * 10)
    cut = noisy(np.random.default_rng(seed), np.exp(-2j * np.pi * np.fft.fftfreq(bins) * delay))
    if k_res < 4:  # So coarse a grid can miss a peak at its end altogether.
        cut = noisy(np.random.default_rng(seed), np.exp(-2j * np.pi * np.fft.fftfreq(bins) * 4.1))
    assert_finds_the_best(Delays(bins, Grid(-1, 10 / count, count)), cut, None)


def test_a_grid_too_fine_to_write_out_is_searched_exactly():
    dictionary = Delays(64, Grid(0, 2.0**-16, 2**21))
    assert dictionary.value(dictionary.best(dictionary.atom(777_777)[:, None], None).place) == (
        pytest.approx(777_777 / 2**16, abs=1e-9)
    )
