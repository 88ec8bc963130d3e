"""Every sweep of several path tables or logs through the localizer, here or on workers."""

import itertools
import json
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from momp.localization.localizer import Localizer
from momp.parallel.journal import digest, fingerprint
from momp.parallel.mapping import ordered_map
from momp.path_sources import PathSource, locate_sweep
from momp.results import Result


class PathBatch:
    """Sources that share one setup. Its methods are those of `Batch`, which takes recordings."""

    def __init__(self, sources: Sequence[PathSource]) -> None:
        self._sources = sources
        self._setup = sources[0].setup

    def __len__(self) -> int:
        return sum(map(len, self._sources))

    def sweep_numbers(self) -> Iterator[int]:
        """Yield each sweep's number within its source."""
        return (number for source in self._sources for number in source.numbers)

    def results(
        self, skip: int, jobs: int, scheduler: str | None
    ) -> Generator[tuple[str | None, Result], None, None]:
        """Yield the results after the first `skip`, with their sources' names if several."""
        several = len(self._sources) > 1
        names = [
            source.name if several else None for source in self._sources for _ in source.numbers
        ]
        sweeps = itertools.islice(itertools.chain(*self._sources), skip, None)
        jobs = max(min(jobs, len(self) - skip), 1)
        found = ordered_map(partial(locate_sweep, Localizer(self._setup)), sweeps, jobs, scheduler)
        with closing(found):
            yield from zip(names[skip:], found, strict=False)  # A log may still be growing.

    def settings(self) -> dict[str, Any]:
        """Return what decides the results, in JSON's types."""
        return {
            "setup": digest(json.dumps(self._setup.to_dict()).encode()),
            "paths": [fingerprint(Path(source.name)) for source in self._sources],
        }
