"""One BLAS thread for each worker: a sweep's products are too small to gain from more."""

# SciPy's wheels bring a BLAS of their own, and only a loaded library can be limited.
import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_limits


def one_blas_thread() -> threadpool_limits:
    """Limit BLAS from now on; used as a context, until it ends."""
    return threadpool_limits(1)
