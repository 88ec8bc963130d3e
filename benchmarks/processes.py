"""Fresh processes, so that each measurement has a peak memory and a heap of its own."""

import json
import multiprocessing
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import metered

Answer = TypeVar("Answer")

# Whole runs are repeated and the best is kept, since other work can only slow one down.
REPEATS = 3


@dataclass(frozen=True)
class Run:
    """One `momp` command, from its start to its exit."""

    cpu_s: float
    wall_s: float
    peak_bytes: float
    printed: bytes

    def results(self) -> list[dict[str, Any]]:
        """Read what `--json` printed."""
        return [json.loads(line) for line in self.printed.splitlines()]


def command(*words: Any, checkout: Path | None = None) -> Run:
    """Run `momp` with some arguments; that of another checkout, if one is given."""
    environment = os.environ | ({"PYTHONPATH": str(checkout / "python")} if checkout else {})
    line = [sys.executable, metered.__file__, *map(str, words)]
    cpu_s, start = _children_cpu_s(), time.perf_counter()
    done = subprocess.run(line, capture_output=True, env=environment, check=False)
    wall_s = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(f"{done.args} failed:\n{done.stderr.decode(errors='replace')}")
    return Run(_children_cpu_s() - cpu_s, wall_s, float(done.stderr.split()[-1]), done.stdout)


def fastest(*words: Any, checkout: Path | None = None) -> Run:
    """Run a command several times, and return its quickest run."""
    runs = [command(*words, checkout=checkout) for _ in range(REPEATS)]
    return min(runs, key=lambda run: run.cpu_s)


def fresh_process() -> ProcessPoolExecutor:
    """Start one worker that shares nothing with this process."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def in_fresh_process(function: Callable[..., Answer], *arguments: Any) -> Answer:
    """Return a function's answer, from a process of its own."""
    with fresh_process() as worker:
        return worker.submit(function, *arguments).result()


def megabytes(size: float) -> str:
    """Format a size in bytes."""
    return f"{size / 1e6:.0f} MB"


def _children_cpu_s() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime
