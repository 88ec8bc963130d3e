"""How the joint fit spends its steps on one sweep."""

from momp.estimation.refined.fit import Fitter, Quadratic, Trial
from momp.estimation.refined.observation import Observation
from momp.numerics import Complex, Real

# The furthest that one step moves a path, in beamwidths or samples; the model bends beyond it.
MAX_STEP = 0.4
# The last step is not checked, so it stays where the quadratic model is nearly exact.
LAST_STEP = 0.1
STEPS_A_ROUND = 3
# Steps kept back for the end, when no more paths are added.
FINAL_STEPS = 3
# A fit that could gain less than this, in noise powers, is within its own uncertainty.
CONVERGED = 5.0


class Descent:
    """Runs the fit within a budget of `steps`. Set `weight` and `noise` before each round."""

    weight: Real
    noise: float

    def __init__(self, fitter: Fitter, seen: Observation, steps: int, spare: int) -> None:
        self._fitter, self._seen, self.steps, self._spare = fitter, seen, steps, spare

    def extend(self) -> None:
        """Add the spare steps to the budget, once: the radio's errors need fitting too."""
        self.steps, self._spare = self.steps + self._spare, 0

    @property
    def closing(self) -> bool:
        """Whether only the final steps are left."""
        return self.steps <= FINAL_STEPS

    def trial(self, place: Real, gain: Complex) -> Trial:
        """Take paths away from the sweep."""
        return self._fitter.trial(self._seen.data, place, gain, self.noise)

    def expand(self, trial: Trial) -> Quadratic:
        """Model the cost around a trial. This is what counts as a step."""
        self.steps -= 1
        return self._fitter.expand(trial, self.weight)

    def settle(self, around: Quadratic, enough: float) -> tuple[Quadratic, Trial, float]:
        """Step until the cost is within `enough` of what was promised.

        Returns the last model of the cost, the best trial, and the cost that it may yet shed.
        """
        reach = MAX_STEP
        for step in range(STEPS_A_ROUND, 0, -1):
            move, cells = self._fitter.step(around, reach)
            trial = self.trial(*around.after(move))
            cost = float(trial.residual_power @ self.weight)
            pending = abs(cost - around.promise(move))
            if pending < enough or self.closing or (step == 1 and cost < around.cost):
                break
            around, reach = self._better(around, trial, reach, cells)
        if cost > around.cost + enough:
            trial = self.trial(around.trial.place, around.gain)
            pending = around.cost - around.promise(move)
        return around, trial, pending

    def polish(self, around: Quadratic) -> tuple[Quadratic, Real]:
        """Take the final steps. Returns the last model of the cost, and one more small move."""
        reach = MAX_STEP
        for _ in range(min(self.steps, FINAL_STEPS)):
            move, cells = self._fitter.step(around, reach)
            if around.cost - around.promise(move) < CONVERGED:
                break
            around, reach = self._better(around, self.trial(*around.after(move)), reach, cells)
        return around, self._fitter.step(around, min(reach, LAST_STEP))[0]

    def _better(
        self, around: Quadratic, trial: Trial, reach: float, cells: float
    ) -> tuple[Quadratic, float]:
        """Move to the trial if it is better; otherwise stay, and shorten the reach."""
        ahead = self.expand(trial)
        return (ahead, reach) if ahead.cost < around.cost else (around, cells / 3)
