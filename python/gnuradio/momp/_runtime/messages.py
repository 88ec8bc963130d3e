"""Results as PMT messages, and the base of the blocks that receive them."""

import threading
from typing import Any

import pmt

from gnuradio.momp._runtime.block import Block
from gnuradio.momp._runtime.conversion import from_pmt, to_pmt
from gnuradio.momp._runtime.run import log
from momp.errors import InputError
from momp.results import Result

# Reading a result back from a PMT takes milliseconds, so the latest that we sent are
# remembered. This covers the backlog that the estimator allows, in several chains.
REMEMBERED = 64

_sent: dict[int, tuple[pmt.pmt_base, Result]] = {}
_sent_lock = threading.Lock()


def encode_result(result: Result) -> pmt.pmt_base:
    """Return a `paths` or `position` message."""
    message = to_pmt(result.to_dict())
    with _sent_lock:
        _sent[id(message)] = message, result
        if len(_sent) > REMEMBERED:
            del _sent[next(iter(_sent))]
    return message


def decode_result(message: pmt.pmt_base) -> Result:
    """Return the result in a message, or raise InputError."""
    with _sent_lock:
        if id(message) in _sent:
            return _sent[id(message)][1]
    return Result.from_dict(from_pmt(message, "message"), "message")


class MessageBlock(Block):
    """A block that is handed each valid message, and warns of the others.

    `hears` names its input ports.
    """

    def __init__(self, name: str, *, hears: tuple[str, ...], publishes: tuple[str, ...] = ()):
        super().__init__(name, publishes=publishes)
        self._hears = hears
        self._malformed = 0
        for port in hears:
            self.message_port_register_in(pmt.intern(port))
            # GNU Radio looks a handler up by its name, so each port needs a method.
            self.set_msg_handler(pmt.intern(port), getattr(self, f"_on_{port}"))

    def _decode(self, port: str, message: pmt.pmt_base) -> Any:
        """Return a message's content, or raise InputError."""
        return decode_result(message)

    def _handle(self, port: str, content: Any) -> None:
        """Act on one message."""
        raise NotImplementedError

    def backlog(self) -> int:
        return sum(self.nmsgs(pmt.intern(port)) for port in self._hears) if self._is_open else 0

    def conclude(self, input_ended: bool) -> None:
        # The scheduler can notice that the senders are done just ahead of their last message.
        for port in self._hears if input_ended else ():
            self._drain(port)
        super().conclude(input_ended and not self._run.stopping.is_set())

    def _drain(self, port: str) -> None:
        """Handle the messages that are waiting at a port."""
        for _ in range(self.nmsgs(pmt.intern(port))):
            self._receive(port, self.delete_head_nowait(pmt.intern(port)))

    def _on_paths(self, message: pmt.pmt_base) -> None:
        self._receive("paths", message)

    def _on_position(self, message: pmt.pmt_base) -> None:
        self._receive("position", message)

    def _receive(self, port: str, message: pmt.pmt_base) -> None:
        if not self._is_open or self._run.stopping.is_set():
            return
        with self._guarded():
            try:
                content = self._decode(port, message)
            except InputError as error:
                self._warn_of(port, error)
            else:
                self._handle(port, content)

    def _warn_of(self, port: str, error: InputError) -> None:
        self._malformed += 1
        if self._malformed.bit_count() == 1:  # The 1st, 2nd, 4th, 8th...: a flood stays readable.
            log.warning(
                "%s ignored a malformed message on %s (%d so far). %s",
                *(self.name(), port, self._malformed, error),
            )
