"""Several sweeps at once: the same results, in the same order."""

import itertools
import threading

import pytest

from flowgraphs import (
    PATIENCE_S,
    SETUP,
    Inbox,
    connected,
    estimating,
    located,
    run_to_positions,
    simulated,
    vector_source,
)
from gnuradio import momp
from momp import InputError, MompError

SWEEPS = simulated(5)


def test_two_processes_give_the_results_of_one_and_follow_a_setter():
    receiver = momp.receiver(SETUP, method="momp", workers=2)
    graph = connected(vector_source(SWEEPS, repeat=True), receiver)
    inbox = Inbox(graph, receiver, "position")
    graph.start()
    processes = [each._process for each in receiver._stages._crew._processes]
    results = [inbox.next() for _ in SWEEPS]
    receiver.set_max_paths(1)
    inbox.next(lambda message: len(message["paths"]) == 1)
    graph.stop()
    graph.wait()
    assert results == located(SWEEPS)
    assert [process.returncode is None for process in processes] == [False, False]


def test_a_slow_sweep_keeps_its_place_while_later_ones_are_worked_on():
    calls, overtaken = itertools.count(), threading.Event()

    def work():
        call = next(calls)
        if call == 3:
            overtaken.set()
        assert call or overtaken.wait(PATIENCE_S)

    results = run_to_positions(vector_source(SWEEPS), method=estimating(work), workers=2)
    assert [result["sweep"] for result in results] == list(range(5))


def test_a_worker_that_dies_stops_the_flowgraph():
    estimator = momp.estimator(SETUP, method="momp", workers=2)
    graph = connected(vector_source(SWEEPS, repeat=True), estimator)
    graph.start()
    estimator._crew._processes[0].kill()
    with pytest.raises(MompError, match="A worker process ended with status -9"):
        graph.wait()


@pytest.mark.parametrize("workers", [0, 1.5, "two", 10**6])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers is"):
        momp.receiver(SETUP, workers=workers)
