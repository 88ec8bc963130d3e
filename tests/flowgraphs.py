"""What the tests of the blocks share: a small link, and ways to feed and read a flowgraph."""

import queue
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pmt
import pytest

from children import Child
from gnuradio import blocks, gr, momp
from momp import Paths, Receiver, Simulator
from momp.channel.room import walk_position
from momp.results import Sweep

ROOT = Path(__file__).parent.parent
# The longest that a test waits for anything. None should come near it.
PATIENCE_S = 120

# Its AP's beams overlap, so that the whitener has work to do.
SETUP = momp.load_setup(
    changes={
        "taps": 32,
        "ap": {"shape": [4, 4], "rf_chains": 4, "codebook": {"kind": "random", "beams": 16}},
        "ue": {"shape": [2, 2]},
        "pilot": {"kind": "zadoff-chu", "length": 32, "lead": 32, "tail": 16},
    }
)
LENGTH = SETUP.sweep_samples
ROOM = momp.Room.around(SETUP)


def simulated(count, setup=SETUP, **keywords):
    """Return the core's sweeps of the walk round the room. Shape: (sweep, sample, chain)."""
    simulator, room = Simulator(setup, **keywords), momp.Room.around(setup)
    rays = [room.rays(setup, walk_position(room, number)) for number in range(count)]
    return np.array([simulator.sweep(each, number).samples for number, each in enumerate(rays)])


def assert_same_samples(actual, expected):
    """The core's simulator takes a shorter route than the blocks, so they differ by rounding."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-5 * np.abs(expected).max())


def located(sweeps, starts=None, method="momp"):
    """Return the core's results for some sweeps, in their JSON form."""
    receiver = Receiver(SETUP, method)
    starts = starts or range(0, LENGTH * len(sweeps), LENGTH)
    return [
        receiver.locate(Sweep(samples, number, start)).to_dict()
        for number, (samples, start) in enumerate(zip(sweeps, starts, strict=True))
    ]


def estimating(action):
    """Return a method that calls `action` for each sweep, and finds no paths."""

    def estimate(samples):
        action()
        return Paths.empty()

    return lambda setup: estimate


def tag(offset, key="sweep_start", value=pmt.PMT_T):
    made = gr.tag_t()
    made.offset, made.key, made.value = offset, pmt.intern(key), value
    return made


def rx_time(offset, seconds, fraction):
    value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
    return tag(offset, "rx_time", value)


def vector_source(samples, tags=(), chunk=None, repeat=False):
    """Return a stock source of (..., vector) samples, which writes at most `chunk` at a time."""
    source = blocks.vector_source_c(samples.ravel().tolist(), repeat, samples.shape[-1], list(tags))
    if not chunk:
        return source
    size = gr.sizeof_gr_complex * samples.shape[-1]
    trickle = blocks.copy(size)
    valve = gr.hier_block2("chunks", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, size))
    trickle.set_max_noutput_items(chunk)
    valve.connect(source, trickle, valve)
    return valve


def simulated_chain(setup=SETUP, sweeps=None, **keywords):
    """Return the four blocks from pilots to RF chains."""
    return [
        momp.pilot_source(setup, sweeps=sweeps),
        momp.precoder(setup, impairments=keywords.get("impairments")),
        momp.channel(setup, **keywords),
        momp.combiner(setup, impairments=keywords.get("impairments")),
    ]


def connected(*chain):
    graph = gr.top_block()
    graph.connect(*chain)
    return graph


def stored(debug):
    """Return the messages that a stock `message_debug` has stored, in Python's types."""
    return [pmt.to_python(debug.get_message(index)) for index in range(debug.num_messages())]


def run_to_positions(*chain, setup=SETUP, released=False, calibration=None, **keywords):
    """Run blocks into the five stages, or into release 1's three. Return the messages."""
    keywords = {"method": "momp", **keywords}
    if released:
        keywords["calibration"] = calibration
    else:
        layout = {key: keywords.pop(key) for key in keywords.keys() & {"offset", "period"}}
        sync = momp.synchronizer(setup, wait_for_tag=keywords.pop("wait_for_tag", False), **layout)
        chain = (*chain, sync, momp.front_end(setup, calibration=calibration))
    estimator = momp.estimator(setup, **keywords)
    localizer, debug = momp.localizer(setup), blocks.message_debug()
    graph = connected(*chain, momp.whitener(setup), estimator)
    graph.msg_connect(estimator, "paths", localizer, "paths")
    graph.msg_connect(localizer, "position", debug, "store")
    graph.run()
    return stored(debug)


def roughly(value, share=1e-3):
    """Match results to rounding.

    Without a front end block, the whitener's work is undone and done again. And kernels that a
    process has just compiled can differ in their last bits from those that another has loaded.
    """
    if isinstance(value, dict):
        return {key: roughly(each, share) for key, each in value.items()}
    if isinstance(value, list):
        return [roughly(each, share) for each in value]
    return pytest.approx(value, rel=share, abs=1e-15) if isinstance(value, float) else value


def run_to_samples(*chain, length):
    """Run blocks into a stock sink. Return its samples, (sample, vector), and its tags."""
    sink = blocks.vector_sink_c(length)
    connected(*chain, sink).run()
    tags = [(each.offset, pmt.symbol_to_string(each.key)) for each in sink.tags()]
    return np.array(sink.data(), np.complex64).reshape(-1, length), tags


class Inbox(gr.basic_block):
    """Hands over a port's messages while the flowgraph runs."""

    def __init__(self, graph, block, port):
        super().__init__("inbox", None, None)
        self._messages = queue.Queue()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.keep)
        graph.msg_connect(block, port, self, "in")

    def keep(self, message):
        self._messages.put(pmt.to_python(message))

    def next(self, wanted=lambda message: True):
        """Wait for the next message that `wanted` accepts."""
        while not wanted(message := self._messages.get(timeout=PATIENCE_S)):
            pass
        return message


def start_python(*words, **keywords):
    """Start Python, with its output piped as text."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return Child([sys.executable, *words], **{**pipes, **keywords})


def finish(process):
    """Return a process's exit status, output and errors. It is killed if it hangs."""
    try:
        output, errors = process.communicate(timeout=PATIENCE_S)
    finally:
        process.kill()
    return process.returncode, output, errors


def script(code):
    """Return the arguments with which Python runs some code that can use this module."""
    preamble = f"import sys; sys.path.append({str(ROOT / 'tests')!r}); from flowgraphs import *\n"
    return "-c", preamble + textwrap.dedent(code)
