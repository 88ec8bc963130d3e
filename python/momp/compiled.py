"""The project's one way of using Numba.

Loading Numba takes about 0.25 s and 90 MB, so only a module that needs a kernel imports this one.
Write kernels as plain loops over contiguous arrays of one fixed type: array expressions, and
NumPy's functions inside a kernel, multiply the time to compile it.
"""

import contextlib
import inspect
import logging
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Sums may be reordered, which lets them use vector instructions. NaN and infinity still count.
_FAST_MATH = {"reassoc", "contract", "nsz"}


def compiled(function: Kernel) -> Kernel:
    """Compile a function at its first call. It runs without the GIL, and checks no index.

    The machine code is kept beside the source, or else in the user's cache folder. If neither can
    be written, each process compiles afresh. A kernel may use the kernels and constants of any
    file in its own folder.
    """
    kernel: Any = numba.njit(function, nogil=True, error_model="numpy", fastmath=_FAST_MATH)
    with contextlib.suppress(RuntimeError):
        kernel._cache = _FolderCache(function)
    return cast(Kernel, kernel)


class _FolderCache(FunctionCache):
    """Numba's cache, but stale after a change to any source in the folder, and quicker to load."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _stamp(Path(inspect.getfile(function)).parent)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        # Numba would first load its whole compiler, which stored machine code does not need.
        rtsys.initialize(target_context)
        with contextlib.suppress(OSError):
            if code := self._load_overload(signature, target_context):
                return code
        _explain_the_wait()
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk costs only the time to compile again.
            super().save_overload(signature, code)


@cache
def _explain_the_wait() -> None:
    if sys.stderr and sys.stderr.isatty():
        logging.getLogger("momp").warning("Compiling for this machine, once. Allow up to a minute.")


@cache
def _stamp(folder: Path) -> list[tuple[str, int, int]]:
    files = sorted((path.name, path.stat()) for path in folder.glob("[!.]*.py"))
    return [(name, status.st_mtime_ns, status.st_size) for name, status in files]
