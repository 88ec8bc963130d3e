"""A simulated sweep as the receiver gets it: where it must be found, the synchronizer finds it."""

from dataclasses import replace

import numpy as np

from momp.channel.simulator import Simulator
from momp.paths import Paths
from momp.results import Sweep
from momp.sync.stream import Synchronizer
from momp.training.setup import Setup

NOT_FOUND = "The search found no sweep."


def received(simulator: Simulator, setup: Setup, rays: Paths, number: int) -> tuple[Sweep, Paths]:
    """Simulate a sweep. Return what the synchronizer makes of it, and the paths as they arrived.

    A sweep with a wrong mark lies in idle noise if its number is even. If it is odd it lies between
    two others, whose frames make a shift harder to see.
    """
    made = simulator.sweep(rays, number)
    stream, length = made.stream, setup.sweep_samples
    assert stream is not None
    if len(stream.samples) == length:
        return Sweep(made.samples, number), made.paths
    samples, mark = stream.samples, stream.mark
    if mark is not None and setup.timing != "burst" and number % 2:
        first_s = float(made.paths.delay_s.min(initial=1.0))
        other = simulator.sweep(rays, number + 1, first_delay_s=first_s).samples
        samples = other.take(np.arange(len(samples)) - stream.start, axis=0, mode="wrap")
        samples[stream.start : stream.start + length] = made.samples
    synchronizer = Synchronizer(setup, wait_for_mark=mark is not None)
    if mark is not None:
        synchronizer.mark(mark)
    found = [*synchronizer.feed(samples), *synchronizer.flush()]
    first = min(found, key=lambda sweep: bool(sweep.damage), default=None)
    return replace(first or Sweep(samples[:0], damage=NOT_FOUND), number=number), made.paths
