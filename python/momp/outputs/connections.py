"""A ZMQ socket that knows its connections, which libzmq otherwise hides."""

import sys
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

import zmq
from zmq.utils.monitor import recv_monitor_message

from momp.errors import InputError

# Idle seconds before TCP asks after the peer, and between its tries. A dead host sends no goodbye.
KEEPALIVE_S = 5
_KEEPALIVE: dict[int, int] = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: KEEPALIVE_S,
    zmq.TCP_KEEPALIVE_INTVL: KEEPALIVE_S,
}

Self = TypeVar("Self")


class Connections:
    """Follows a socket's peers through its monitor. Make it before the socket binds or connects."""

    def __init__(self, socket: "zmq.Socket[bytes]") -> None:
        events = zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED
        self._socket = socket
        self._monitor = socket.get_monitor_socket(events)
        # For each file descriptor: its unsent bytes, and when their number last changed.
        self._backlogs: dict[int, tuple[int, float]] = {}
        self._last_left_at: float | None = None

    def update(self) -> None:
        """Take note of who has come and gone. libzmq stops if many such events stay unread."""
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)
            if event["event"] == zmq.EVENT_DISCONNECTED:
                self._backlogs.pop(int(event["value"]), None)
                self._last_left_at = time.monotonic()
            else:
                self._backlogs[int(event["value"])] = 0, time.monotonic()

    def deserted_s(self) -> float:
        """Return the time since the last peer left; 0 if one is here, or none has come."""
        self.update()
        if self._backlogs or self._last_left_at is None:
            return 0.0
        return time.monotonic() - self._last_left_at

    def backlog_ages_s(self) -> list[float]:
        """Return, for each peer with bytes still to take, how long it has taken none."""
        self.update()
        now = time.monotonic()
        for descriptor, (before, _) in self._backlogs.items():
            if (unsent := _unsent_bytes(descriptor)) != before:
                self._backlogs[descriptor] = unsent, now
        return [now - since for unsent, since in self._backlogs.values() if unsent]

    def close(self) -> None:
        """Stop following. Call it before the socket closes."""
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._monitor.close(linger=0)


class Endpoint:
    """A socket with a context of its own. Use it in a `with` block, or call `close`."""

    def __init__(
        self,
        kind: int,
        options: Mapping[int, int],
        attach: Callable[["zmq.Socket[bytes]", str], None],
        address: str,
    ) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        for option, value in {**_KEEPALIVE, **options}.items():
            self._socket.setsockopt(option, value)
        self._peers = Connections(self._socket)
        try:
            attach(self._socket, address)
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        """Let queued messages leave, and free the address. Closing twice is harmless."""
        self._peers.close()
        self._context.destroy()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _unsent_bytes(descriptor: int) -> int:
    """Return what the system holds for a connection's peer. Only Linux tells; see tcp(7)."""
    if sys.platform != "linux":
        return 0
    import fcntl
    import termios

    try:
        return int.from_bytes(fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)), sys.byteorder)
    except OSError:  # It has just closed.
        return 0
