"""What the transmitter sends, and the tags that a radio or an array needs."""

import time

import numpy as np
import pmt
import pytest

from flowgraphs import LENGTH, SETUP, connected, run_to_samples
from gnuradio import blocks, momp
from momp import InputError


@pytest.mark.parametrize(
    "changes",
    [{}, {"outer": "ue"}, {"timing": "free", "ap": {"guard": 25}}],
    ids=["marked", "outer", "free"],
)
def test_each_frame_has_its_precoders_pilot_and_each_change_of_beam_a_tag(changes):
    setup = momp.load_setup(SETUP, {"pilot": {"kind": "gold"}, **changes})
    sink = blocks.vector_sink_c()
    connected(momp.pilot_source(setup, sweeps=3, beam_tags=True), sink).run()
    hold = setup.frame_samples * (setup.ap.settings if setup.outer == "ue" else 1)
    count = 3 * setup.sweep_samples
    beams = [each for each in sink.tags() if pmt.write_string(each.key) == "tx_beam"]
    assert [(each.offset, pmt.to_long(each.value)) for each in beams] == [
        (start, start // hold % 4) for start in range(0, count, hold)
    ]
    sample = np.arange(count)
    expected = setup.pilot_frames[sample // hold % 4, 0, sample % setup.frame_samples]
    np.testing.assert_allclose(sink.data(), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("timing", "bursts", "is_tagged"),
    [("burst", None, True), ("marked", True, True), ("marked", None, False)],
)
def test_a_burst_runs_from_tx_sob_to_tx_eob(timing, bursts, is_tagged):
    setup = momp.load_setup(SETUP, {"timing": timing})
    _, tags = run_to_samples(momp.pilot_source(setup, sweeps=2, bursts=bursts), length=1)
    ends = [(0, "tx_sob"), (LENGTH - 1, "tx_eob"), (LENGTH, "tx_sob"), (2 * LENGTH - 1, "tx_eob")]
    assert [each for each in tags if each[1] != "sweep_start"] == ends * is_tagged


def test_bursts_keep_their_interval():
    start = time.monotonic()
    source = momp.pilot_source(SETUP, sweeps=3, bursts=True, interval_s=0.12)
    assert len(run_to_samples(source, length=1)[0]) == 3 * LENGTH
    assert time.monotonic() - start >= 0.24


@pytest.mark.parametrize(
    ("timing", "keywords", "complaint"),
    [("free", {"bursts": True}, "without pause"), ("marked", {"interval_s": 1}, "only to bursts")],
)
def test_settings_that_contradict_each_other_are_refused(timing, keywords, complaint):
    with pytest.raises(InputError, match=complaint):
        momp.pilot_source(momp.load_setup(SETUP, {"timing": timing}), **keywords)
