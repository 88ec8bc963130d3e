"""Results over ZMQ, on loopback ports that the tests bind themselves."""

import json
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path
from socket import AF_INET6, create_server

import pytest
import zmq

from children import Child
from handmade import start_momp
from momp import InputError, Result
from momp.outputs import sockets
from momp.outputs.logs import read_log
from momp.outputs.sockets import Publisher, Subscriber
from samples_of_results import LOCATED, NO_FIX

ANY_PORT = "tcp://127.0.0.1:0"
EXAMPLE = Path(__file__).parents[2] / "examples" / "subscriber.py"
VERSION_1_EXAMPLE = Path(__file__).parent / "version-1" / "examples" / "subscriber.py"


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


def publish_and_close(publisher, count):
    """Start a thread that sends so many bulky `paths` messages."""

    def send():
        with publisher:
            for number in range(count):
                publisher.publish(Result(number, 0, reason="x" * 10_000))
            publisher.end()

    sender = threading.Thread(target=send)
    sender.start()
    return sender


def numbers(socket):
    return [body["sweep"] for _, body in messages(socket)[:-1]]


@pytest.mark.parametrize("count", [1010, 2500], ids=["at the end", "on the way"])
@pytest.mark.parametrize("address", [ANY_PORT, "ipc://socket"])
def test_a_subscriber_that_is_silent_for_long_gets_everything(
    context, monkeypatch, tmp_path, address, count
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sockets, "LINGER_S", 0.01)
    publisher = Publisher(address)
    socket = plain_subscriber(context, publisher)
    sender = publish_and_close(publisher, count)
    sender.join(timeout=1)
    assert numbers(socket) == list(range(count))
    sender.join()


def test_a_stalled_subscriber_gets_a_warning_and_costs_the_others_nothing(
    context, monkeypatch, caplog
):
    monkeypatch.setattr(sockets, "STALL_S", 1.0)
    monkeypatch.setattr(sockets, "NOTICE_S", 0.0)
    monkeypatch.setattr(sockets, "LINGER_S", 0.05)
    publisher = Publisher(ANY_PORT)
    with plain_subscriber(context, publisher), Subscriber(publisher.address, "paths") as reader:
        sender = publish_and_close(publisher, 3000)
        assert [result.sweep for result in reader] == list(range(3000))
        sender.join()
    assert caplog.text.count("waiting for a slow subscriber") == 1
    assert "a subscriber has stalled" in caplog.text


def test_a_stop_ends_the_wait_for_a_slow_subscriber(context, monkeypatch):
    monkeypatch.setattr(sockets, "STALL_S", 1e6)
    monkeypatch.setattr(sockets, "LINGER_S", 0.05)
    publisher = Publisher(ANY_PORT, give_up=lambda: True)
    with plain_subscriber(context, publisher):
        sender = publish_and_close(publisher, 3000)
        sender.join(timeout=60)
        assert not sender.is_alive()


def test_a_subscriber_can_tell_that_its_publisher_has_gone(publisher, monkeypatch):
    monkeypatch.setattr(sockets, "RETURN_S", 0.0)
    with Subscriber(publisher.address) as subscriber:
        assert publisher.wait_for_subscriber()
        publisher.publish(NO_FIX)
        publisher.close()
        assert [result.sweep for result in subscriber] == [4]
        assert (subscriber.sweeps, subscriber.is_abandoned) == (None, True)


def test_listen_fails_when_its_publisher_goes(publisher):
    with start_momp("listen", publisher.address) as run:
        assert publisher.wait_for_subscriber(lambda: run.poll() is not None)
        publisher.close()
        assert "the publisher has gone" in run.communicate()[1]
    assert run.returncode == 1


@pytest.mark.parametrize("name", ["notes.txt", "@notes"])
@pytest.mark.parametrize("is_link", [False, True])
def test_an_ipc_address_never_deletes_a_file(tmp_path, monkeypatch, name, is_link):
    monkeypatch.chdir(tmp_path)
    Path("kept").write_text("mine")
    (Path(name).symlink_to if is_link else Path(name).hardlink_to)("kept")
    with pytest.raises(InputError, match="exists, and would be deleted"):
        Publisher(f"ipc://{name}")
    assert Path(name).read_text() == "mine"


def test_an_ipc_socket_is_replaced_only_when_it_is_dead(tmp_path, monkeypatch, context):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        with Publisher("ipc://socket") as first:
            with pytest.raises(InputError, match="is in use already"):
                Publisher("ipc://socket")
            socket = plain_subscriber(context, first)
            first.end()
            assert messages(socket) == [("end", {"sweeps": 0})]
            socket.close()


def test_ipv6():
    try:
        create_server(("::1", 0), family=AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    with Publisher("tcp://[::1]:0") as publisher, Subscriber(publisher.address) as subscriber:
        assert publisher.address.startswith("tcp://[::1]:")
        assert publisher.wait_for_subscriber()
        publisher.publish(NO_FIX)
        publisher.end()
        assert [result.sweep for result in subscriber] == [4]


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


@pytest.mark.parametrize("example", [EXAMPLE, VERSION_1_EXAMPLE], ids=["now", "version 1"])
def test_the_example_subscriber(publisher, example):
    command = [sys.executable, example, publisher.address]
    with Child(command, stdout=subprocess.PIPE, text=True) as run:
        assert publisher.wait_for_subscriber(lambda: run.poll() is not None)
        publisher.publish(replace(LOCATED, status="ok", reason=None))
        publisher.publish(NO_FIX)
        publisher.end()
        assert run.communicate()[0].splitlines() == [
            "sweep 3: ok at (3.000, -0.250, 2.000) m",
            "sweep 4: no-fix. Nothing was heard.",
            "end of 2 sweeps",
        ]
