"""What is timed. A contender takes a recording and gives a function from a sweep's number to its
time in seconds and its result."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from processes import in_fresh_process, megabytes
from rivals import Solver, TapProblem, general_solver, smomp_solver
from workloads import Take

import momp
from momp.evaluation.scores import Score, Truth, score_result
from momp.io.recordings import Recording
from momp.localization.localizer import Localizer
from momp.training.whitening import ChainMixer

Runner: TypeAlias = Callable[[int], tuple[float, momp.Result | None]]
Contender: TypeAlias = Callable[[Recording], Runner]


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


def measure(contender: Contender, takes: list[Take]) -> Measurement:
    """Run a contender over every sweep, in a process of its own."""
    (times_s, scores), peak_bytes = in_fresh_process(_run, contender, takes)
    return Measurement(times_s, scores, peak_bytes)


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


def _run(contender: Contender, takes: list[Take]) -> tuple[list[float], list[Score]]:
    times_s, scores = [], []
    for take in takes:
        run = contender(momp.open_recording(take.stem))
        for number, link in enumerate(take.links):
            time_s, result = run(number)
            times_s.append(time_s)
            if result is not None:
                truth = Truth(link.setup, link.position, link.rays.strongest_first())
                scores.append(score_result(result, truth, time_s))
    return times_s, scores
