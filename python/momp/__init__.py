"""Channel paths and user positions from one millimetre-wave beam-training sweep.

The names in `__all__` are the public API; every submodule is private. Each name is imported on
first use, so that `momp --help` need not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from momp.channel.impairments import Impairments
    from momp.channel.reconstruction import reconstruct_channel
    from momp.channel.room import Room
    from momp.channel.simulator import Simulator
    from momp.errors import InputError, MompError
    from momp.estimation.bound import cramer_rao_bound
    from momp.path_sources import locate_paths
    from momp.paths import Paths
    from momp.pursuit.solver import solve
    from momp.receiver import Receiver
    from momp.recordings.recordings import open_recording
    from momp.recordings.setups import load_setup
    from momp.recordings.writer import RecordingWriter
    from momp.results import Result
    from momp.training.setup import Setup

__version__ = "1.1.0"

__all__ = [
    "Impairments",
    "InputError",
    "MompError",
    "Paths",
    "Receiver",
    "RecordingWriter",
    "Result",
    "Room",
    "Setup",
    "Simulator",
    "cramer_rao_bound",
    "load_setup",
    "locate_paths",
    "open_recording",
    "reconstruct_channel",
    "solve",
]

_HOMES = {
    "Impairments": "channel.impairments",
    "InputError": "errors",
    "MompError": "errors",
    "Paths": "paths",
    "Receiver": "receiver",
    "RecordingWriter": "recordings.writer",
    "Result": "results",
    "Room": "channel.room",
    "Setup": "training.setup",
    "Simulator": "channel.simulator",
    "cramer_rao_bound": "estimation.bound",
    "load_setup": "recordings.setups",
    "locate_paths": "path_sources",
    "open_recording": "recordings.recordings",
    "reconstruct_channel": "channel.reconstruction",
    "solve": "pursuit.solver",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'momp' has no attribute {name!r}")
    return getattr(import_module(f"momp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
