"""Binding and connecting a ZMQ socket, with the checks that libzmq leaves out."""

import logging
import os
import socket as system
import stat

import zmq

from momp.errors import InputError
from momp.outputs import DEFAULT_ADDRESS

_IN_USE = "is in use already. Stop the other publisher, or choose another address."


def bind(socket: "zmq.Socket[bytes]", address: str) -> None:
    """Bind an address, at the cost of no file and of no other program's socket."""
    if address.startswith("ipc://"):
        _check_free(address)
    # A subscriber's "localhost" resolves, but `bind` takes only numbers and interfaces.
    _attach(socket, "bind", address.replace("//localhost:", "//127.0.0.1:"), ":" in _host(address))


def connect(socket: "zmq.Socket[bytes]", address: str) -> None:
    """Connect to an address, now or whenever a publisher binds it."""
    host = _host(address)
    families = _families(host) if host and host != "*" else {system.AF_INET}
    _attach(socket, "connect", address, is_ipv6=families == {system.AF_INET6})
    if not families:
        logging.getLogger("momp").warning("%s: no host has this name yet. Check it.", address)


def _host(address: str) -> str:
    """Return the host of a TCP address; nothing for another transport."""
    if not address.startswith("tcp://"):
        return ""
    return address.removeprefix("tcp://").rpartition(":")[0].rpartition(";")[2].strip("[]")


def _families(host: str) -> set[system.AddressFamily]:
    try:
        return {family for family, *_ in system.getaddrinfo(host, None)}
    except (OSError, ValueError):
        return set()


def _check_free(address: str) -> None:
    """Let only a dead socket be replaced, for libzmq deletes whatever is at an `ipc://` path."""
    path = address.removeprefix("ipc://").partition("\0")[0]  # As far as a C library reads.
    try:
        mode = os.lstat(path).st_mode
    except (OSError, ValueError):
        return
    if not stat.S_ISSOCK(mode):
        raise InputError(f"{address}: {path} exists, and would be deleted. Choose another path.")
    with system.socket(system.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(path)
        except ConnectionRefusedError:  # A publisher that has ended left it behind.
            return
        except OSError:
            pass
    raise InputError(f"{address}: {_IN_USE}")


def _attach(socket: "zmq.Socket[bytes]", action: str, address: str, is_ipv6: bool) -> None:
    port = address.rpartition(":")[2]
    # Left on, this would also take a name such as "localhost" to its IPv6 address.
    socket.setsockopt(zmq.IPV6, is_ipv6)
    try:
        # libzmq would silently wrap a port that is too large, and ignore letters after it.
        if address.startswith("tcp://") and port != "*" and not _is_port(port):
            raise zmq.ZMQError(zmq.EINVAL)
        getattr(socket, action)(address)
    except (zmq.ZMQError, UnicodeError) as error:
        number = getattr(error, "errno", zmq.EINVAL)
        if number == zmq.EADDRINUSE:
            raise InputError(f"{address}: {_IN_USE}") from None
        raise InputError(
            f"Cannot {action} to {address!r}: {zmq.strerror(number)}. "
            f"Give an address such as {DEFAULT_ADDRESS}."
        ) from None


def _is_port(text: str) -> bool:
    return text.isdecimal() and len(text) <= 5 and int(text) < 2**16
