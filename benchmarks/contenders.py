"""What is timed: the project's methods, their rivals and the floor."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from processes import fresh_process, megabytes, peak_bytes
from rivals import Solver, TapProblem, general_solver, smomp_solver
from workloads import Take

import momp
from momp.evaluation.scores import Score, Truth, score_result
from momp.localization.localizer import Localizer
from momp.recordings.recordings import Recording
from momp.training.whitening import ChainMixer

# From a sweep's number to its time in seconds and its result.
Runner: TypeAlias = Callable[[int], tuple[float, momp.Result | None]]
Contender: TypeAlias = Callable[[Recording], Runner]
Name = TypeVar("Name")

# Enough that the median sweep finds the caches as it would in a long run.
SWEEPS_A_TURN = 10

_prepared: dict[str, Any] = {}


@dataclass(frozen=True)
class Measurement:
    """One contender on some recordings. The floor has no scores."""

    times_s: list[float]
    scores: list[Score]
    peak_bytes: float

    @property
    def time_s(self) -> float:
        """The median time of a sweep."""
        return float(np.median(self.times_s))

    def figures(self) -> dict[str, Any]:
        """Return memory and accuracy, in the columns of `momp.evaluation.tables`."""
        errors_m = [score.error_m for score in self.scores] or [np.nan]
        return {
            "peak memory": megabytes(self.peak_bytes),
            "median_m": np.median(errors_m),
            "under_1m": np.mean(np.less(errors_m, 1)) if self.scores else None,
            "ap_angle_deg": np.median([score.ap_angle_deg for score in self.scores] or [np.nan]),
        }


def measure(contenders: Mapping[Name, Contender], takes: list[Take]) -> dict[Name, Measurement]:
    """Run each contender over every sweep, in a process of its own.

    They take turns, so that a change in the machine's load affects them all alike.
    """
    runs: dict[Name, list[tuple[float, Score | None]]] = {name: [] for name in contenders}
    with ExitStack() as stack:
        workers = {name: stack.enter_context(fresh_process()) for name in contenders}
        for take in takes:
            for name, worker in workers.items():
                worker.submit(_prepare, contenders[name], take).result()
            for first in range(0, len(take.links), SWEEPS_A_TURN):
                for name, worker in workers.items():
                    runs[name] += worker.submit(_take_turn, first).result()
        return {
            name: Measurement(
                [time_s for time_s, _ in run],
                [score for _, score in run if score],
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


def floor(recording: Recording) -> Runner:
    """Read a sweep, and correlate it once with the pilot's delays and both ends' beams."""
    setup = recording.setup
    frame = setup.pilot.frame(setup.ue.rf_chains)
    pilots = np.stack([np.roll(frame, tap, axis=1) for tap in range(setup.taps)], axis=1)
    pilots = pilots.reshape(-1, setup.frame_samples).conj().T.astype(np.complex64)
    precoders = setup.ue.codebook.conj().astype(np.complex64)
    combiners = setup.receive_matrix.conj().T.astype(np.complex64)

    def run(number: int) -> tuple[float, None]:
        start = time.perf_counter()
        frames = setup.by_beam(recording[number].samples).reshape(-1, setup.frame_samples)
        by_element = precoders @ (frames @ pilots).reshape(setup.ap.beams, setup.ue.beams, -1)
        np.matmul(combiners, by_element.reshape(setup.ap.beams, -1))
        return time.perf_counter() - start, None

    return run


def _receiver(name: str, options: dict[str, Any], recording: Recording) -> Runner:
    receiver = momp.Receiver(recording.setup, name, **options)

    def run(number: int) -> tuple[float, momp.Result]:
        start = time.perf_counter()
        result = receiver.locate(recording[number])
        return time.perf_counter() - start, result

    return run


def _solver_alone(build: Callable[[TapProblem], Solver], recording: Recording) -> Runner:
    """Reading, whitening and the paper's localizer are done for the solver, off the clock."""
    problem = TapProblem(recording.setup)
    solver = build(problem)
    whiten, localize = ChainMixer(recording.setup.whitening), Localizer(recording.setup)

    def run(number: int) -> tuple[float, momp.Result]:
        observation = problem.observation(whiten(recording[number].samples))
        start = time.perf_counter()
        support, gains = solver(observation)
        time_s = time.perf_counter() - start
        return time_s, localize(momp.Result(number, 0, problem.paths(support, gains)))

    return run


def _prepare(contender: Contender, take: Take) -> None:
    """In a worker: do the work that depends on the setup alone."""
    _prepared.update(run=contender(momp.open_recording(take.stem)), links=take.links)


def _take_turn(first: int) -> list[tuple[float, Score | None]]:
    """In a worker: time and score the next few sweeps."""
    turn = []
    for number, link in enumerate(_prepared["links"][first : first + SWEEPS_A_TURN], first):
        time_s, result = _prepared["run"](number)
        truth = Truth(link.setup, link.position, link.rays.strongest_first())
        turn.append((time_s, score_result(result, truth, time_s) if result else None))
    return turn
