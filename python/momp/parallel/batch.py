"""Every sweep of several recordings through the receiver, here or on workers."""

import itertools
import json
import threading
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from momp.parallel.journal import digest, fingerprint
from momp.parallel.mapping import ordered_map
from momp.receiver import Receiver
from momp.recordings.recordings import Recording, stored_sweeps
from momp.recordings.stored_sweep import StoredSweep
from momp.results import Result
from momp.training.setup import Setup


class Batch:
    """Recordings, and the `keywords` for their receivers. Bad keywords are refused at once."""

    def __init__(self, recordings: Sequence[Recording], keywords: Mapping[str, Any]) -> None:
        self._recordings = recordings
        self._keywords = dict(keywords)
        if self._keywords.get("calibration") is not None:
            self._keywords["calibration"] = Path(self._keywords["calibration"]).absolute()
        self._setup_keys = [
            digest(json.dumps(recording.setup.to_dict()).encode()) for recording in recordings
        ]
        setups = {key: each.setup for key, each in zip(self._setup_keys, recordings, strict=True)}
        self._worker = _Worker(setups, self._keywords)
        for key in reversed(setups):
            self._worker.receiver(key)

    def __len__(self) -> int:
        return sum(map(len, self._recordings))

    def sweep_numbers(self) -> Iterator[int]:
        """Yield each sweep's number within its recording."""
        return (number for recording in self._recordings for number in range(len(recording)))

    def results(
        self, skip: int, jobs: int, scheduler: str | None
    ) -> Generator[tuple[str | None, Result], None, None]:
        """Yield the results after the first `skip`, with their recordings' names if several."""
        tasks = (
            (key, sweep)
            for key, recording in zip(self._setup_keys, self._recordings, strict=True)
            for sweep in stored_sweeps(recording)
        )
        names = (
            recording.name if len(self._recordings) > 1 else None
            for recording in self._recordings
            for _ in range(len(recording))
        )
        jobs = max(min(jobs, len(self) - skip), 1)
        found = ordered_map(self._worker, itertools.islice(tasks, skip, None), jobs, scheduler)
        with closing(found):
            yield from zip(itertools.islice(names, skip, None), found, strict=True)

    def settings(self) -> dict[str, Any]:
        """Return what decides the results, in JSON's types. The end sweeps stand for a file."""
        calibration = self._keywords.get("calibration")
        recordings = {
            str(index): {
                "name": Path(recording.name).name,
                "sweeps": len(recording),
                "setup": key,
                "samples": digest(*(recording[end].samples for end in (0, -1) if len(recording))),
            }
            for index, (key, recording) in enumerate(
                zip(self._setup_keys, self._recordings, strict=True)
            )
        }
        return self._keywords | {
            "calibration": calibration and fingerprint(calibration),
            "recordings": recordings,
        }


class _Worker:
    """Reads a sweep and locates it. It keeps one receiver, since tasks come in order."""

    def __init__(self, setups: Mapping[str, Setup], keywords: Mapping[str, Any]) -> None:
        self._setups = setups
        self._keywords = keywords
        self._latest = threading.local()  # A Dask worker calls from several threads.

    def __reduce__(self) -> tuple[Any, ...]:
        return _Worker, (self._setups, self._keywords)

    def __call__(self, task: tuple[str, StoredSweep]) -> Result:
        key, sweep = task
        return self.receiver(key).locate(sweep.read())

    def receiver(self, key: str) -> Receiver:
        """Return the receiver for a setup."""
        if getattr(self._latest, "key", None) != key:
            self._latest.receiver = Receiver(self._setups[key], **self._keywords)
            self._latest.key = key
        return self._latest.receiver
