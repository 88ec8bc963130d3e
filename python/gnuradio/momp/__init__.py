"""GNU Radio blocks that find channel paths and user positions: `from gnuradio import momp`.

The names in `__all__` are the public API. `load_setup`, `Room` and `Impairments` are the core's.
"""

from gnuradio.momp._runtime import companion as _companion  # noqa: F401
from gnuradio.momp.channel import channel
from gnuradio.momp.combiner import combiner
from gnuradio.momp.estimator import estimator
from gnuradio.momp.front_end import front_end
from gnuradio.momp.localizer import localizer
from gnuradio.momp.log_sink import log_sink
from gnuradio.momp.pilot_source import pilot_source
from gnuradio.momp.precoder import precoder
from gnuradio.momp.receiver import receiver
from gnuradio.momp.room_view import room_view
from gnuradio.momp.sigmf_sink import sigmf_sink
from gnuradio.momp.sigmf_source import sigmf_source
from gnuradio.momp.synchronizer import synchronizer
from gnuradio.momp.whitener import whitener
from gnuradio.momp.zmq_publisher import zmq_publisher
from momp.channel.impairments import Impairments
from momp.channel.room import Room
from momp.recordings.setups import load_setup

__all__ = [
    "Impairments",
    "Room",
    "channel",
    "combiner",
    "estimator",
    "front_end",
    "load_setup",
    "localizer",
    "log_sink",
    "pilot_source",
    "precoder",
    "receiver",
    "room_view",
    "sigmf_sink",
    "sigmf_source",
    "synchronizer",
    "whitener",
    "zmq_publisher",
]
