"""What a flowgraph takes: threads, memory and buffers."""

import sys
import threading

import pytest
import threadpoolctl

from flowgraphs import (
    LENGTH,
    PATIENCE_S,
    SETUP,
    connected,
    estimating,
    finish,
    script,
    simulated,
    start_python,
    vector_source,
)
from gnuradio import blocks, gr, momp
from gnuradio.momp._runtime.block import buffer_items
from gnuradio.momp._runtime.solving import MAX_BACKLOG

SWEEPS = simulated(3)


def test_blas_has_one_thread_during_a_run_and_its_own_number_after():
    def most_threads():
        pools = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
        return max(pool["num_threads"] for pool in pools)

    seen = []
    estimator = momp.estimator(SETUP, method=estimating(lambda: seen.append(most_threads())))
    with threadpoolctl.threadpool_limits(2):
        before = most_threads()
        connected(vector_source(SWEEPS[:1]), estimator).run()
        assert (seen, most_threads()) == ([1], before)


def test_a_slow_message_block_holds_the_source_back():
    seen, release, ahead = [], threading.Event(), []

    class Slow(momp.localizer):
        def _handle(self, port, content):
            release.wait(PATIENCE_S)

    class Watched(momp.estimator):
        def _is_keeping_up(self):
            is_keeping_up = super()._is_keeping_up()
            if not (is_keeping_up or release.is_set()):
                ahead.append((len(seen), source.nitems_written(0)))
                release.set()
            return is_keeping_up

    source, estimator = (
        vector_source(SWEEPS, repeat=True),
        Watched(SETUP, method=estimating(lambda: seen.append(None))),
    )
    graph = connected(source, blocks.head(gr.sizeof_gr_complex * 4, 200 * LENGTH), estimator)
    graph.msg_connect(estimator, "paths", Slow(SETUP), "paths")
    graph.run()
    [(estimated, read)] = ahead
    assert estimated <= MAX_BACKLOG + 2  # One is being handled, and one waits to be sent.
    assert read <= (MAX_BACKLOG + 8) * LENGTH
    assert len(seen) == 200


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
@pytest.mark.slow
def test_400_sweeps_take_no_more_memory_than_100():
    code = """
    paths, peaks_kb = ROOM.rays(SETUP, [-2, -1, 1])[:3], []
    def estimate(samples):
        # `ru_maxrss` would start at pytest's own size, and hide any growth below that.
        peaks_kb.append(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
        return paths
    receiver = momp.receiver(SETUP, method=lambda setup: estimate)
    noise = vector_source(simulated(1), repeat=True)
    graph = connected(noise, blocks.head(32, 400 * LENGTH), receiver)
    graph.msg_connect(receiver, "position", momp.log_sink("/dev/null"), "position")
    graph.run()
    print(peaks_kb[99], peaks_kb[399])
    """
    status, output, errors = finish(start_python(*script(code)))
    assert (status, errors) == (0, "")
    few, many = map(int, output.split())
    # A sweep's samples take 40 kB and its messages over 10 kB, so 300 of either would show.
    assert many - few < 1600


def test_a_stock_source_gets_room_for_whole_sweeps():
    setup, sizes = momp.load_setup(), []

    class Watched(momp.estimator):
        def _work(self, items):
            sizes.append(len(items))
            return super()._work(items)

    head = blocks.head(64, 3 * setup.sweep_samples)
    source = blocks.null_source(64)
    source.set_min_output_buffer(0, buffer_items(setup.sweep_samples, 8))
    connected(source, head, Watched(setup, method=estimating(lambda: None))).run()
    assert len(sizes) <= 8


@pytest.mark.parametrize("vector_length", [1, 3, 7, 64, 1024])
def test_buffers_fill_whole_pages_and_stay_bounded(vector_length):
    size = buffer_items(20_481, vector_length) * vector_length * gr.sizeof_gr_complex
    assert size % 4096 == 0
    assert size <= 2**24 + 4096 * vector_length


def test_a_second_run_gets_as_much_room_as_the_first():
    setup, rooms = momp.load_setup(), []

    class Watched(momp.pilot_source):
        def _work(self, items):
            if not self._sent:
                rooms.append(len(items))
            return super()._work(items)

    graph = connected(Watched(setup, sweeps=1), blocks.null_sink(gr.sizeof_gr_complex))
    graph.run()
    graph.run()
    assert rooms[0] == rooms[1] >= setup.sweep_samples
