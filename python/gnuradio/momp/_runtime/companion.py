"""What Companion's Setup block evaluates while a flowgraph is being edited.

Companion quotes a failing expression in full ahead of the error, so that expression is kept short.
"""

from collections.abc import Mapping
from typing import Any

from momp.recordings.setups import load_setup
from momp.training.setup import Setup

_TOP_KEYS = ("carrier_hz", "sample_rate_hz", "taps", "max_cfo_hz")


def setup_of(parameters: Mapping[str, Any]) -> Setup:
    """Return the setup that the block's parameters describe. `ap_shape` stands for `ap.shape`."""
    if parameters["source"] == "file":
        return load_setup(parameters["path"] or None)
    table = {key: parameters[key] for key in _TOP_KEYS}
    for name, value in parameters.items():
        part, _, key = name.partition("_")
        if part in ("ap", "ue", "pilot"):
            table.setdefault(part, {})[key] = value
    return load_setup(table)
