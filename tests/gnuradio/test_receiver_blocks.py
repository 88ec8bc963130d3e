"""From RF chains to positions: framing, tags, damage, and keeping up."""

import itertools
import json
import threading

import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowgraphs import (
    LENGTH,
    PATIENCE_S,
    SETUP,
    Inbox,
    connected,
    estimating,
    located,
    roughly,
    run_to_positions,
    rx_time,
    simulated,
    stored,
    tag,
    vector_source,
)
from gnuradio import blocks, gr, momp
from gnuradio.momp._runtime.framing import Framer
from gnuradio.momp._runtime.tags import Tag
from momp.recordings import damage

SWEEPS = simulated(5)
STREAM = SWEEPS.reshape(-1, 4)
RATE_HZ = SETUP.sample_rate_hz

both_chains = pytest.mark.parametrize("released", [False, True], ids=["five blocks", "release 1"])


def reasons_for_damage(results):
    return [None if result["paths"] else result["reason"] for result in results]


def paths_of(results):
    return [result["paths"] for result in results]


@pytest.mark.parametrize(("method", "chunk"), [("refined", None), ("momp", 13), ("momp", LENGTH)])
def test_an_untagged_stream_gives_the_cores_results(method, chunk):
    results = run_to_positions(vector_source(SWEEPS[:3], chunk=chunk), method=method)
    assert results == located(SWEEPS[:3], method=method)
    assert json.loads(json.dumps(results, allow_nan=False)) == results


def test_the_papers_system_runs_from_a_stock_file_source(tmp_path):
    setup = momp.load_setup()
    (tmp_path / "paper.json").write_text(json.dumps(setup.to_dict()))
    simulated(2, setup).tofile(tmp_path / "iq")
    source = blocks.file_source(gr.sizeof_gr_complex * 8, str(tmp_path / "iq"))
    receiver, debug = momp.receiver(tmp_path / "paper.json"), blocks.message_debug()
    graph = connected(source, receiver)
    graph.msg_connect(receiver, "position", debug, "store")
    graph.run()
    assert [result["status"] for result in stored(debug)] == ["ok", "ok"]


@pytest.mark.parametrize(("chunk", "released"), [(13, True), (None, True), (333, False)])
@pytest.mark.parametrize(("lead", "wait_for_tag"), [(0, False), (300, False), (3 * LENGTH, True)])
def test_tags_mark_sweeps_among_idle_samples(chunk, released, lead, wait_for_tag, caplog):
    gap = 2 * LENGTH + 17
    idle = np.ones((4 * LENGTH, 4), np.complex64)
    stream = np.concatenate([idle[:lead], SWEEPS[0], idle[:gap], SWEEPS[1], idle[:50]])
    starts = [lead, lead + LENGTH + gap]
    source = vector_source(stream, map(tag, starts), chunk)
    results = run_to_positions(source, released=released, wait_for_tag=wait_for_tag)
    assert results == roughly(located(SWEEPS[:2], starts))
    assert caplog.messages == []


@both_chains
def test_idle_samples_that_were_taken_for_sweeps_are_warned_of_once(released, caplog):
    stream = np.concatenate([np.zeros_like(SWEEPS[0]), *SWEEPS[:2]])
    results = run_to_positions(
        vector_source(stream, [tag(LENGTH), tag(2 * LENGTH)]), released=released
    )
    assert [result["sample"] for result in results] == [0, LENGTH, 2 * LENGTH]
    [warning] = caplog.messages
    assert f": the first sweep_start tag came at sample {LENGTH}" in warning


def test_stock_blocks_can_mark_periodic_sweeps():
    period = LENGTH + 100
    stream = np.pad(SWEEPS[:2], ((0, 0), (100, 0), (0, 0)))
    skip = blocks.skiphead(gr.sizeof_gr_complex * 4, 100)
    mark = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 4, period, "sweep_start")
    assert run_to_positions(vector_source(stream), skip, mark) == located(SWEEPS[:2], [0, period])


