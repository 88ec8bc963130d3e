"""The DC offset of each RF chain."""

import numpy as np

from momp.numerics import Complex, Real
from momp.training.setup import Setup

# An offset smaller than this many standard errors is left alone, so clean sweeps stay as they are.
SIGMAS = 5.0
# Medians need this many stretches of samples to outvote the few that hold echoes.
MIN_STRETCHES = 16


def find_dc(setup: Setup, samples: Complex) -> Complex | None:
    """Return each chain's offset, or None if there is none. (sample, chain) in frames -> (chain,).

    It is measured just before the pilots. Late echoes reach there too, but only in a few frames,
    so a median over frames ignores them.
    """
    lead, chains = setup.pilot.lead, samples.shape[1]
    frames = samples.reshape(-1, setup.frame_samples, chains)
    quiet = frames[:, lead // 2 : lead] if lead else frames
    pieces = min(-(-MIN_STRETCHES // len(frames)), quiet.shape[1])
    length = quiet.shape[1] // pieces
    stretches = quiet[:, : pieces * length].reshape(-1, length, chains)
    means = (np.full(length, 1 / length, np.complex64) @ stretches).view(np.float32)
    offset = _median(means)
    # For normal noise, a median's standard error is 1.86 median deviations over √n.
    error = 1.86 * _median(np.abs(means - offset)) / np.sqrt(len(means))
    return offset.view(np.complex64) if (np.abs(offset) > SIGMAS * error).any() else None


def _median(rows: Real) -> Real:
    """Return each column's median; on so few values `np.median` takes several times as long."""
    ordered = np.sort(rows, axis=0)
    return (ordered[len(rows) // 2] + ordered[(len(rows) - 1) // 2]) / 2
