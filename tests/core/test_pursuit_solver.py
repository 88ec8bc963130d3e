"""The general solver against written-out OMP, exhaustive search and its own dense form."""

import runpy
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import momp

seeds = st.integers(0, 2**32 - 1)


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def waves(entries, atoms):
    return np.exp(2j * np.pi * np.outer(np.arange(entries), np.arange(atoms) / atoms))


def written_out(measurement, dictionaries):
    return measurement.reshape(len(measurement), -1) @ reduce(np.kron, dictionaries)


def plain_omp(observation, matrix, count, normalize=True):
    norms = np.linalg.norm(matrix, axis=0) if normalize else 1
    support, residual = [], observation
    for _ in range(count):
        support.append((np.linalg.norm(matrix.conj().T @ residual, axis=1) / norms).argmax())
        coefficients = np.linalg.lstsq(matrix[:, support], observation, rcond=None)[0]
        residual = observation - matrix[:, support] @ coefficients
    return support, coefficients, residual


@given(seeds, st.integers(1, 3), st.booleans())
def test_one_dictionary_is_omp(seed, columns, normalize):
    rng = np.random.default_rng(seed)
    measurement, dictionary = gaussian(rng, 12, 20), gaussian(rng, 20, 40)
    observation = gaussian(rng, 12, columns)
    support, coefficients, residual = plain_omp(observation, measurement @ dictionary, 6, normalize)
    found = momp.solve(observation, measurement, [dictionary], max_atoms=6, normalize=normalize)
    assert found.support[:, 0].tolist() == support
    np.testing.assert_allclose(found.coefficients, coefficients, atol=1e-9)
    np.testing.assert_allclose(found.residual, residual, atol=1e-9)


