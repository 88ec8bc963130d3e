"""Results with every key filled, and with none."""

import numpy as np

from momp import Paths, Result

LOCATED = Result(
    sweep=3,
    sample=61_440,
    paths=Paths(
        gain=np.array([1e-4 + 2e-4j, -3e-5j]),
        delay_s=np.array([2.5e-9, 9e-9]),
        ap_direction=np.array([[1, 0, 0], [0.6, 0.8, 0]]),
        ue_direction=np.array([[-1, 0, 0], [-0.6, 0.8, 0]]),
        std=np.array([[1e-4, 2e-4, 3e-4, 4e-4, 1e-12], [1e-3, 2e-3, 3e-3, 4e-3, 1e-11]]),
        kind=("los", "wall"),
        reflection_point=np.array([[np.nan] * 3, [1.5, 2, 2]]),
    ),
    status="uncertain",
    reason='A reason, with "quotes".',
    position=np.array([3, -0.25, 2]),
    covariance=np.array([[4, 1, -2], [1, 5, 0], [-2, 0, 7]]) * 1e-4,
    clock_offset_s=7.5e-9,
    cfo_hz=-412e3,
    noise_power=8e-12,
    time=(1_700_000_000, 0.123456789),
    skipped=2,
)
NO_FIX = Result(4, 81_920, status="no-fix", reason="Nothing was heard.")
