"""Campaigns: every method on every sweep of several cases, in parallel and resumable."""

import json
import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, Protocol

from momp.errors import InputError
from momp.evaluation.scores import ChannelScorer, Score, Truth, score_result
from momp.fields import Fields
from momp.methods import Method
from momp.parallel.journal import Journal, fingerprint
from momp.parallel.mapping import ordered_map
from momp.receiver import Receiver
from momp.results import Sweep
from momp.text import parse_json
from momp.training.setup import Setup

SCHEMA = 1


@dataclass(frozen=True, eq=False)
class Contender:
    """A method under a label, with keywords for its `Receiver`."""

    label: str
    method: Method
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

    def trial(self, number: int) -> tuple[Sweep, Truth]:
        """Make or read one sweep."""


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
        remaining = islice(_tasks(cases), finished, None)
        fresh = stack.enter_context(
            closing(ordered_map(_Worker(cases), remaining, jobs, scheduler))
        )
        lines = chain(journal.lines() if journal else (), fresh)
        for place, ((index, number), line) in enumerate(zip(_tasks(cases), lines, strict=False)):
            if journal and place >= finished:
                journal.append(line)
            yield cases[index], _read(line, cases[index], number, f"{output}: line {place + 1}")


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


def _read(line: str, case: Case, number: int, source: str) -> dict[str, Score]:
    document = parse_json(line, source)
    scores = Fields(document, source).table("scores")
    expected = {**case.source.heading(), "sweep": number}
    if any(document.get(key) != value for key, value in expected.items()):
        raise InputError(f"{source}: is out of order. Pass --force to start afresh.")
    return {
        each.label: Score.from_dict(scores.value(each.label), source) for each in case.contenders
    }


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
        for label, receiver in self._receivers(tuple(case.contenders), truth.setup).items():
            started = time.perf_counter()
            result = receiver.locate(sweep)
            score = score_result(result, truth, time.perf_counter() - started)
            if add_channel:
                score = add_channel(score, result.paths)
            position = None if result.position is None else result.position.tolist()
            scores[label] = {"position": position, **score.to_dict()}
        heading = {"schema": SCHEMA, **case.source.heading(), "sweep": number}
        return json.dumps({**heading, "truth": truth.position.tolist(), "scores": scores})


def _make_receivers(contenders: Sequence[Contender], setup: Setup) -> dict[str, Receiver]:
    return {each.label: Receiver(setup, each.method, **each.keywords) for each in contenders}
