"""`Outlet`: message ports that stay open until their block has finished with them."""

import pmt

from gnuradio import gr
from gnuradio.momp._runtime.run import Run


class Outlet:
    """Takes over a block's subscribers, from its `start()` to the end of its `stop()`.

    GNU Radio tells subscribers that a block is done before it calls `stop()`, which is where the
    block first learns that its input has ended; and they quit when any one sender is done. An
    outlet tells them afterwards, and only once all of our senders are done.
    """

    def __init__(self, block: gr.basic_block, ports: tuple[str, ...], run: Run) -> None:
        self._run = run
        self._relay = gr.basic_block("momp_outlet", None, None)
        self._subscriptions: list[tuple[pmt.pmt_base, pmt.pmt_base]] = []
        for port in map(pmt.intern, ports):
            self._relay.message_port_register_out(port)
            targets = block.message_subscribers(port)
            for index in range(pmt.length(targets)):
                target = pmt.nth(index, targets)
                block.message_port_unsub(port, target)
                self._relay.message_port_sub(port, target)
                self._subscriptions.append((port, target))
        with run.lock:
            run.senders.update(_alias(target) for _, target in self._subscriptions)

    def is_heard(self, port: str) -> bool:
        """Tell whether anything is connected to a port."""
        return not pmt.is_null(self._relay.message_subscribers(pmt.intern(port)))

    def publish(self, port: str, message: pmt.pmt_base) -> None:
        """Send a message. Any thread may call this."""
        self._relay.message_port_pub(pmt.intern(port), message)

    def release(self, input_ended: bool) -> None:
        """Stop counting as a sender. After a finite input, end those that have no other."""
        with self._run.lock:
            self._run.senders.subtract(_alias(target) for _, target in self._subscriptions)
            if input_ended:
                for port, target in self._subscriptions:
                    if self._run.senders[_alias(target)]:
                        self._relay.message_port_unsub(port, target)
                self._relay.notify_msg_neighbors()


def _alias(target: pmt.pmt_base) -> str:
    return pmt.symbol_to_string(pmt.car(target))
