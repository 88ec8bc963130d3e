"""What GNU Radio's own File Meta Sink writes is read back, overflows and all."""

import numpy as np
import pmt
import pytest

from gnuradio import blocks, gr
from handmade import CHAINS, SETUP, SWEEP, noise
from momp import open_recording
from momp.recordings.damage import DROPPED

RATE = SETUP["sample_rate_hz"]
STREAM = noise(5 * SWEEP)

pytestmark = pytest.mark.parametrize("detached", [False, True])


def tag(offset, key, value=pmt.PMT_T):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def rx_time(offset, lost=0):
    fraction = pmt.from_double(0.25 + (offset + lost) / RATE)
    return tag(offset, "rx_time", pmt.make_tuple(pmt.from_uint64(7), fraction))


def record(path, samples, tags, detached, segment=200):
    source = blocks.vector_source_c(samples.ravel(), False, samples.shape[1], tags)
    size = 8 * samples.shape[1]
    sink = blocks.file_meta_sink(
        size, str(path), RATE, 1, blocks.GR_FILE_FLOAT, True, segment, pmt.make_dict(), detached
    )
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()
    return path


@pytest.mark.parametrize("per_chain", [False, True])
def test_an_overflow_among_other_tags(tmp_path, detached, per_chain):
    other = pmt.to_pmt({"text": "x", "list": [1, None, 2**40], "z": 1j, "array": np.ones(3)})
    tags = [rx_time(0), tag(0, "rx_freq", pmt.from_double(60e9)), tag(90, "other", other)]
    tags += [rx_time(300, lost=60), tag(700, "gain", pmt.from_long(3))]
    data = np.delete(STREAM, np.s_[300:360], axis=0)
    groups = np.hsplit(data, CHAINS if per_chain else 1)
    paths = [record(tmp_path / f"{n}.dat", each, tags, detached) for n, each in enumerate(groups)]
    recording = open_recording(paths, SETUP)
    assert [sweep.damage for sweep in recording] == [None, DROPPED, None, None, None]
    np.testing.assert_array_equal(recording[4].samples, STREAM[-SWEEP:])
    assert recording[4].time == (7, 0.25 + 4 * SWEEP / RATE)


def test_sweep_start_tags_are_marks(tmp_path, detached):
    starts = [30, 30 + SWEEP, 700, 1000]
    tags = [rx_time(0), rx_time(700), tag(100, "gain", pmt.from_long(3))]
    path = record(tmp_path / "a", STREAM, tags + [tag(n, "sweep_start") for n in starts], detached)
    assert [(s.sample, s.damage) for s in open_recording(path, SETUP)] == [
        (n, None) for n in starts
    ]


def test_sweeps_that_each_come_with_their_time(tmp_path, detached):
    starts = [0, 300, 600, 900]
    tags = [each for n in starts for each in (rx_time(n), tag(n, "sweep_start"))]
    path = record(tmp_path / "a", STREAM, tags, detached, segment=10**6)
    assert [sweep.sample for sweep in open_recording(path, SETUP)] == starts
