"""What the baselines share: every pair of a panel's cosines, and a limit on their memory."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from momp.errors import InputError
from momp.estimation.spectra import axis_atoms, axis_dictionaries
from momp.numerics import Complex, Real, power
from momp.pursuit.dictionaries import floored
from momp.training.panel import Panel

# A fixed limit, so that a run which works here works on a laptop, with a job on each core.
MEMORY_LIMIT_BYTES = 2**30
# An atom's correlation in complex64, and its magnitude in float32.
BYTES_PER_ATOM = 12


def panel_atoms(panel: Panel, k_res: float) -> int:
    """Count a panel's directions."""
    return math.prod(axis_atoms(size, k_res) for size in panel.shape)


def panel_dictionary(panel: Panel, k_res: float) -> tuple[Real, Complex]:
    """Return each direction's cosines, (atom, 2), and response, (atom, element)."""
    along_x, along_y = axis_dictionaries(panel, k_res)
    cosines = np.meshgrid(along_x.grid.values(), along_y.grid.values(), indexing="ij")
    responses = np.kron(*(axis.atoms().T.astype(np.complex64) for axis in (along_x, along_y)))
    return np.stack(cosines, axis=-1).reshape(-1, 2), responses


def inverse_norms(measured: Complex) -> Real:
    """Return what scales each row to unit length. Shapes: (atom, row) -> (atom, 1)."""
    return 1 / np.sqrt(floored(power(measured).sum(axis=1, keepdims=True)))


def fitting_k_res(
    method: str, asked: float | None, default: float, size: Callable[[float], tuple[int, int]]
) -> float:
    """Return the K_res to use, or refuse one that is too large, before anything is allocated.

    size: gives the number of atoms at a K_res, and the bytes needed besides their correlation.
    A default that does not fit is lowered until it does.
    """

    def needed_bytes(k_res: float) -> int:
        atoms, besides = size(k_res)
        return BYTES_PER_ATOM * atoms + besides

    k_res = asked or default
    if needed_bytes(k_res) <= MEMORY_LIMIT_BYTES:
        return k_res
    tenths = range(10, math.ceil(10 * k_res))
    fitting = bisect.bisect(tenths, MEMORY_LIMIT_BYTES, key=lambda each: needed_bytes(each / 10))
    if fitting and asked is None:
        return tenths[fitting - 1] / 10
    cure = f"K_res {tenths[fitting - 1] / 10:g} would fit" if fitting else "No K_res would fit"
    raise InputError(
        f"{method}: at K_res {k_res:g} the dictionary has {size(k_res)[0]:,} atoms and needs "
        f"{needed_bytes(k_res) / 2**30:,.1f} GiB, over the limit of "
        f"{MEMORY_LIMIT_BYTES / 2**30:g} GiB. {cure}; the momp method takes any."
    )
