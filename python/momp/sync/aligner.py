"""The timing of one sweep, judged from its own samples."""

from dataclasses import replace

import numpy as np
import scipy.fft

from momp.numerics import power
from momp.results import Sweep
from momp.training.schedule import capture_order
from momp.training.setup import Setup


class Aligner:
    """Gives a sweep that no `Synchronizer` has seen its `cycle_start`, or a `doubt`."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def __call__(self, sweep: Sweep) -> Sweep:
        """Return the sweep with its timing checked; one that is so already, as it is."""
        setup = self._setup
        if sweep.damage or setup.timing != "free":
            return sweep
        spectra = scipy.fft.fft(setup.by_beam(sweep.samples[capture_order(setup).ravel()]))
        profile = np.zeros(setup.combiner_samples)
        for precoder, frame in enumerate(setup.pilot_frames[:, 0]):
            pilot = scipy.fft.fft(frame, setup.combiner_samples).conj()
            heard = power(scipy.fft.ifft(spectra * pilot)).sum(axis=0)
            profile += np.roll(heard, -precoder * setup.frame_samples)
        start = (int(profile.argmax()) - setup.pilot.tail // 2) % setup.combiner_samples
        return replace(sweep, cycle_start=start)
