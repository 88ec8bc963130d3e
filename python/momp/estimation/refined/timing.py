"""When each sample of a sweep in standard order was captured, and in which frame."""

from functools import lru_cache

import numpy as np

from momp.numerics import Complex, Index
from momp.training.schedule import capture_order
from momp.training.setup import Setup


class Timing:
    """The frames here are those of the capture, since those are what a phase holds through.

    They are numbered as in standard order. With "free" timing a combiner's dwell begins and ends
    within a frame, and the two pieces come a cycle apart. The lesser piece is then a frame of its
    own, and those come last.

    time: (combiner, cycle sample) in sweeps from the sweep's middle.
    frame: (combiner, cycle sample) the frame that each sample belongs to.
    frame_time, combiner: (frame,) each frame's mean `time`, and its combiner.
    """

    def __init__(self, setup: Setup, cycle_start: int) -> None:
        combiners, precoders, length = setup.ap.settings, setup.ue.settings, setup.frame_samples
        order = capture_order(setup, cycle_start).reshape(combiners, precoders, length)
        self.time = order.reshape(combiners, -1) / setup.sweep_samples - 0.5
        combiner, precoder, offset = np.ogrid[:combiners, :precoders, :length]
        middle = (setup.pilot.lead + length) // 2
        is_apart = order - offset != order[..., middle, None] - middle
        self.combiner: Index = np.arange(combiners).repeat(precoders)
        # Where the UE is the outer loop, a lead that is apart was captured in the frame before.
        other = combiner * precoders + (precoder - 1) % precoders
        if setup.timing == "free":
            other = combiners * precoders + combiner
            self.combiner = np.append(self.combiner, np.arange(combiners))
        frame = np.where(is_apart, other, combiner * precoders + precoder)
        self.frame: Index = frame.reshape(combiners, -1)
        self._run_starts = np.flatnonzero(np.diff(frame.ravel(), prepend=-1))
        samples = self.by_frame(np.ones_like(self.time)).real
        self.frame_time = self.by_frame(self.time).real / np.maximum(samples, 1)

    def by_frame(self, values: Complex) -> Complex:
        """Sum over each frame. Shapes: (combiner, cycle sample) -> (frame,)."""
        total, starts = np.zeros(len(self.combiner), complex), self._run_starts
        np.add.at(total, self.frame.take(starts), np.add.reduceat(values.ravel(), starts))
        return total


timing_for = lru_cache(1)(Timing)
