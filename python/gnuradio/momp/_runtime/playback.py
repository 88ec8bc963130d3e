"""The flowgraphs of `momp demo` and `momp replay`, whose results the main thread takes."""

import queue
from collections.abc import Iterator
from typing import Any

from gnuradio import blocks, gr
from gnuradio.momp._runtime.truth import TrackingBlock
from gnuradio.momp.channel import channel
from gnuradio.momp.combiner import combiner
from gnuradio.momp.pilot_source import pilot_source
from gnuradio.momp.precoder import precoder
from gnuradio.momp.receiver import receiver
from gnuradio.momp.sigmf_source import sigmf_source
from gnuradio.momp.zmq_publisher import zmq_publisher
from momp.channel.impairments import Impairments
from momp.recordings.recordings import Recording
from momp.results import Result
from momp.training.setup import Setup
from momp.view.track import Track

# A signal that another thread catches does not wake the main one, so it never sleeps longer.
WAKE_S = 0.1


class Playback:
    """A receiver, fed by `simulate` or `replay`. It runs within a `with` block.

    Leaving that block stops the flowgraph, unless it has ended, and raises any block's failure.
    track: holds the truth of each simulated sweep by the time its result comes.
    """

    def __init__(self, setup: Setup, receiver_keywords: dict[str, Any]) -> None:
        self._setup = setup
        self._graph = gr.top_block("momp")
        self._graph.handle_sigint = False
        self._receiver = receiver(setup, **receiver_keywords)
        self.track = Track(setup)
        self._collector = _Collector(self.track)
        self._graph.msg_connect(self._receiver, "position", self._collector, "position")
        self._has_ended = False

    def simulate(
        self, sweeps: int | None, rate_hz: float | None, impairments: Impairments, **scene: Any
    ) -> None:
        """Feed it from the simulated chain. `scene` holds the other keywords of `channel`."""
        setup = self._setup
        room = channel(setup, impairments=impairments, **scene)
        chain = [pilot_source(setup, sweeps=sweeps), precoder(setup, impairments=impairments), room]
        if rate_hz is not None:
            item_size = gr.sizeof_gr_complex * setup.ue.rf_chains
            chain.insert(1, blocks.throttle(item_size, rate_hz * setup.sweep_samples))
        idle = {key: scene[key] for key in ("noise", "seed") if key in scene}
        self._graph.connect(
            *chain, combiner(setup, impairments=impairments, **idle), self._receiver
        )
        self._graph.msg_connect(room, "truth", self._collector, "truth")

    def replay(self, recording: Recording) -> None:
        """Feed it from a recording."""
        self._graph.connect(sigmf_source(recording), self._receiver)

    def publish(self, address: str, wait_for_subscriber: bool) -> str:
        """Publish the results too. Return the address that is bound."""
        publisher = zmq_publisher(address, wait_for_subscriber=wait_for_subscriber)
        self._graph.msg_connect(self._receiver, "position", publisher, "position")
        return publisher.address

    def results(self, wait: bool = True) -> Iterator[Result]:
        """Yield results until the flowgraph ends, or without `wait`, until a lull."""
        while not self._has_ended:
            try:
                result = self._collector.results.get(wait, WAKE_S)
            except queue.Empty:
                if wait:
                    continue
                return
            if result is None:
                self._has_ended = True
                self._graph.wait()
            else:
                yield result

    def __enter__(self) -> "Playback":
        self._graph.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._graph.stop()
        self._graph.wait()


class _Collector(TrackingBlock):
    """Queues each result, and None at the end. The estimator waits while many are queued."""

    def __init__(self, track: Track) -> None:
        super().__init__("momp_collector", track)
        self.results: queue.Queue[Result | None] = queue.Queue()

    def backlog(self) -> int:
        return super().backlog() + self.results.qsize()

    def _accept(self, result: Result) -> None:
        self.results.put(result)

    def _close(self, input_ended: bool) -> None:
        self.results.put(None)
