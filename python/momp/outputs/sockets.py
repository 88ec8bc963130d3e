"""Results over ZMQ: two frames a message, a topic and then UTF-8 JSON."""

import json
import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import zmq

from momp.errors import InputError
from momp.fields import Fields
from momp.outputs import DEFAULT_ADDRESS
from momp.results import Result
from momp.text import parse_json

# ZMQ retries a connection every 0.1 to 0.2 s, so earlier subscribers have joined by then.
JOIN_S = 0.3
# A subscriber's second topic follows its first within this long.
SUBSCRIPTION_GAP_S = 0.05
# A subscriber that takes nothing from a full queue for this long has stalled.
STALL_S = 2.0
# How long closing waits for queued messages to leave.
LINGER_S = 3.0
# A result with the most paths takes about 60 kB.
MAX_MESSAGE_BYTES = 2**20
_POLL_S = 0.1

_log = logging.getLogger("momp")


class Publisher:
    """Binds an address and publishes results. `address` is the one bound, with its real port.

    A slow subscriber holds the sender back, so it loses nothing. Once one stalls, the publisher
    warns and from then on drops what does not fit. Use it from one thread at a time.
    """

    def __init__(self, address: str = DEFAULT_ADDRESS) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.setsockopt(zmq.XPUB_NODROP, 1)
        self._socket.setsockopt(zmq.SNDTIMEO, _milliseconds(STALL_S))
        self._socket.setsockopt(zmq.LINGER, _milliseconds(LINGER_S))
        # A subscriber's "localhost" resolves, but `bind` takes only numbers and interfaces.
        _attach(self._socket, "bind", address.replace("//localhost:", "//127.0.0.1:"))
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._joined_at = time.monotonic() + JOIN_S
        self._paths_sent = self._positions_sent = 0
        self._gets_paths_apart = False

    def wait_for_subscriber(self, give_up: Callable[[], bool] = lambda: False) -> bool:
        """Wait until someone subscribes, or `give_up()` is true. Tell whether someone did."""
        while not self._socket.poll(_milliseconds(_POLL_S)):
            if give_up():
                return False
        time.sleep(SUBSCRIPTION_GAP_S)
        return True

    def publish(self, result: Result) -> None:
        """Send a result as `paths` and, if it is localized, as `position` too.

        A caller that publishes each sweep before and after localization gets `paths` only once.
        """
        document = result.to_dict()
        self._gets_paths_apart |= result.status is None
        if result.status is None:
            self._send("paths", document)
            self._paths_sent += 1
            return
        if not self._gets_paths_apart:
            self._send("paths", replace(result, status=None).to_dict())
        self._send("position", document)
        self._positions_sent += 1

    def end(self) -> None:
        """Say that a finite input has ended, and how many sweeps were published."""
        self._send("end", {"sweeps": max(self._paths_sent, self._positions_sent)})

    def close(self) -> None:
        """Let queued messages leave, and free the address. Closing twice is harmless."""
        self._context.destroy()

    def __enter__(self) -> "Publisher":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _send(self, topic: str, document: dict[str, Any]) -> None:
        time.sleep(max(self._joined_at - time.monotonic(), 0))
        while self._socket.poll(0):  # Subscriptions would pile up unread.
            self._socket.recv()
        frames = [topic.encode(), json.dumps(document, allow_nan=False).encode()]
        try:
            self._socket.send_multipart(frames)
        except zmq.Again:
            _log.warning("%s: a subscriber has stalled, and will miss results.", self.address)
            self._socket.setsockopt(zmq.XPUB_NODROP, 0)
            self._socket.send_multipart(frames)


class Subscriber:
    """Connects to a publisher, which may start later. Iterating yields results until `end`.

    topic: "position", or "paths" for results that are not localized.
    sweeps: the count in the publisher's `end` message; None until it comes.
    """

    def __init__(self, address: str = DEFAULT_ADDRESS, topic: str = "position") -> None:
        self.sweeps: int | None = None
        self._address = address
        self._topic = topic.encode()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB)
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.MAXMSGSIZE, MAX_MESSAGE_BYTES)
        self._socket.subscribe(b"end")
        self._socket.subscribe(self._topic)
        _attach(self._socket, "connect", address)

    def receive(self, timeout_s: float) -> Result | None:
        """Return the next result; None at a timeout, at `end`, or on warning of a bad message."""
        if not self._socket.poll(_milliseconds(timeout_s)):
            return None
        topic, *rest = self._socket.recv_multipart()
        if topic not in (b"end", self._topic):  # ZMQ matches any topic that begins the same.
            return None
        source = f"{self._address}: the {topic.decode()} message"
        try:
            if len(rest) != 1:
                raise InputError(f"{source} has {len(rest) + 1} frames, but must have two.")
            document = parse_json(rest[0].decode(errors="replace"), source)
            if topic != b"end":
                return Result.from_dict(document, source)
            self.sweeps = Fields(document, source).integer("sweeps", 0)
        except InputError as error:
            _log.warning("%s It was skipped.", error)
        return None

    def __iter__(self) -> Iterator[Result]:
        self.sweeps = None
        while self.sweeps is None:
            if result := self.receive(_POLL_S):
                yield result

    def close(self) -> None:
        """Disconnect. Closing twice is harmless."""
        self._context.destroy()

    def __enter__(self) -> "Subscriber":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _attach(socket: "zmq.Socket[bytes]", action: str, address: str) -> None:
    port = address.rpartition(":")[2]
    try:
        # ZMQ would silently wrap a port that is too large, and ignore letters after it.
        if address.startswith("tcp://") and port != "*" and not _is_port(port):
            raise zmq.ZMQError(zmq.EINVAL)
        getattr(socket, action)(address)
    except (zmq.ZMQError, UnicodeError) as error:
        socket.context.destroy(linger=0)
        number = getattr(error, "errno", zmq.EINVAL)
        if number == zmq.EADDRINUSE:
            raise InputError(
                f"{address}: is in use already. Stop the other publisher, or choose another port."
            ) from None
        raise InputError(
            f"Cannot {action} to {address!r}: {zmq.strerror(number)}. "
            f"Give an address such as {DEFAULT_ADDRESS}."
        ) from None


def _is_port(text: str) -> bool:
    return text.isdecimal() and len(text) <= 5 and int(text) < 2**16


def _milliseconds(seconds: float) -> int:
    return round(seconds * 1000)