@both_chains
@pytest.mark.parametrize("extra", [1, LENGTH // 2])
def test_a_last_partial_sweep_is_reported(extra, released):
    results = run_to_positions(vector_source(STREAM[: 2 * LENGTH + extra]), released=released)
    assert results[:2] == roughly(located(SWEEPS[:2]))
    assert [(each["sweep"], each["status"], each["reason"]) for each in results[2:]] == [
        (2, "no-fix", damage.CUT_SHORT)
    ]


@both_chains
def test_the_next_tag_realigns_after_an_unmarked_drop(released):
    stream = np.delete(STREAM[: 3 * LENGTH], range(LENGTH + 200, LENGTH + 277), axis=0)
    results = run_to_positions(
        vector_source(stream, map(tag, [0, LENGTH, 2 * LENGTH - 77])), released=released
    )
    assert reasons_for_damage(results) == [None, damage.DROPPED, None]
    assert results[2]["paths"] == roughly(located(SWEEPS)[2]["paths"])


@pytest.mark.parametrize(
    ("lost", "touched"),
    [(3, [1]), (LENGTH - 200, [1]), (LENGTH, [1, 2]), (2 * LENGTH + 5, [1, 2, 3])],
)
@both_chains
def test_rx_time_marks_a_drop_and_realigns_an_untagged_stream(lost, touched, released):
    cut = LENGTH + 200
    stream = np.delete(STREAM, range(cut, cut + lost), axis=0)
    tags = [
        rx_time(0, 1_700_000_000, 0.5),
        rx_time(cut, 1_700_000_000, 0.5 + (cut + lost) / RATE_HZ),
    ]
    results = run_to_positions(vector_source(stream, tags, 333), released=released)
    assert reasons_for_damage(results) == [
        damage.DROPPED if n in touched else None for n in range(5)
    ]
    assert results[4]["paths"] == roughly(located(SWEEPS)[4]["paths"])
    assert results[4]["time"] == [
        1_700_000_000,
        pytest.approx(0.5 + 4 * LENGTH / RATE_HZ, abs=1e-11),
    ]


@both_chains
def test_an_rx_time_that_agrees_or_starts_a_burst_is_no_drop(released):
    tags = [rx_time(0, 7, 0.0), rx_time(100, 7, 100 / RATE_HZ), rx_time(LENGTH, 7, 0.1024001)]
    results = run_to_positions(vector_source(SWEEPS[:2], tags), released=released)
    assert paths_of(results) == roughly(paths_of(located(SWEEPS[:2])))
    assert [result["time"] for result in results] == [[7, 0.0], [7, 0.1024001]]


def test_tags_of_other_forms_do_no_harm():
    tags = [
        tag(0, value=pmt.from_long(LENGTH)),
        tag(0, value=pmt.to_pmt({"sample": "x"})),
        tag(9, "rx_time", pmt.intern("noon")),
        tag(9, "rx_time", pmt.cons(pmt.PMT_T, pmt.PMT_F)),
        tag(LENGTH, value=pmt.cons(pmt.from_long(1), pmt.from_long(2))),
    ]
    assert run_to_positions(vector_source(SWEEPS[:2], tags)) == located(SWEEPS[:2])


@both_chains
def test_nan_and_silence_cost_only_their_own_sweeps(released):
    sweeps = SWEEPS[:4].copy()
    sweeps[1, 40, 2], sweeps[2] = np.nan, 0
    results = run_to_positions(vector_source(sweeps), released=released)
    assert results == roughly(located(sweeps))
    assert [bool(result["paths"]) for result in results] == [True, False, False, True]


marks = st.lists(
    st.tuples(st.integers(0, 5 * LENGTH - 1), st.none() | st.integers(-LENGTH, 20 * LENGTH)),
    max_size=6,
)


@given(marks, st.integers(50, 3 * LENGTH))
def test_pieces_cover_the_stream_whatever_the_tags_and_chunks(marks, chunk):
    tags = [
        Tag(offset, "sweep_start", pmt.PMT_T)
        if time is None
        else Tag(offset, "rx_time", rx_time(0, 1, time / RATE_HZ).value)
        for offset, time in marks
    ]

    def pieces(size):
        framer = Framer(SETUP, 4)
        for start in range(0, len(STREAM), size):
            own = [each for each in tags if start <= each.offset < start + size]
            yield from framer.feed(STREAM[start : start + size], own)
        yield from framer.flush()

    def sweeps(pieces):
        return [(piece.start, piece.length, piece.sweep.damage) for piece in pieces if piece.sweep]

    cut = list(pieces(chunk))
    ends = list(itertools.accumulate(piece.length for piece in cut))
    assert [piece.start for piece in cut] + [len(STREAM)] == [0, *ends]
    assert sum(len(piece.tags) for piece in cut) == len(tags)
    assert sweeps(cut) == sweeps(pieces(len(STREAM)))
    for number, piece in enumerate(piece for piece in cut if piece.sweep):
        assert piece.sweep.number == number
        assert piece.sweep.damage or piece.length == LENGTH
        np.testing.assert_array_equal(piece.sweep.samples, STREAM[piece.start :][: piece.length])


def test_the_receiver_takes_one_stream_for_each_chain():
    receiver = momp.receiver(SETUP, per_chain=True, method="momp")
    graph, positions, paths = gr.top_block(), blocks.message_debug(), blocks.message_debug()
    for chain in range(4):
        tags = [tag(0), rx_time(0, 3, 0.0), tag(LENGTH)]
        graph.connect(vector_source(SWEEPS[:2, :, [chain]], tags), (receiver, chain))
    graph.msg_connect(receiver, "position", positions, "store")
    graph.msg_connect(receiver, "paths", paths, "store")
    graph.run()
    assert [result | {"time": None} for result in stored(positions)] == located(SWEEPS[:2])
    assert [message["paths"][0]["kind"] for message in stored(paths)] == [None, None]


def test_the_method_and_the_number_of_paths_change_while_running():
    receiver = momp.receiver(SETUP, method="momp", max_paths=4)
    graph = connected(vector_source(SWEEPS, repeat=True), receiver)
    inbox = Inbox(graph, receiver, "position")
    graph.start()
    before = inbox.next()
    receiver.set_max_paths(2)
    receiver.set_method("refined")
    after = inbox.next(lambda message: message["paths"][0]["delay_std_s"])
    graph.stop()
    graph.wait()
    assert (len(before["paths"]), before["paths"][0]["delay_std_s"]) == (4, None)
    assert len(after["paths"]) <= 2


def test_skipping_never_holds_the_source_and_counts_what_it_skips():
    all_read, count = threading.Event(), 40

    class Watched(momp.estimator):
        def _close(self, input_ended):
            all_read.set()
            super()._close(input_ended)

    method = estimating(lambda: all_read.wait(PATIENCE_S))
    estimator, debug = Watched(SETUP, method=method, skip_to_newest=True), blocks.message_debug()
    head = blocks.head(gr.sizeof_gr_complex * 4, count * LENGTH + 10)
    graph = connected(vector_source(SWEEPS, repeat=True), head, estimator)
    graph.msg_connect(estimator, "paths", debug, "store")
    graph.run()
    *whole, partial = stored(debug)
    assert len(whole) <= 2
    assert whole[-1]["sweep"] == count - 1
    assert sum(1 + message["skipped"] for message in whole) == count
    assert (partial["sweep"], partial["reason"]) == (count, damage.CUT_SHORT)
