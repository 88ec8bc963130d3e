"""The paper's method and the baselines give an answer on every setup that is accepted."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from momp.localization.paper import paper_fix
from momp.methods import Options, make_estimator
from momp.training.whitening import ChainMixer
from odd_setups import any_setup


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["momp", "td-omp", "sw-omp"])
@given(
    setup=any_setup(), k_res=st.sampled_from([1, 1.3, 2]), max_paths=st.sampled_from([1, 5, 128])
)
def test_noise_gives_a_well_formed_answer(method, setup, k_res, max_paths):
    parts = np.random.default_rng(0).normal(size=(setup.sweep_samples, 2 * setup.ap.rf_chains))
    samples = ChainMixer(setup.whitening)(parts.astype(np.float32).view(np.complex64))
    paths = make_estimator(setup, method, Options(max_paths=max_paths, k_res=k_res))(samples)
    assert len(paths) <= max_paths
    assert (paths.delay_s * setup.sample_rate_hz <= setup.taps + setup.pilot.tail).all()
    if len(paths):
        fix = paper_fix(setup, paths.strongest_first())
        assert fix.status == ("no-fix" if fix.position is None else "uncertain")
