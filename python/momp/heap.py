"""A hint to the memory allocator, for code that makes and drops sweep-sized arrays in a loop."""

from functools import cache

import numpy as np

# Larger than the paper's sweep at every AP element, and under the 32 MiB that glibc will heed.
REUSED_BYTES = 2**24


@cache
def reuse_freed_memory() -> None:
    """Have freed arrays reused, not handed back to the system and faulted in again page by page.

    Those faults take a fifth of a sweep's time. glibc keeps blocks up to the size of the largest
    that it has seen freed, so it is shown one. The block is never touched and costs nothing.
    """
    np.empty(REUSED_BYTES, np.uint8)
