"""The blocks that take messages: the localizer, the publisher and the log."""

import gc
import json
import threading

import pmt
import pytest
import zmq

from flowgraphs import (
    LENGTH,
    PATIENCE_S,
    SETUP,
    Inbox,
    connected,
    estimating,
    located,
    simulated,
    simulated_chain,
    vector_source,
)
from gnuradio import blocks, gr, momp, zeromq
from momp import InputError
from momp.outputs.logs import read_log

ANY_PORT = "tcp://127.0.0.1:0"
SWEEPS = simulated(4)
MALFORMED = [
    pmt.PMT_NIL,
    pmt.PMT_T,
    pmt.intern("text"),
    pmt.cons(pmt.from_long(1), pmt.from_long(2)),
    pmt.cons(pmt.make_dict(), pmt.init_u8vector(2, [1, 2])),
    pmt.to_pmt({"schema": 2}),
    pmt.to_pmt({"schema": 1, "sweep": 0, "sample": 0, "paths": [{"gain": float("nan")}]}),
    pmt.dict_add(pmt.make_dict(), pmt.to_pmt([1]), pmt.PMT_T),
]


@pytest.fixture
def subscribe():
    """Connects a plain SUB socket, and returns a function that reads it up to `end`."""

    def connect(address):
        socket.connect(address)
        return until_end

    def until_end():
        messages = []
        while not messages or messages[-1][0] != "end":
            topic, body = socket.recv_multipart()
            messages.append((topic.decode(), json.loads(body)))
        return messages

    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo, socket.linger = PATIENCE_S * 1000, 0
        socket.subscribe("")
        yield connect


def to_sink(sink, samples=SWEEPS, ports=("position",), repeat=False, **keywords):
    receiver = momp.receiver(SETUP, **{"method": "momp", **keywords})
    graph = connected(vector_source(samples, repeat=repeat), receiver)
    for port in ports:
        graph.msg_connect(receiver, port, sink, port)
    return graph


@pytest.mark.parametrize("name", ["localizer", "zmq_publisher", "log_sink"])
def test_malformed_messages_are_warned_of_and_survived(name, tmp_path, caplog, subscribe):
    localizer = momp.localizer(SETUP)
    sink = {
        "zmq_publisher": lambda: momp.zmq_publisher(ANY_PORT, wait_for_subscriber=True),
        "log_sink": lambda: momp.log_sink(tmp_path / "log.jsonl"),
    }.get(name, lambda: momp.log_sink(tmp_path / "log.jsonl"))()
    estimator = momp.estimator(SETUP, method="momp")
    graph = connected(vector_source(SWEEPS), momp.front_end(SETUP), momp.whitener(SETUP), estimator)
    graph.msg_connect(estimator, "paths", localizer, "paths")
    graph.msg_connect(localizer, "position", sink, "position")
    target, port = (localizer, "paths") if name == "localizer" else (sink, "position")
    for message in MALFORMED:
        target.to_basic_block()._post(pmt.intern(port), message)
    if name == "zmq_publisher":
        until_end = subscribe(sink.address)
        graph.run()
        results = [body for topic, body in until_end() if topic == "position"]
    else:
        graph.run()
        results = [result.to_dict() for result in read_log(tmp_path / "log.jsonl")]
    assert results == located(SWEEPS)
    assert len(caplog.messages) == 4
    assert f"momp_{name} ignored a malformed message on {port} (8 so far)" in caplog.messages[-1]


def test_a_block_with_two_senders_waits_for_the_slower():
    fast_is_done = threading.Event()

    class Fast(momp.estimator):
        def stop(self):
            super().stop()
            fast_is_done.set()
            return True

    fast = Fast(SETUP, method="momp")
    slow = momp.estimator(SETUP, method=estimating(lambda: fast_is_done.wait(PATIENCE_S)))
    graph, debug = gr.top_block(), blocks.message_debug()
    for estimator in (fast, slow):
        graph.connect(vector_source(SWEEPS), estimator)
        graph.msg_connect(estimator, "paths", debug, "store")
    graph.run()
    assert debug.num_messages() == 2 * len(SWEEPS)


