"""The project's one way of using Numba.

Loading Numba takes about 0.4 s and 100 MB, so only a module that needs a kernel imports this one.
Write kernels as plain loops over contiguous arrays of one fixed type, and let the caller allocate:
array expressions, and NumPy's functions inside a kernel, multiply the time to compile it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Sums may be reordered, which lets them use vector instructions. NaN and infinity still count.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def compiled(function: Kernel) -> Kernel:
    """Compile a function at its first call. It runs without the GIL, and checks no index.

    The machine code is kept beside the source, or else in the user's cache folder. If neither can
    be written, each process compiles afresh. The cache does not notice a change in another file,
    so a kernel may use only the kernels and constants of its own.
    """
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Kernel, numba.njit(**_OPTIONS)(function))
