"""What Companion's Setup block evaluates while a flowgraph is being edited.

Where a variable fails, Companion lists an error for each use of it, after quoting the expression.
So a faulty setup has a stand-in, which keeps the other blocks valid, and the fault is told once.
"""

import contextlib
import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from momp.errors import InputError
from momp.fields import Fields
from momp.recordings.setups import load_setup
from momp.training.setup import Setup

_TOP_KEYS = ("carrier_hz", "sample_rate_hz", "taps", "max_cfo_hz", "timing", "coherence", "outer")


def setup_of(parameters: Mapping[str, Any]) -> Setup:
    """Return the setup that the block's parameters describe, or a stand-in with its chains."""
    with contextlib.suppress(InputError):
        return _described(parameters)
    stand_in = load_setup()
    with contextlib.suppress(InputError):
        ap, ue = (Fields(parameters, "").integer(f"{end}_rf_chains", 1) for end in ("ap", "ue"))
        stand_in = replace(
            stand_in, ap=replace(stand_in.ap, rf_chains=ap), ue=replace(stand_in.ue, rf_chains=ue)
        )
    return stand_in


def check_setup(parameters: Mapping[str, Any]) -> bool:
    """Give any fault to the block whose assertion calls this. Return False if that failed.

    An assertion can only fail with fixed text, so the block is looked for among the callers.
    """
    try:
        _described(parameters)
    except InputError as error:
        frame = inspect.currentframe()
        while frame and getattr(frame.f_locals.get("self"), "key", None) != "momp_setup":
            frame = frame.f_back
        if frame is None:
            return False
        frame.f_locals["self"].add_error_message(str(error))
    return True


def _described(parameters: Mapping[str, Any]) -> Setup:
    """The parameter `ap_shape` stands for the key `ap.shape`, and so on."""
    if parameters["source"] == "file":
        return load_setup(parameters["path"] or None)
    table = {key: parameters[key] for key in _TOP_KEYS}
    for name, value in parameters.items():
        part, _, key = name.partition("_")
        if part in ("ap", "ue", "pilot"):
            table.setdefault(part, {})[key] = value
    # The dialog hides what does not apply.
    del table["pilot"]["length" if table["pilot"]["kind"] == "custom" else "file"]
    if table["timing"] != "free":
        del table["ap"]["guard"]
    return load_setup(table)
