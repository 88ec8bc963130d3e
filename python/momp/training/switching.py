"""What the UE sends, and when each end changes its beams.

The UE repeats a *loop*. As a rule that is its cycle, one frame for each precoder. Where the UE's
beams are the outer loop it holds each precoder for a frame under every combiner, so its loop is a
whole sweep.
"""

import itertools
from typing import NamedTuple

import numpy as np

from momp.numerics import Complex, Index
from momp.training.setup import Setup


class Dwell(NamedTuple):
    """A stretch of `samples` from `start`, under one precoder or combiner: number `setting`."""

    start: int
    samples: int
    setting: int


def loop_precoders(setup: Setup) -> Index:
    """Return the precoder of each frame of the UE's loop. Shape: (frame,)."""
    return np.arange(setup.ue.settings).repeat(setup.ap.settings if setup.outer == "ue" else 1)


def loop_samples(setup: Setup) -> Complex:
    """Return one loop of the UE's chains, before the precoder. Shape: (sample, UE chain)."""
    frames = setup.pilot_frames.astype(np.complex64)[loop_precoders(setup)]
    return np.ascontiguousarray(frames.transpose(0, 2, 1)).reshape(-1, setup.ue.rf_chains)


def ue_dwells(setup: Setup) -> list[Dwell]:
    """Return the UE's precoders through one loop."""
    length = len(loop_precoders(setup)) // setup.ue.settings * setup.frame_samples
    return [Dwell(k * length, length, k) for k in range(setup.ue.settings)]


def ap_dwells(setup: Setup) -> list[Dwell]:
    """Return the AP's combiners through one sweep. Each dwell begins with its guard."""
    starts = range(0, setup.sweep_samples, setup.dwell_samples)
    combiners = itertools.cycle(range(setup.ap.settings))
    return [Dwell(start, setup.dwell_samples, next(combiners)) for start in starts]
