"""Which sample of a captured sweep holds each sample of the standard order.

Estimators take a sweep in standard order: each combiner in turn hears one whole cycle of the UE,
from its first frame. A marked sweep whose outer loop is the AP's is captured in that order.
"""

import numpy as np

from momp.numerics import Index
from momp.training.setup import Setup


def capture_order(setup: Setup, cycle_start: int = 0) -> Index:
    """Return the captured sample for each of the standard order. Shape: (combiner, cycle sample).

    cycle_start: with "free" timing, a sample of the sweep at which the UE begins a cycle.
    """
    combiner, sample = np.ogrid[: setup.ap.settings, : setup.combiner_samples]
    if setup.outer == "ue":
        # An echo runs on into the next frame, which here has the same precoder. So, but for the
        # first combiner, it is the start of a precoder's own frame that holds its late echoes.
        precoder, offset = np.divmod(sample, setup.frame_samples)
        holds_echoes = (combiner > 0) & (offset < setup.pilot.lead * 7 // 8)
        precoder = (precoder - holds_echoes) % setup.ue.settings
        return (precoder * setup.ap.settings + combiner) * setup.frame_samples + offset
    first = combiner * setup.dwell_samples + setup.ap.guard
    return first + (sample + cycle_start - first) % setup.combiner_samples


def is_standard_order(setup: Setup) -> bool:
    """Tell whether sweeps are captured in standard order."""
    return setup.outer == "ap" and setup.timing != "free"
