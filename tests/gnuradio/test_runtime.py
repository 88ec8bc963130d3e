"""Failures, signals, lifetimes and memory: where GNU Radio would hang, crash or stay silent."""

import gc
import signal
import threading
import weakref

import pytest
import threadpoolctl

from flowgraphs import (
    LENGTH,
    PATIENCE_S,
    SETUP,
    Inbox,
    connected,
    estimating,
    finish,
    located,
    script,
    simulated,
    simulated_chain,
    start_python,
    stored,
    vector_source,
)
from gnuradio import blocks, gr, momp
from gnuradio.momp._block import buffer_items
from gnuradio.momp.estimator import MAX_BACKLOG
from momp import InputError, open_recording

SWEEPS = simulated(3)


def explode(*_):
    raise ZeroDivisionError("boom")


@pytest.mark.parametrize("skip_to_newest", [False, True])
def test_a_failure_in_work_stops_an_endless_flowgraph_and_reaches_run(skip_to_newest):
    receiver = momp.receiver(SETUP, method=estimating(explode), skip_to_newest=skip_to_newest)
    graph = connected(*simulated_chain(), receiver)
    graph.connect(blocks.null_source(1), blocks.throttle(1, 1e5), blocks.null_sink(1))
    with pytest.raises(ZeroDivisionError, match="boom"):
        graph.run()


@pytest.mark.parametrize("hook", ["_open", "_handle", "_close"])
def test_a_failure_in_start_a_handler_or_stop_reaches_run(hook):
    estimator = momp.estimator(SETUP, method="momp")
    localizer = type("Broken", (momp.localizer,), {hook: explode})(SETUP)
    graph = connected(vector_source(SWEEPS, repeat=hook != "_close"), estimator)
    graph.msg_connect(estimator, "paths", localizer, "paths")
    with pytest.raises(ZeroDivisionError, match="boom"):
        graph.run()


@pytest.mark.parametrize(("end", "kept"), [("output", slice(0, 2)), ("input", slice(1, 3))])
def test_a_port_left_open_is_an_error_and_no_hang(end, kept):
    chain = [momp.pilot_source(SETUP), momp.precoder(SETUP), blocks.null_sink(32)]
    with pytest.raises(InputError, match=f"momp_precoder: its {end} is not connected"):
        connected(*chain[kept]).run()


def test_a_failure_leaves_other_flowgraphs_running():
    receiver = momp.receiver(SETUP, method="momp")
    sound = connected(vector_source(SWEEPS, repeat=True), receiver)
    inbox = Inbox(sound, receiver, "position")
    sound.start()
    with pytest.raises(ZeroDivisionError):
        connected(vector_source(SWEEPS), momp.estimator(SETUP, method=estimating(explode))).run()
    receiver.set_max_paths(1)
    assert inbox.next(lambda message: len(message["paths"]) == 1)["sweep"] >= 0
    sound.stop()
    sound.wait()


def test_a_failure_that_nobody_waits_for_is_logged():
    process = start_python(
        *script("""
        method = estimating(lambda: 1 / 0)
        connected(*simulated_chain(), momp.estimator(SETUP, method=method)).start()
        input()
        """),
        stdin=-1,
    )
    first_line = process.stderr.readline()
    process.stdin.write("\n")
    finish(process)
    assert "The flowgraph has stopped: division by zero" in first_line


def test_blocks_stay_alive_while_they_may_run_and_no_longer(tmp_path):
    def build():
        estimator, localizer = momp.estimator(SETUP, method="momp"), momp.localizer(SETUP)
        graph = connected(momp.sigmf_source(tmp_path / "walk"), momp.whitener(SETUP), estimator)
        graph.msg_connect(estimator, "paths", localizer, "paths")
        graph.msg_connect(localizer, "position", debug, "store")
        return graph, weakref.ref(estimator)

    connected(vector_source(SWEEPS), momp.sigmf_sink(tmp_path / "walk", SETUP)).run()
    debug = blocks.message_debug()
    graph, estimator = build()
    for _ in range(2):
        gc.collect()
        graph.run()
    assert stored(debug) == 2 * located(SWEEPS)
    del graph
    gc.collect()
    assert estimator() is None


def test_lock_and_unlock_only_pause_the_blocks(tmp_path):
    chain, receiver = simulated_chain(), momp.receiver(SETUP, method="momp")
    graph = connected(*chain, receiver)
    graph.connect(chain[-1], momp.sigmf_sink(tmp_path / "walk", SETUP))
    first = Inbox(graph, receiver, "position")
    graph.start()
    numbers = [first.next()["sweep"]]
    graph.lock()
    second = Inbox(graph, receiver, "paths")
    graph.unlock()
    resumed = second.next()["sweep"]
    numbers += [first.next()["sweep"] for _ in range(resumed + 3)]
    graph.stop()
    graph.wait()
    assert numbers == list(range(resumed + 4))
    assert len(open_recording(tmp_path / "walk")) > resumed


@pytest.mark.parametrize(("handle_sigint", "status"), [(True, 0), (False, -signal.SIGINT)])
def test_ctrl_c_stops_a_plain_run_and_closes_its_recording(tmp_path, handle_sigint, status):
    process = start_python(
        *script(f"""
        chain = simulated_chain()
        graph = connected(*chain, momp.sigmf_sink("walk", SETUP))
        counts = iter(range(10**9))
        method = estimating(lambda: next(counts) == 50 and print("running", flush=True))
        graph.connect(chain[-1], momp.estimator(SETUP, method=method))
        graph.handle_sigint = {handle_sigint}
        graph.run()
        """),
        cwd=tmp_path,
    )
    assert process.stdout.readline() == "running\n"
    process.send_signal(signal.SIGINT)
    assert finish(process)[0] == status
    assert {sweep.damage for sweep in open_recording(tmp_path / "walk")} == {None}


def test_a_flowgraph_left_running_ends_cleanly_and_quietly_with_python():
    code = 'connected(*simulated_chain(), momp.receiver(SETUP, method="momp")).start()'
    assert finish(start_python(*script(code))) == (0, "", "")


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
    assert estimated <= MAX_BACKLOG + 1
    assert read <= (MAX_BACKLOG + 8) * LENGTH
    assert len(seen) == 200


def test_2000_sweeps_take_no_more_memory_than_200():
    code = """
    import resource
    paths = ROOM.rays(SETUP, [-2, -1, 1])[:3]
    def peak_kb(sweeps):
        receiver = momp.receiver(SETUP, method=lambda setup: lambda samples: paths)
        noise = vector_source(simulated(1), repeat=True)
        graph = connected(noise, blocks.head(32, sweeps * LENGTH), receiver)
        graph.msg_connect(receiver, "position", momp.log_sink("/dev/null"), "position")
        graph.run()
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(peak_kb(200), peak_kb(2000))
    """
    status, output, errors = finish(start_python(*script(code)))
    assert (status, errors) == (0, "")
    few, many = map(int, output.split())
    # A sweep's samples take 40 kB and its messages over 10 kB, so 1,800 of either would show.
    assert many - few < 6000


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
