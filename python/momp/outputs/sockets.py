"""Results over ZMQ: two frames a message, a topic and then UTF-8 JSON."""

import json
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import zmq

from momp.errors import InputError
from momp.fields import Fields
from momp.outputs import DEFAULT_ADDRESS
from momp.outputs.addresses import bind, connect
from momp.outputs.connections import Endpoint
from momp.results import Result
from momp.text import parse_json

# ZMQ retries a connection every 0.1 to 0.2 s, so earlier subscribers have joined by then.
JOIN_S = 0.3
# A subscriber's second topic follows its first within this long.
SUBSCRIPTION_GAP_S = 0.05
# A SUB socket with a full queue takes nothing more until half of it has been read: 500 messages
# by default. One that reads 20 a second is therefore silent for 25 s; this leaves as much again.
STALL_S = 60.0
# TCP stays silent too until some 300 kB of its buffer have been read. For messages smaller than
# this, that takes longer, and the wait grows in proportion.
SMALL_MESSAGE_BYTES = 600
# A wait longer than this is explained to the user.
NOTICE_S = 2.0
# How long closing waits for queued messages to leave, where the input did not end.
LINGER_S = 3.0
# Our own queues are short, so that a slow reader's progress shows soon.
QUEUE_MESSAGES = 200
SEND_BUFFER_BYTES = 2**16
# A flowgraph that restarts binds again within this long.
RETURN_S = 2.0
# A result with the most paths takes about 60 kB.
MAX_MESSAGE_BYTES = 2**20
_POLL_S = 0.1

_log = logging.getLogger("momp")


class Publisher(Endpoint):
    """Binds an address and publishes results. `address` is the one bound, with its real port.

    A slow subscriber holds the sender back, so it loses nothing. One that stalls is passed over,
    with a warning, until it reads again. Use it from one thread at a time.

    give_up: tells whether to stop waiting for a slow subscriber.
    """

    def __init__(
        self, address: str = DEFAULT_ADDRESS, give_up: Callable[[], bool] = lambda: False
    ) -> None:
        options: dict[int, int] = {
            zmq.XPUB_NODROP: 1,
            zmq.SNDHWM: QUEUE_MESSAGES,
            zmq.SNDBUF: SEND_BUFFER_BYTES,
            zmq.SNDTIMEO: _milliseconds(_POLL_S),
            zmq.LINGER: _milliseconds(LINGER_S),
        }
        super().__init__(zmq.XPUB, options, bind, address)
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._give_up = give_up
        self._joined_at = time.monotonic() + JOIN_S
        self._paths_sent = self._positions_sent = 0
        self._message_bytes = SMALL_MESSAGE_BYTES
        self._gets_paths_apart = self._has_explained = False

    def wait_for_subscriber(self, give_up: Callable[[], bool] = lambda: False) -> bool:
        """Wait until someone subscribes, or `give_up()` is true. Tell whether someone did."""
        while not self._socket.poll(_milliseconds(_POLL_S)):
            self._peers.update()
            if give_up():
                return False
        time.sleep(SUBSCRIPTION_GAP_S)
        return True

    def publish(self, result: Result) -> None:
        """Send a result as `paths` and, if it is localized, as `position` too.

        A caller that publishes each sweep before and after localization gets `paths` only once.
        """
        self._gets_paths_apart |= result.status is None
        if result.status is None:
            self._send("paths", result.to_dict())
            self._paths_sent += 1
            return
        if not self._gets_paths_apart:
            self._send("paths", replace(result, status=None).to_dict())
        self._send("position", result.to_dict())
        self._positions_sent += 1

    def end(self) -> None:
        """Say that a finite input has ended, and wait until every subscriber has been sent all."""
        self._send("end", {"sweeps": max(self._paths_sent, self._positions_sent)})
        # Lingering is not enough: over ipc://, a SUB socket with a full queue discards what the
        # system still holds for it when its publisher closes.
        while not self._give_up():
            time.sleep(_POLL_S)
            ages_s = self._peers.backlog_ages_s()
            if not ages_s:
                self._socket.setsockopt(zmq.LINGER, _milliseconds(STALL_S))
                return
            if not self._may_wait(min(ages_s)):
                return

    def _send(self, topic: str, document: dict[str, Any]) -> None:
        time.sleep(max(self._joined_at - time.monotonic(), 0))
        self._peers.update()
        while self._socket.poll(0):  # Subscriptions would pile up unread.
            self._socket.recv()
        frames = [topic.encode(), json.dumps(document, allow_nan=False).encode()]
        if topic != "end":
            self._message_bytes = len(frames[1])
        began = time.monotonic()
        while True:
            with suppress(zmq.Again):
                self._socket.send_multipart(frames)
                return
            self._peers.backlog_ages_s()  # So that `end` knows who has stalled already.
            if self._give_up() or not self._may_wait(time.monotonic() - began):
                break
        # Once libzmq has dropped a message for a full queue, it skips that queue until it drains.
        self._socket.setsockopt(zmq.XPUB_NODROP, 0)
        self._socket.send_multipart(frames)
        self._socket.setsockopt(zmq.XPUB_NODROP, 1)

    def _may_wait(self, waited_s: float) -> bool:
        """Tell whether a subscriber that has taken nothing for so long may still be reading."""
        has_stalled = waited_s > STALL_S * max(SMALL_MESSAGE_BYTES / self._message_bytes, 1)
        if has_stalled:
            _log.warning("%s: a subscriber has stalled, and will miss results.", self.address)
        elif waited_s > NOTICE_S and not self._has_explained:
            self._has_explained = True
            _log.warning("%s: waiting for a slow subscriber.", self.address)
        return not has_stalled


class Subscriber(Endpoint):
    """Connects to a publisher, which may start later. Iterating yields one publisher's results.

    topic: "position", or "paths" for results that are not localized.
    sweeps: the count in the publisher's `end` message; None until it comes.
    is_abandoned: whether the publisher has gone with no `end`, and all that it sent has been read.
    """

    def __init__(self, address: str = DEFAULT_ADDRESS, topic: str = "position") -> None:
        options: dict[int, int] = {
            zmq.RCVHWM: QUEUE_MESSAGES,
            zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES,
            zmq.LINGER: 0,
        }
        super().__init__(zmq.SUB, options, connect, address)
        self.sweeps: int | None = None
        self.is_abandoned = False
        self._awaits_end = True
        self._address = address
        self._topic = topic.encode()
        self._socket.subscribe(b"end")
        self._socket.subscribe(self._topic)

    def receive(self, timeout_s: float) -> Result | None:
        """Return the next result; None at a timeout, at `end`, or on warning of a bad message."""
        has_gone = self._peers.deserted_s() > RETURN_S
        if not self._socket.poll(_milliseconds(timeout_s)):
            if has_gone and self._awaits_end:
                self.is_abandoned, self._awaits_end = True, False
            return None
        topic, *rest = self._socket.recv_multipart()
        if topic not in (b"end", self._topic):  # ZMQ matches any topic that begins the same.
            return None
        self._awaits_end = topic != b"end"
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
        self.sweeps, self.is_abandoned = None, False
        while self.sweeps is None and not self.is_abandoned:
            if result := self.receive(_POLL_S):
                yield result


def _milliseconds(seconds: float) -> int:
    return round(seconds * 1000)
