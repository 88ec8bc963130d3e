"""The two ends' beam switching through one sweep, in the order of `setup.outer`.

With "free" timing the UE's cycle runs on from sweep to sweep, so what it sends during a sweep
depends on the sweep's number.
"""

import numpy as np

from momp.numerics import Complex, Index
from momp.training.setup import Setup


def cycle_samples(setup: Setup, number: int = 0) -> Index:
    """Return which sample of its cycle the UE sends at each sample of a sweep. Shape: (sample,)."""
    sample = np.arange(setup.sweep_samples)
    if setup.outer == "ue":
        frame, offset = np.divmod(sample, setup.frame_samples)
        return frame // setup.ap.settings * setup.frame_samples + offset
    return (sample + number * setup.sweep_samples % setup.combiner_samples) % setup.combiner_samples


def combiner_order(setup: Setup) -> Index:
    """Return the combiner of each dwell: each stretch between two changes of combiner."""
    return np.arange(setup.sweep_samples // setup.dwell_samples) % setup.ap.settings


def pilot_sweep(setup: Setup, number: int = 0) -> Complex:
    """Return a sweep of pilots at unit power. Shape: (sample, UE chain)."""
    cycle = setup.pilot_frames.transpose(0, 2, 1).reshape(-1, setup.ue.rf_chains)
    return cycle.astype(np.complex64)[cycle_samples(setup, number)]


def precode(setup: Setup, pilots: Complex, number: int = 0) -> Complex:
    """Apply each frame's precoder F. Shapes: (sample, UE chain) -> (sample, UE element)."""
    in_use = cycle_samples(setup, number) // setup.frame_samples
    sent = np.empty((len(pilots), setup.ue.elements), np.complex64)
    for index, precoder in enumerate(setup.ue.training_matrices.astype(np.complex64)):
        rows = np.flatnonzero(in_use == index)
        sent[rows] = pilots[rows] @ precoder.T
    return sent


def combine(setup: Setup, received: Complex) -> Complex:
    """Apply each frame's combiner Wᴴ. Shapes: (sample, AP element) -> (sample, AP chain)."""
    dwells = received.reshape(-1, setup.dwell_samples, setup.ap.elements)
    return (dwells @ combining_matrices(setup)).reshape(-1, setup.ap.rf_chains)


def combining_matrices(setup: Setup) -> Complex:
    """Return conj(W) for each dwell. Shape: (dwell, AP element, chain)."""
    return setup.ap.training_matrices.conj().astype(np.complex64)[combiner_order(setup)]