@pytest.mark.parametrize("ports", [("position",), ("paths", "position")])
def test_a_subscriber_gets_every_sweep_once_and_then_the_end(ports, subscribe):
    publisher = momp.zmq_publisher(ANY_PORT)
    until_end = subscribe(publisher.address)
    to_sink(publisher, SWEEPS.reshape(-1, 4)[: -LENGTH // 2], ports).run()
    messages = until_end()
    positions = [body for topic, body in messages if topic == "position"]
    assert positions[:3] == located(SWEEPS[:3])
    assert [body["sweep"] for topic, body in messages if topic == "paths"] == [0, 1, 2, 3]
    assert messages[-2:] == [("position", positions[3]), ("end", {"sweeps": 4})]


def test_the_publisher_can_wait_for_a_late_subscriber(subscribe):
    publisher = momp.zmq_publisher(ANY_PORT, wait_for_subscriber=True)
    receiver = momp.receiver(SETUP, method="momp")
    graph = connected(vector_source(SWEEPS), receiver)
    graph.msg_connect(receiver, "position", publisher, "position")
    inbox = Inbox(graph, receiver, "position")
    graph.start()
    inbox.next(lambda message: message["sweep"] == 3)
    messages = subscribe(publisher.address)()
    graph.wait()
    assert [body for topic, body in messages if topic == "position"] == located(SWEEPS)


def test_stopping_ends_the_wait_for_a_subscriber_and_frees_the_port():
    publisher = momp.zmq_publisher(ANY_PORT, wait_for_subscriber=True)
    with pytest.raises(InputError, match="in use already"):
        momp.zmq_publisher(publisher.address)
    started = threading.Event()
    graph = to_sink(publisher, repeat=True, method=estimating(started.set))
    graph.start()
    assert started.wait(PATIENCE_S)
    graph.stop()
    graph.wait()
    assert momp.zmq_publisher(publisher.address).address == publisher.address


def test_a_publisher_that_never_runs_frees_its_port_when_it_is_collected():
    address = momp.zmq_publisher(ANY_PORT).address
    gc.collect()
    assert momp.zmq_publisher(address).address == address


def test_a_failed_run_publishes_no_end(monkeypatch):
    ends = []
    monkeypatch.setattr("momp.outputs.sockets.Publisher.end", lambda self: ends.append(self))
    with pytest.raises(ZeroDivisionError):
        to_sink(momp.zmq_publisher(ANY_PORT), method=estimating(lambda: 1 / 0)).run()
    assert ends == []


def test_paths_pass_through_the_stock_zmq_blocks_to_a_localizer():
    sink = zeromq.push_msg_sink(ANY_PORT)
    estimator, localizer = momp.estimator(SETUP), momp.localizer(SETUP)
    sender = connected(
        vector_source(SWEEPS), momp.front_end(SETUP), momp.whitener(SETUP), estimator
    )
    sender.msg_connect(estimator, "paths", sink, "in")
    receiver = gr.top_block()
    receiver.msg_connect(zeromq.pull_msg_source(sink.last_endpoint()), "out", localizer, "paths")
    inbox = Inbox(receiver, localizer, "position")
    receiver.start()
    sender.run()
    results = [inbox.next() for _ in SWEEPS]
    receiver.stop()
    receiver.wait()
    assert results == located(SWEEPS, method="refined")


def test_the_log_sink_writes_csv_and_overwrites_nothing_unasked(tmp_path):
    path = tmp_path / "log.csv"
    to_sink(momp.log_sink(path)).run()
    with pytest.raises(InputError, match="exists already"):
        momp.log_sink(path)
    to_sink(momp.log_sink(path, append=True), SWEEPS[:1]).run()
    assert [result.sweep for result in read_log(path)] == [0, 1, 2, 3, 0]
    to_sink(momp.log_sink(path, force=True), SWEEPS[:1]).run()
    assert [result.position.tolist() for result in read_log(path)] == [
        located(SWEEPS[:1])[0]["position"]
    ]


def test_a_second_run_adds_to_the_log_and_publishes_at_the_same_address(tmp_path, subscribe):
    publisher = momp.zmq_publisher(ANY_PORT, wait_for_subscriber=True)
    receiver = momp.receiver(SETUP, method="momp")
    graph = connected(*simulated_chain(sweeps=2), receiver)
    for sink in (publisher, momp.log_sink(tmp_path / "log.csv", force=True)):
        graph.msg_connect(receiver, "position", sink, "position")
    until_end = subscribe(publisher.address)
    for _ in range(2):
        graph.start()
        assert until_end()[-1] == ("end", {"sweeps": 2})
        graph.wait()
    assert [result.sweep for result in read_log(tmp_path / "log.csv")] == [0, 1, 0, 1]


def test_the_log_sink_prints_a_table_when_it_has_no_file(capsys):
    to_sink(momp.log_sink()).run()
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == ["sweep", "0", "1", "2", "3", "4"]
