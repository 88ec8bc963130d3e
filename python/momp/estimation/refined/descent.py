"""The state of one sweep's fit: its weights, and what is left of its budget."""

import math
from typing import NamedTuple

from momp.estimation.refined.fit import Fitter
from momp.estimation.refined.observation import Observation
from momp.estimation.refined.operating_point import OperatingPoint, Quadratic, Trial
from momp.estimation.refined.weights import Weigher
from momp.numerics import Complex, Real

# The furthest that one step moves a path, in beamwidths or samples; the model bends beyond it.
MAX_STEP = 0.4
# Gauss-Newton converges quadratically, so a start within a cell needs no more steps than this.
STEPS_A_ROUND = 3
# Each round reaches about 10 dB lower, so these cover the dynamic range with rounds to spare.
ROUNDS = 8
# Each of the radio's errors takes this many rounds more: one to be found, and two to settle.
ROUNDS_AN_ERROR = 3


class Converged(NamedTuple):
    """The last model of the cost; one more move, and its length in cells; the cost it may leave."""

    fit: Quadratic
    move: Real
    cells: float
    pending: float


class Descent:
    """steps: the most Gauss-Newton steps to take, or None for no limit.

    weight, noise: (bin,) each bin's weight, and the noise power, as `reweigh` last set them.
    rounds: how many more times the search may add paths.
    """

    weight: Real

    def __init__(
        self, fitter: Fitter, weigher: Weigher, seen: Observation, steps: int | None
    ) -> None:
        self._fitter, self._weigh, self._seen = fitter, weigher, seen
        self.steps = steps or math.inf
        self.rounds, self.noise = ROUNDS, 1.0

    @property
    def is_spent(self) -> bool:
        """Whether the budget allows no further round."""
        return self.rounds <= 0 or self.steps <= 0

    def trial(self, params: Real, gain: Complex) -> Trial:
        """Take paths away from the sweep."""
        return self._fitter.trial(self._seen.data, params, gain, self.noise)

    def reweigh(self, trial: Trial) -> None:
        """Judge the weights and the noise from a trial's residual."""
        self.weight, self.noise = self._weigh(trial.residual_power)

    def expand(self, point: OperatingPoint, params: Real, gain: Complex) -> Quadratic:
        """Model the cost around some paths. This is what counts as a step."""
        self.steps -= 1
        return point.expand(params, gain)

    def converge(self, point: OperatingPoint, fit: Quadratic, enough: float) -> Converged:
        """Step until one more step would leave less than `enough` of the cost to shed."""
        reach = MAX_STEP
        for left in range(STEPS_A_ROUND, -1, -1):
            move, cells = self._fitter.step(fit, reach)
            # The model's error grows with the length of the move.
            pending = (fit.cost - fit.predicted_cost(move)) * cells
            if pending < enough or not left or self.steps <= 0:
                break
            ahead = self.expand(point, *fit.after(move))
            fit, reach = (ahead, reach) if ahead.cost < fit.cost else (fit, cells / 3)
        return Converged(fit, move, cells, pending)