@given(seeds)
def test_small_cases_agree_with_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    sizes = (8, 6, 10)
    dictionaries = [waves(size // 2, size) for size in sizes]
    measurement = gaussian(rng, 300, 4, 3, 5)
    matrix = written_out(measurement, dictionaries)
    observation = matrix[:, rng.choice(480, 2, replace=False)] @ [[1], [0.2j]]
    observation += 0.05 * gaussian(rng, 300, 1)
    support, _, _ = plain_omp(observation, matrix, 2)
    found = momp.solve(observation, measurement, dictionaries, max_atoms=2, rounds=4)
    assert np.ravel_multi_index(found.support.T, sizes).tolist() == support


@given(seeds, st.integers(1, 3))
def test_the_cuts_end_where_no_one_dictionary_can_do_better(seed, columns):
    rng = np.random.default_rng(seed)
    dictionaries = [gaussian(rng, 3, 5), gaussian(rng, 4, 6), gaussian(rng, 2, 7)]
    measurement, observation = gaussian(rng, 15, 3, 4, 2), gaussian(rng, 15, columns)
    matrix = written_out(measurement, dictionaries)
    score = np.linalg.norm(matrix.conj().T @ observation, axis=1) / np.linalg.norm(matrix, axis=0)
    score = score.reshape(5, 6, 7)
    i, j, k = momp.solve(observation, measurement, dictionaries, max_atoms=1, rounds=20).support[0]
    assert score[i, j, k] == max(score[:, j, k].max(), score[i, :, k].max(), score[i, j].max())


@given(seeds, st.sampled_from([(1, 3), (2, 2), (3, 1), (1, 2, 1), (1, 1, 1, 1)]), st.booleans())
def test_separable_and_dense_pick_the_same_atoms(seed, grouping, normalize):
    rng = np.random.default_rng(seed)
    entries = (3, 2, 4, 3)
    dictionaries = [gaussian(rng, size, 3 * size) for size in entries]
    coarse = [atoms[:, ::2] for atoms in dictionaries]
    groups = np.split(entries, np.cumsum(grouping)[:-1])
    factors = [gaussian(rng, 3 + index, *group) for index, group in enumerate(groups)]
    dense = reduce(np.kron, [each.reshape(len(each), -1) for each in factors]).reshape(-1, *entries)
    observation = gaussian(rng, len(dense), 2)
    first, second = (
        momp.solve(observation, form, dictionaries, max_atoms=4, coarse=coarse, normalize=normalize)
        for form in (factors, dense)
    )
    np.testing.assert_array_equal(first.support, second.support)
    np.testing.assert_allclose(first.coefficients, second.coefficients, atol=1e-9)
    atoms = np.ravel_multi_index(first.support.T, [3 * size for size in entries])
    chosen = written_out(dense, dictionaries)[:, atoms]
    np.testing.assert_allclose(first.residual, observation - chosen @ first.coefficients, atol=1e-9)
    np.testing.assert_allclose(chosen.conj().T @ first.residual, 0, atol=1e-7)


@given(seeds)
def test_no_measurement_is_the_identity(seed):
    rng = np.random.default_rng(seed)
    dictionaries, observation = [gaussian(rng, 4, 9), gaussian(rng, 5, 7)], gaussian(rng, 20)
    first, second = (
        momp.solve(observation, form, dictionaries, max_atoms=3)
        for form in (None, np.eye(20).reshape(20, 4, 5))
    )
    np.testing.assert_array_equal(first.support, second.support)
    np.testing.assert_allclose(first.residual, second.residual, atol=1e-9)


@pytest.fixture
def three_tones():
    """Orthogonal atoms with coefficients 4, 2 and 1, and their dictionaries."""
    dictionaries = [waves(8, 64), waves(4, 32)]
    places = [[8, 0], [24, 16], [48, 8]]
    atoms = [np.kron(dictionaries[0][:, i], dictionaries[1][:, j]) for i, j in places]
    return np.array([4, 2, 1]) @ np.array(atoms), dictionaries, places


@pytest.mark.parametrize(
    ("stop", "count"),
    [
        ({"max_atoms": 2}, 2),
        ({"tolerance": 0.5}, 1),
        ({"tolerance": 0.3}, 2),
        ({"tolerance": 0.3, "max_atoms": 1}, 1),
        ({"tolerance": 1}, 0),
    ],
)
def test_it_stops_by_count_or_by_residual(three_tones, stop, count):
    observation, dictionaries, places = three_tones
    found = momp.solve(observation, None, dictionaries, **stop)
    assert found.support.shape == (count, 2)
    assert found.support.tolist() == places[:count]


def test_it_stops_when_nothing_is_left_to_explain(three_tones):
    observation, dictionaries, places = three_tones
    assert momp.solve(observation, None, dictionaries, max_atoms=30).support.tolist() == places
    assert momp.solve(0 * observation, None, dictionaries, max_atoms=3).coefficients.shape == (0,)
    out_of_reach = momp.solve([1, 2, 3], None, [[[1, 2], [1, 2], [0, 0]]], tolerance=0)
    np.testing.assert_allclose(out_of_reach.residual, [-0.5, 0.5, 3])
    assert len(out_of_reach.support) == 1


def test_coarse_dictionaries_only_start_the_search():
    dictionaries = [waves(8, 800), waves(6, 600)]
    observation = np.kron(dictionaries[0][:, 123], dictionaries[1][:, 457])
    coarse = [waves(8, 16), waves(6, 12)]
    found = momp.solve(observation, None, dictionaries, coarse=coarse, max_atoms=1, rounds=1)
    assert found.support.tolist() == [[123, 457]]


def test_normalized_scores_do_not_depend_on_an_atoms_size():
    sizes = np.array([1e9, 1e-9, 1])
    found = momp.solve([1.0, 3.0, 2.0], None, [np.diag(sizes)], max_atoms=2)
    assert found.support.tolist() == [[1], [2]]
    np.testing.assert_allclose(found.coefficients, [3e9, 2])


def test_an_atom_that_the_measurement_misses_is_never_picked():
    found = momp.solve([1.0, 1.0], np.eye(3)[:2], [np.eye(3)[::-1]], max_atoms=3)
    assert sorted(found.support[:, 0]) == [1, 2]


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_it_keeps_the_type_and_works_at_any_scale(dtype, scale):
    rng = np.random.default_rng(0)
    measurement, dictionary = rng.normal(size=(30, 10)) * 1e-12, rng.normal(size=(10, 15)) * 1e12
    observation = measurement @ dictionary[:, 7] * scale
    found = momp.solve(
        observation.astype(dtype),
        measurement.astype(dtype),
        [dictionary.astype(dtype)],
        max_atoms=1,
    )
    assert found.support.tolist() == [[7]]
    assert found.coefficients.dtype == found.residual.dtype == dtype
    assert found.coefficients[0] / scale == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"max_atoms": None}, "max_atoms, tolerance or both"),
        ({"max_atoms": 0}, "max_atoms is 0"),
        ({"tolerance": np.nan}, "tolerance is nan"),
        ({"rounds": 0, "coarse": [np.eye(2), np.eye(3)]}, "rounds is 0"),
        ({"coarse": [np.eye(2)]}, "coarse dictionaries have"),
        ({"observation": np.ones(5)}, "has 5 rows"),
        ({"observation": np.ones((2, 3, 1))}, "observation has shape"),
        ({"observation": [1, np.inf]}, "NaN or infinity"),
        ({"observation": [[1, 2], [3]]}, "ragged"),
        ({"observation": "text"}, "array of numbers"),
        ({"measurement": np.eye(6)}, r"takes entries \[6\]"),
        ({"measurement": [np.eye(2), np.ones(3)]}, r"measurement\[1\] has shape"),
        ({"dictionaries": np.eye(6)}, "must be a list"),
        ({"dictionaries": [np.ones((6, 0))]}, r"dictionaries\[0\] has shape"),
        (
            {"measurement": [np.ones((n, 2**16)) for n in (2, 3)]}
            | {"dictionaries": [np.ones((2**16, 1))] * 2},
            "over the limit",
        ),
    ],
)
def test_bad_input_is_named(changes, complaint):
    good = {"observation": np.ones(6), "measurement": None, "dictionaries": [np.eye(2), np.eye(3)]}
    with pytest.raises(momp.InputError, match=complaint):
        momp.solve(**{**good, "max_atoms": 1, **changes})


def test_the_example_finds_every_bead(capsys):
    script = Path(__file__).parents[2] / "examples" / "sparse_beads.py"
    names = runpy.run_path(str(script), run_name="__main__")
    rows = np.loadtxt(capsys.readouterr().out.splitlines()[1:])
    rows = rows[np.argsort(-rows[:, 3])]
    np.testing.assert_allclose(rows[:, :3], names["BEADS"], atol=0.11)
    np.testing.assert_allclose(rows[:, 3], names["BRIGHTNESS"], atol=0.03)
