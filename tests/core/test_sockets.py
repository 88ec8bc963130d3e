"""Results over ZMQ, on loopback ports that the tests bind themselves."""

import json
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import pytest
import zmq

from handmade import start_momp
from momp import InputError, Result
from momp.outputs import sockets
from momp.outputs.logs import read_log
from momp.outputs.sockets import Publisher, Subscriber
from samples_of_results import LOCATED, NO_FIX

ANY_PORT = "tcp://127.0.0.1:0"
EXAMPLE = Path(__file__).parents[2] / "examples" / "subscriber.py"


@pytest.fixture
def publisher():
    with Publisher(ANY_PORT) as bound:
        yield bound


@pytest.fixture
def context():
    made = zmq.Context()
    yield made
    made.destroy(linger=0)


def plain_subscriber(context, publisher):
    socket = context.socket(zmq.SUB)
    socket.subscribe("")
    socket.connect(publisher.address)
    assert publisher.wait_for_subscriber()
    return socket


def messages(socket):
    received = []
    while not received or received[-1][0] != "end":
        topic, body = socket.recv_multipart()
        received.append((topic.decode(), json.loads(body)))
    return received


def test_topics_and_frames(publisher, context):
    socket = plain_subscriber(context, publisher)
    publisher.publish(LOCATED)
    publisher.end()
    whole = LOCATED.to_dict()
    paths = {key: whole[key] for key in Result(0, 0).to_dict()}
    assert messages(socket) == [("paths", paths), ("position", whole), ("end", {"sweeps": 1})]


def test_paths_published_apart_are_not_repeated(publisher, context):
    socket = plain_subscriber(context, publisher)
    publisher.publish(Result(3, 0))
    publisher.publish(LOCATED)
    publisher.end()
    assert [topic for topic, _ in messages(socket)] == ["paths", "position", "end"]


def test_a_slow_subscriber_gets_more_than_the_queues_hold(publisher):
    count, bulky = 3000, replace(NO_FIX, reason="x" * 10_000)

    def send():
        for number in range(count):
            publisher.publish(replace(bulky, sweep=number))
        publisher.end()

    with Subscriber(publisher.address) as subscriber:
        assert publisher.wait_for_subscriber()
        sender = threading.Thread(target=send)
        sender.start()
        numbers = [result.sweep for result in subscriber]
        sender.join()
    assert (numbers, subscriber.sweeps) == (list(range(count)), count)


def test_a_stalled_subscriber_gets_a_warning_and_hangs_nothing(context, monkeypatch, caplog):
    monkeypatch.setattr(sockets, "STALL_S", 0.05)
    monkeypatch.setattr(sockets, "LINGER_S", 0.05)
    with Publisher(ANY_PORT) as publisher, plain_subscriber(context, publisher):
        for _ in range(4000):
            publisher.publish(replace(NO_FIX, reason="x" * 10_000))
        publisher.close()
    assert caplog.text.count("a subscriber has stalled") == 1


def test_waiting_can_be_given_up(publisher):
    assert not publisher.wait_for_subscriber(give_up=lambda: True)


def test_a_port_in_use(publisher):
    with pytest.raises(InputError, match="is in use already"):
        Publisher(publisher.address)


@pytest.mark.parametrize("end", [Publisher, Subscriber])
@pytest.mark.parametrize(
    "address", ["", "5555", "tcp://127.0.0.1", "tcp://127.0.0.1:65536", "x://"]
)
def test_malformed_addresses(end, address):
    with pytest.raises(InputError, match="Give an address such as"):
        end(address)


def test_bad_messages_are_skipped_with_a_warning(context, caplog):
    sender = context.socket(zmq.XPUB)
    sender.bind(ANY_PORT)
    with Subscriber(sender.getsockopt_string(zmq.LAST_ENDPOINT)) as subscriber:
        assert {sender.recv(), sender.recv()} == {b"\1end", b"\1position"}
        bad = [[b"position"], [b"position", b"\xff"], [b"position", b"{}"], [b"end", b"[]"]]
        good = [[b"position", json.dumps(NO_FIX.to_dict()).encode()], [b"end", b'{"sweeps": 1}']]
        for frames in [*bad, [b"endless", b"{}"], *good]:
            sender.send_multipart(frames)
        assert [result.to_dict() for result in subscriber] == [NO_FIX.to_dict()]
    assert caplog.text.count("It was skipped") == len(bad)


def test_listen_prints_logs_and_reports_losses(publisher, tmp_path):
    with start_momp("listen", publisher.address, "--json", "--output", tmp_path / "a.csv") as run:
        assert publisher.wait_for_subscriber(lambda: run.poll() is not None)
        for result in (LOCATED, NO_FIX):
            publisher.publish(result)
        publisher.end()
        printed, errors = run.communicate()
    assert run.returncode == 0
    assert list(map(json.loads, printed.splitlines())) == [LOCATED.to_dict(), NO_FIX.to_dict()]
    assert errors.splitlines()[1:] == ["momp: missed 1 result before sweep 3."]
    assert [result.sweep for result in read_log(tmp_path / "a.csv")] == [3, 4]


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 1)])
def test_listen_keeps_going_until_it_is_stopped(publisher, stop, status):
    with start_momp("listen", publisher.address, "--keep-going") as run:
        assert publisher.wait_for_subscriber(lambda: run.poll() is not None)
        publisher.end()
        publisher.publish(replace(NO_FIX, reason="\x1b[2J"))
        lines = [run.stdout.readline() for _ in range(2)]
        run.send_signal(stop)
        errors = run.communicate()[1]
    assert lines[1].split() == ["4", "no-fix", "-", "-", "-", "-", "0", r"\x1b[2J"]
    assert (run.returncode, "Traceback" in errors) == (status, False)


def test_the_example_subscriber(publisher):
    command = [sys.executable, EXAMPLE, publisher.address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        assert publisher.wait_for_subscriber(lambda: run.poll() is not None)
        publisher.publish(replace(LOCATED, status="ok", reason=None))
        publisher.publish(NO_FIX)
        publisher.end()
        assert run.communicate()[0].splitlines() == [
            "sweep 3: ok at (3.000, -0.250, 2.000) m",
            "sweep 4: no-fix. Nothing was heard.",
            "end of 2 sweeps",
        ]
