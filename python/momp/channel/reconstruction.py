"""`reconstruct_channel`: the channel's matrices, from its paths."""

import math

import numpy as np
from numpy.typing import ArrayLike

from momp.errors import InputError
from momp.fields import Fields, require
from momp.numerics import Complex
from momp.paths import Paths
from momp.training.setup import Setup

# 2 GiB of complex128. A channel this large is a mistake in the arguments.
MAX_VALUES = 2**27


def reconstruct_channel(paths: Paths, setup: Setup, taps: ArrayLike | None = None) -> Complex:
    """Return the paper's H_d = Σ gain * a_ap a_ueᵀ * sinc(d - delay). Beam squint is left out.

    Paths that a half-space panel cannot hear add nothing.
    taps: the delays d, in samples. By default 0, 1, ... up to `setup.taps` past the pilot's tail,
        which covers every delay that is searched.
    Shape: (tap, AP element, UE element).
    """
    require(paths, Paths, "reconstruct_channel: paths")
    require(setup, Setup, "reconstruct_channel: setup")
    wanted = {"taps": range(setup.taps + setup.pilot.tail) if taps is None else taps}
    delays = Fields(wanted, "reconstruct_channel").array(
        "taps", (None,), "a list of delays in samples, such as range(64)"
    )
    shape = (len(delays), setup.ap.elements, setup.ue.elements)
    if math.prod(shape) > MAX_VALUES:
        raise InputError(f"A channel of shape {shape} is too large. Ask for fewer taps at a time.")
    paths = paths[setup.hears(paths)]
    pulses = paths.gain * np.sinc(delays[:, None] - paths.delay_s * setup.sample_rate_hz)
    ap = setup.ap.steering(setup.ap.cosines(paths.ap_direction))
    ue = setup.ue.steering(setup.ue.cosines(paths.ue_direction))
    return (pulses[:, None] * ap.T) @ ue
