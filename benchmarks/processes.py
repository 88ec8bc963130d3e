"""Fresh processes, so that each measurement has a peak memory and a heap of its own."""

import multiprocessing
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

Answer = TypeVar("Answer")


def fresh_process() -> ProcessPoolExecutor:
    """Start one worker that shares nothing with this process."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def in_fresh_process(function: Callable[..., Answer], *arguments: Any) -> tuple[Answer, float]:
    """Return a function's answer and its process's peak memory."""
    with fresh_process() as worker:
        return worker.submit(function, *arguments).result(), worker.submit(peak_bytes).result()


def timed_python(*arguments: Any) -> tuple[float, bytes]:
    """Run Python, and return the seconds from its start to its exit, and what it printed."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{done.args} failed:\n{done.stderr.decode(errors='replace')}")
    return time.perf_counter() - start, done.stdout


def megabytes(size: float) -> str:
    """Format a size in bytes."""
    return f"{size / 1e6:.0f} MB"


def peak_bytes() -> float:
    """Return the most resident memory that this process has held."""
    status = Path("/proc/self/status")
    if not status.exists():  # macOS, which counts in bytes.
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux `ru_maxrss` starts at the parent's size; this count starts at zero.
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
