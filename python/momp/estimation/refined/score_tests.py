"""Which of the radio's errors a sweep shows.

A score test (Rao, 1948) asks how much cost one step in an error would save. But the paths that are
not yet found leave a saving too. So an error must beat the best of them, and it must pass a check
that they cannot: the frames must agree on it. The response has a check of its own, in
`common_response`.
"""

import numpy as np

from momp.estimation.refined.impairments import IMAGES, Impairment
from momp.estimation.refined.linearization import Linearization
from momp.numerics import power

# A statistic counts once it is this many standard deviations above what chance would give.
SIGMAS = 3.5


def savings(
    around: Linearization, known: list[Impairment], asked: list[Impairment]
) -> dict[Impairment, float]:
    """Return what each error would save, beyond the `known` ones and beyond chance."""
    before = around.step(known).saving if known and set(asked) - set(IMAGES) else 0.0
    result = {}
    for error in asked:
        if error in IMAGES:
            step = around.image_step(error)
            result[error] = step.saving - _by_chance(2 * step.change.size)
        else:
            saving = around.step([*known, error]).saving - before
            result[error] = saving - _by_chance(around.measured(error))
    return result


def holds_in_every_frame(around: Linearization, error: Impairment) -> bool:
    """Tell whether the frames agree on an error, each with one vote however strong it is."""
    if error is Impairment.FRAME_PHASE:
        # Phase noise turns a frame and keeps its size. A missing path changes both alike.
        heard = around.frame_correlation
        votes = (heard.imag**2 - heard.real**2) / (power(heard) + 2 * around.frame_energy)
    elif error is Impairment.CHAIN_IMAGE:
        votes = around.image_step(error).votes
    else:
        return True
    return bool(votes.sum() > SIGMAS * np.linalg.norm(votes))


def _by_chance(parameters: float) -> float:
    """Return the most that fitting so many real parameters to noise is likely to save."""
    return parameters / 2 + SIGMAS * float(np.sqrt(parameters / 2))
