"""Three sweeps to store in any form, and the check that they come back."""

import numpy as np

from handmade import SWEEP, all_samples, mark, noise

SAMPLES = noise(3 * SWEEP)
MARKS = [mark(number * SWEEP) for number in range(3)]


def assert_reads_back(recording):
    assert [sweep.damage for sweep in recording] == [None] * 3
    assert recording[0].samples.dtype == np.complex64
    np.testing.assert_array_equal(all_samples(recording), SAMPLES)
