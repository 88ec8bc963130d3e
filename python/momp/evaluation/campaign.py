"""Campaigns: every method on every sweep of several cases, in parallel and resumable.

The output has a JSON line for each sweep: `schema`; `scene`, `power_dbm`, `seed` and `sweep`, of
which power and seed are null for measured data; the true position, `truth`; and `scores`, which for
each method holds its `position` and its `Score`. FILE.settings.json records the settings, with
digests of the rays, the calibration and any estimator of the user's.
"""

import json
import logging
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any, Protocol

from momp.errors import InputError
from momp.evaluation.scores import ChannelScorer, Score, Truth, score_result
from momp.fields import Fields
from momp.localization.localizer import Localizer
from momp.localization.measured import MeasuredPaths
from momp.methods import Method
from momp.parallel.journal import Journal, fingerprint
from momp.parallel.mapping import ordered_map
from momp.path_sources import locate_sweep
from momp.receiver import Receiver
from momp.results import Result, Sweep
from momp.text import parse_json
from momp.training.setup import Setup

SCHEMA = 1


@dataclass(frozen=True, eq=False)
class Contender:
    """A method under a label, with keywords for its `Receiver`. None is the localizer alone."""

    label: str
    method: Method | None
    keywords: Mapping[str, Any] = field(default_factory=dict)

    def settings(self) -> dict[str, Any]:
        """Return all that decides its results."""
        calibration = self.keywords.get("calibration")
        return {
            **self.keywords,
            "calibration": calibration and fingerprint(Path(calibration)),
            "code": getattr(self.method, "digest", None),
        }


class Source(Protocol):
    """Numbered sweeps with known answers."""

    @property
    def numbers(self) -> Sequence[int]:
        """The sweeps to score."""

    def heading(self) -> dict[str, Any]:
        """Return the `scene`, `power_dbm` and `seed` that head its lines in the output."""

    def settings(self) -> dict[str, Any]:
        """Return all else that decides its sweeps."""

    def trial(self, number: int) -> tuple[Sweep | MeasuredPaths | Result, Truth]:
        """Make or read one sweep: its samples or, for the localizer alone, its paths."""


@dataclass(frozen=True, eq=False)
class Case:
    """Methods that meet the same sweeps. `whole_channel` adds the NMSE and the delay error."""

    source: Source
    contenders: Sequence[Contender]
    whole_channel: bool = False


def run_campaign(
    cases: Sequence[Case],
    output: Path | None = None,
    force: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Generator[tuple[Case, dict[str, Score]], None, None]:
    """Yield each sweep's case and its scores by label, first those that `output` already holds."""
    with ExitStack() as stack:
        journal = None
        if output is not None:
            journal = stack.enter_context(Journal(output, _settings(cases), force))
        finished = journal.finished if journal else 0
        if finished:
            logging.getLogger("momp").warning("%s: resuming after line %d.", output, finished)
        remaining = islice(_tasks(cases), finished, None)
        fresh = ordered_map(_Worker(cases), remaining, jobs, scheduler)
        lines = chain(journal.lines() if journal else (), stack.enter_context(closing(fresh)))
        for place, (task, line) in enumerate(zip_longest(_tasks(cases), lines), 1):
            if journal and place > finished:
                journal.append(line)
            yield _read(line, cases, task, f"{output}: line {place}")


def _tasks(cases: Sequence[Case]) -> Iterator[tuple[int, int]]:
    return ((index, number) for index, case in enumerate(cases) for number in case.source.numbers)


def _settings(cases: Sequence[Case]) -> dict[str, Any]:
    described = {
        f"case {index + 1}": {
            **case.source.heading(),
            "sweeps": len(case.source.numbers),
            "methods": [each.label for each in case.contenders],
            **{each.label: each.settings() for each in case.contenders},
            **case.source.settings(),
        }
        for index, case in enumerate(cases)
    }
    return {"cases": len(cases), **described}


def _read(
    line: str, cases: Sequence[Case], task: tuple[int, int] | None, source: str
) -> tuple[Case, dict[str, Score]]:
    """Parse the line that answers a task."""
    document = parse_json(line, source)
    scores = Fields(document, source).table("scores")
    if task is None or document | _heading(cases, task) != document:
        raise InputError(f"{source}: the file has been edited. Pass --force to start afresh.")
    case = cases[task[0]]
    labels = [each.label for each in case.contenders]
    return case, {label: Score.from_dict(scores.value(label), source) for label in labels}


def _heading(cases: Sequence[Case], task: tuple[int, int]) -> dict[str, Any]:
    return {"schema": SCHEMA, **cases[task[0]].source.heading(), "sweep": task[1]}


class _Worker:
    """Turns a task, (case, sweep), into its line of the output."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self._cases = cases
        self._receivers: Any = None

    def __call__(self, task: tuple[int, int]) -> str:
        # Made here, since a cache cannot be pickled. Two are enough for the office's two APs.
        self._receivers = self._receivers or lru_cache(2)(_make_receivers)
        case, number = self._cases[task[0]], task[1]
        sweep, truth = case.source.trial(number)
        add_channel = None
        if case.whole_channel and truth.paths is not None:
            add_channel = ChannelScorer(truth.setup, truth.paths)
        scores = {}
        for label, locate in self._receivers(tuple(case.contenders), truth.setup).items():
            started = time.perf_counter()
            result = locate(sweep)
            score = score_result(result, truth, time.perf_counter() - started)
            if add_channel:
                score = add_channel(score, result.paths)
            position = result.to_dict().get("position")
            scores[label] = {"position": position, **score.to_dict()}
        heading = _heading(self._cases, task)
        return json.dumps({**heading, "truth": truth.position.tolist(), "scores": scores})


def _make_receivers(
    contenders: Sequence[Contender], setup: Setup
) -> dict[str, Callable[[Any], Result]]:
    return {
        each.label: partial(locate_sweep, Localizer(setup))
        if each.method is None
        else Receiver(setup, each.method, **each.keywords).locate
        for each in contenders
    }
