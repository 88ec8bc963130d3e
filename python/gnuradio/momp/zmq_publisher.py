"""The `zmq_publisher` block."""

import weakref
from functools import partial

from gnuradio.momp._runtime.messages import MessageBlock
from momp.fields import Fields
from momp.outputs import DEFAULT_ADDRESS
from momp.outputs.sockets import Publisher
from momp.results import Result


class zmq_publisher(MessageBlock):
    """Publishes results as JSON, under the topics `paths`, `position` and `end`.

    Input: `position` messages, which give both topics; `paths` messages; or both.

    address: to bind. The attribute of that name has the real port, where this asks for port 0.
    wait_for_subscriber: whether to hold the results, and so the flowgraph, until one connects.
    """

    def __init__(self, address: str = DEFAULT_ADDRESS, *, wait_for_subscriber: bool = False):
        super().__init__("momp_zmq_publisher", hears=("paths", "position"))
        # A strong reference from the socket would keep a block that never runs, and its port.
        block = weakref.proxy(self)
        bind = partial(Publisher, give_up=lambda: block._run.stopping.is_set())
        publisher = bind(Fields({"address": address}, "zmq_publisher").text("address"))
        self.address = publisher.address
        self._publisher = self._resource(publisher, again=partial(bind, self.address))
        self._waits = wait_for_subscriber

    def _open(self) -> None:
        self._may_send = not self._waits

    def _handle(self, port: str, content: Result) -> None:
        if port == "position":
            self._drain("paths")  # So that a sweep's paths go first, and only once.
        if self._has_audience():
            self._publisher.value.publish(content)

    def _close(self, input_ended: bool) -> None:
        if input_ended and self._has_audience():
            self._publisher.value.end()

    def _has_audience(self) -> bool:
        if not self._may_send:
            self._may_send = self._publisher.value.wait_for_subscriber(self._run.stopping.is_set)
        return self._may_send
