"""Runs the two USRP examples with the simulator between them. UHD itself is never imported.

The examples' scripts must be on the path. The receiver prints its table.
"""

import sys
import types

import pmt

import gnuradio
from gnuradio import blocks, gr, momp

SWEEPS = 5
POSITION = [-3.0, -1.0, 1.2]


class Usrp(gr.hier_block2):
    """Takes any setting, and stands in for a sink or a source."""

    def __init__(self, inputs, outputs):
        ports = (gr.io_signature(count, count, gr.sizeof_gr_complex) for count in (inputs, outputs))
        super().__init__("usrp", *ports)

    def __getattr__(self, name):
        return (lambda *_: None) if name.startswith("set_") else super().__getattr__(name)


def main():
    uhd = gnuradio.uhd = sys.modules["gnuradio.uhd"] = types.ModuleType("uhd")
    sink, source = Usrp(1, 0), Usrp(0, 1)
    uhd.stream_args = lambda **_: None
    uhd.usrp_sink, uhd.usrp_source = lambda *_: sink, lambda *_: source
    from usrp_receive import usrp_receive
    from usrp_transmit import usrp_transmit

    transmitter, air = usrp_transmit(), blocks.vector_sink_c()
    setup = transmitter.momp_setup_0
    sink.connect(sink, blocks.head(gr.sizeof_gr_complex, SWEEPS * setup.sweep_samples), air)
    transmitter.run()

    receiver = usrp_receive(every=2, address="tcp://127.0.0.1:0")
    assert receiver.momp_setup_0.to_dict() == setup.to_dict()
    tags = [
        gr.python_to_tag({"offset": 0, "key": pmt.intern(key), "value": pmt.to_pmt(value)})
        for key, value in (("rx_rate", setup.sample_rate_hz), ("rx_time", (3, 0.5)))
    ]
    crystals = momp.Impairments(carrier_ppm=12, clock_ppm=12)
    source.connect(
        blocks.vector_source_c(air.data(), False, 1, tags),
        momp.precoder(setup, impairments=crystals),
        momp.channel(setup, position=POSITION, impairments=crystals),
        momp.combiner(setup, impairments=crystals),
        source,
    )
    receiver.run()


if __name__ == "__main__":
    main()
