"""How a flowgraph fails, pauses and ends."""

import gc
import signal
import weakref

import pytest

from flowgraphs import (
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
from gnuradio import blocks, momp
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
        source = momp.sigmf_source(tmp_path / "walk")
        graph = connected(source, momp.front_end(SETUP), momp.whitener(SETUP), estimator)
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
