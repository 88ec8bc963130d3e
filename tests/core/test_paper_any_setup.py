"""The paper's method and the baselines give an answer on every setup that is accepted."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import momp
from momp.localization.paper import paper_fix
from momp.methods import Options, make_estimator
from momp.training.whitening import ChainMixer

pairs = st.lists(st.integers(1, 4), min_size=2, max_size=2)
codebooks = st.one_of(
    st.just("dft"),
    st.fixed_dictionaries({"kind": st.just("sector"), "beams": pairs}),
    st.fixed_dictionaries(
        {"kind": st.just("random"), "beams": st.integers(1, 6), "bits": st.integers(1, 2)}
    ),
)
panels = st.fixed_dictionaries(
    {
        "shape": pairs,
        "rf_chains": st.sampled_from([1, 1, 2]),
        "codebook": codebooks,
        "spacing": st.sampled_from([0.05, 0.5, 2]),
    }
)
pilots = st.fixed_dictionaries(
    {
        "kind": st.sampled_from(["ones", "hadamard", "zadoff-chu"]),
        "length": st.sampled_from([1, 2, 16]),
        "lead": st.sampled_from([0, 1, 9]),
        "tail": st.sampled_from([0, 1, 6]),
    }
)
tables = st.fixed_dictionaries(
    {"ap": panels, "ue": panels, "pilot": pilots, "taps": st.sampled_from([1, 8, 100])}
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["momp", "td-omp", "sw-omp"])
@given(table=tables, k_res=st.sampled_from([1, 1.3, 2]), max_paths=st.sampled_from([1, 5, 128]))
def test_noise_gives_a_well_formed_answer(method, table, k_res, max_paths):
    try:
        setup = momp.load_setup(None, table)
    except momp.InputError:
        assume(False)
    parts = np.random.default_rng(0).normal(size=(setup.sweep_samples, 2 * setup.ap.rf_chains))
    samples = ChainMixer(setup.whitening)(parts.astype(np.float32).view(np.complex64))
    paths = make_estimator(setup, method, Options(max_paths=max_paths, k_res=k_res))(samples)
    assert len(paths) <= max_paths
    assert (paths.delay_s * setup.sample_rate_hz <= setup.taps + setup.pilot.tail).all()
    if len(paths):
        fix = paper_fix(setup, paths.strongest_first())
        assert fix.status == ("no-fix" if fix.position is None else "uncertain")
