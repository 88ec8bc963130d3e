"""Channel paths and user positions from one millimetre-wave beam-training sweep.

The names in `__all__` are the public API; every submodule is private. Each name is imported on
first use, so that `momp --help` need not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from momp.channel.room import Room
    from momp.channel.simulator import Simulator
    from momp.errors import InputError, MompError
    from momp.io.setups import load_setup
    from momp.paths import Paths
    from momp.receiver import Receiver
    from momp.results import Result
    from momp.training.setup import Setup

__version__ = "1.0.0"

__all__ = [
    "InputError",
    "MompError",
    "Paths",
    "Receiver",
    "Result",
    "Room",
    "Setup",
    "Simulator",
    "load_setup",
]

_HOMES = {
    "InputError": "errors",
    "MompError": "errors",
    "Paths": "paths",
    "Receiver": "receiver",
    "Result": "results",
    "Room": "channel.room",
    "Setup": "training.setup",
    "Simulator": "channel.simulator",
    "load_setup": "io.setups",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'momp' has no attribute {name!r}")
    return getattr(import_module(f"momp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
