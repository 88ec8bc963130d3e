"""The five stages as blocks: each runs once, and what it learns reaches the next."""

import dataclasses

import numpy as np
import pytest

from flowgraphs import (
    SETUP,
    connected,
    finish,
    roughly,
    run_to_positions,
    script,
    simulated,
    start_python,
    vector_source,
)
from gnuradio import momp
from gnuradio.momp._runtime.tags import label_tags, read_label
from momp import InputError, Receiver
from momp.frontend.calibration import ArrayErrors, Calibration
from momp.frontend.stage import FrontEnd
from momp.results import Sweep
from momp.training.whitening import ChainMixer

SWEEPS = simulated(1)
TURNS = np.exp(0.3j * np.arange(16))
CALIBRATION = Calibration(ArrayErrors(element_gain=TURNS, chain_gain=2 * TURNS[4:8]))


def test_a_label_carries_every_field_of_a_sweep():
    by_type = {bool: True, int: np.int64(7), float: np.float32(0.5), type(None): "changed"}
    fields = {each.name: by_type[type(each.default)] for each in dataclasses.fields(Sweep)[2:]}
    fields |= {"time": (-5, 0.25), "cfo_hz": -1e5}
    label = read_label(label_tags(Sweep(SWEEPS[0, :9], **fields), SETUP), SETUP)
    assert label == (9, fields)


def test_the_front_ends_work_reaches_the_result_and_is_done_once(monkeypatch):
    setup = momp.load_setup(SETUP, {"max_cfo_hz": 1e6})
    [faint] = 1e-9 * simulated(1, setup, impairments=momp.Impairments(cfo_hz=4e5))
    expected = Receiver(setup, "momp").locate(faint).to_dict()
    calls = []
    for stage in (FrontEnd, ChainMixer):

        def counted(self, given, plain=stage.__call__):
            calls.append(self)
            return plain(self, given)

        monkeypatch.setattr(stage, "__call__", counted)
    assert run_to_positions(vector_source(faint), setup=setup) == [expected]
    assert expected["cfo_hz"] == pytest.approx(4e5, rel=0.1)
    assert [type(each) for each in calls] == [FrontEnd, ChainMixer]


@pytest.mark.parametrize("released", [False, True], ids=["to the front end", "to the estimator"])
def test_a_calibration_is_given_once(released):
    expected = Receiver(SETUP, "momp", calibration=CALIBRATION).locate(SWEEPS[0]).to_dict()
    results = run_to_positions(vector_source(SWEEPS), released=released, calibration=CALIBRATION)
    assert results == roughly([expected])
    assert results != roughly([Receiver(SETUP, "momp").locate(SWEEPS[0]).to_dict()])


def test_a_calibration_that_the_front_end_lacks_is_a_failure():
    estimator = momp.estimator(SETUP, method="momp", calibration=CALIBRATION)
    with pytest.raises(InputError, match="Give it to the front end"):
        connected(vector_source(SWEEPS), momp.front_end(SETUP), estimator).run()


def test_only_making_a_block_patches_gnu_radio():
    code = """
    print(hasattr(gr.top_block.start, "__wrapped__"))
    momp.whitener(SETUP)
    print(hasattr(gr.top_block.start, "__wrapped__"))
    """
    assert finish(start_python(*script(code))) == (0, "False\nTrue\n", "")
