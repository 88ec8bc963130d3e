"""Solvers that are timed in a process of their own, with no command around them."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from metered import peak_bytes
from processes import fresh_process, megabytes
from rivals import Solver, TapProblem, general_solver, smomp_solver
from workloads import Take

import momp
from momp.evaluation.scores import Score, score_result
from momp.localization.localizer import Localizer
from momp.recordings.recordings import Recording
from momp.training.whitening import ChainMixer

# From a sweep's number to its time in seconds and its result.
Runner: TypeAlias = Callable[[int], tuple[float, momp.Result]]
Contender: TypeAlias = Callable[[Recording], Runner]
Name = TypeVar("Name")

# Enough that the median sweep finds the caches as it would in a long run.
SWEEPS_A_TURN = 10

_prepared: dict[str, Any] = {}


@dataclass(frozen=True)
class Measurement:
    """One contender on some recordings."""

    times_s: list[float]
    scores: list[Score]
    peak_bytes: float

    @property
    def time_s(self) -> float:
        """The median time of a sweep."""
        return float(np.median(self.times_s))

    def figures(self) -> dict[str, Any]:
        """Return memory and accuracy, in the columns of `momp.evaluation.tables`."""
        errors_m = [score.error_m for score in self.scores]
        return {
            "peak memory": megabytes(self.peak_bytes),
            "median_m": np.median(errors_m),
            "under_1m": np.mean(np.less(errors_m, 1)),
            "ap_angle_deg": np.median([score.ap_angle_deg for score in self.scores]),
        }


def measure(contenders: Mapping[Name, Contender], takes: list[Take]) -> dict[Name, Measurement]:
    """Run each contender over every sweep, in a process of its own.

    They take turns, so that a change in the machine's load affects them all alike.
    """
    runs: dict[Name, list[tuple[float, Score]]] = {name: [] for name in contenders}
    with ExitStack() as stack:
        workers = {name: stack.enter_context(fresh_process()) for name in contenders}
        for take in takes:
            for name, worker in workers.items():
                worker.submit(_prepare, contenders[name], take).result()
            for first in range(0, len(take.truths), SWEEPS_A_TURN):
                for name, worker in workers.items():
                    runs[name] += worker.submit(_take_turn, first).result()
        return {
            name: Measurement(
                [time_s for time_s, _ in run],
                [score for _, score in run],
                workers[name].submit(peak_bytes).result(),
            )
            for name, run in runs.items()
        }


def method(name: str, **options: Any) -> Contender:
    """One of the project's methods, timed from the samples in the file to a position."""
    return partial(_receiver, name, options)


def smomp(checkout: Path) -> Contender:
    """The authors' solver, timed alone."""
    return partial(_solver_alone, partial(smomp_solver, checkout))


def general(dense: bool) -> Contender:
    """`momp.solve`, timed alone, on the measurement's two factors or on their product."""
    return partial(_solver_alone, partial(general_solver, dense))


def _receiver(name: str, options: dict[str, Any], recording: Recording) -> Runner:
    receiver = momp.Receiver(recording.setup, name, **options)

    def run(number: int) -> tuple[float, momp.Result]:
        start = time.process_time()
        result = receiver.locate(recording[number])
        return time.process_time() - start, result

    return run


def _solver_alone(build: Callable[[TapProblem], Solver], recording: Recording) -> Runner:
    """Reading, whitening and the paper's localizer are done for the solver, off the clock."""
    problem = TapProblem(recording.setup)
    solver = build(problem)
    whiten, localize = ChainMixer(recording.setup.whitening), Localizer(recording.setup)

    def run(number: int) -> tuple[float, momp.Result]:
        observation = problem.observation(whiten(recording[number].samples))
        start = time.process_time()
        support, gains = solver(observation)
        time_s = time.process_time() - start
        return time_s, localize(momp.Result(number, 0, problem.paths(support, gains)))

    return run


def _prepare(contender: Contender, take: Take) -> None:
    """In a worker: do the work that depends on the setup alone."""
    _prepared.update(run=contender(momp.open_recording(take.stem)), truths=take.truths)


def _take_turn(first: int) -> list[tuple[float, Score]]:
    """In a worker: time and score the next few sweeps."""
    turn = []
    for number, truth in enumerate(_prepared["truths"][first : first + SWEEPS_A_TURN], first):
        time_s, result = _prepared["run"](number)
        turn.append((time_s, score_result(result, truth, time_s)))
    return turn
