"""A sparse recovery problem, checked and scaled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from momp.errors import InputError
from momp.numerics import Complex

# The correlation has a value for every combination of entries. 2³⁰ of them take up to 16 GiB.
MAX_CORRELATION_VALUES = 2**30
# An array whose peak is within this power of two of 1 is safe as it is, and is not copied.
NEAR_UNIT_EXPONENT = 3


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays of one type, scaled so that products of them neither overflow nor vanish.

    observation: (row, column).
    parts: each factor of the measurement, or None for an identity, and which dictionaries it takes.
    rows: of each factor.
    observation_scale, coefficient_scale: what takes a residual and a fit back to the user's units.
    """

    observation: Complex
    parts: Sequence[tuple[Complex | None, slice]]
    rows: Sequence[int]
    dictionaries: Sequence[Complex]
    coarse: Sequence[Complex] | None
    observation_scale: float
    coefficient_scale: float


def checked_problem(observation: Any, measurement: Any, dictionaries: Any, coarse: Any) -> Problem:
    """Check the arguments of `solve`."""
    observed = _array(observation, "observation", range(1, 3), "(row,) or (row, column)")
    fine = _dictionaries(dictionaries, "dictionaries")
    entries = [len(atoms) for atoms in fine]
    rough = [] if coarse is None else _dictionaries(coarse, "coarse")
    if rough and [len(atoms) for atoms in rough] != entries:
        raise InputError(
            f"solve: the coarse dictionaries have {[len(atoms) for atoms in rough]} rows, but "
            f"must have {entries}, like the dictionaries."
        )
    factors = _factors(measurement, entries)
    rows = [len(factor) for factor in factors] or entries
    if math.prod(rows) != len(observed):
        raise InputError(
            f"solve: the observation has {len(observed)} rows, but the measurement makes "
            f"{' × '.join(map(str, rows))}. Flatten each observation into one column."
        )
    values = math.prod(entries) * (observed.size // len(observed))
    if values > MAX_CORRELATION_VALUES:
        raise InputError(
            f"solve: the correlation would have {values:,} values, over the limit of "
            f"{MAX_CORRELATION_VALUES:,}. Use shorter atoms or fewer columns."
        )

    types = [array.dtype for array in (observed, *factors, *fine, *rough)]
    dtype = np.result_type(np.float32, *(each if each.kind in "fc" else float for each in types))
    observed, observation_scale = _scaled(observed, dtype)
    factors, factor_scales = _all_scaled(factors, dtype)
    fine, dictionary_scales = _all_scaled(fine, dtype)
    ends = np.cumsum([0, *([factor.ndim - 1 for factor in factors] or [1] * len(fine))]).tolist()
    return Problem(
        observation=observed.reshape(len(observed), -1),
        parts=[
            (factors[index] if factors else None, slice(ends[index], ends[index + 1]))
            for index in range(len(rows))
        ],
        rows=rows,
        dictionaries=fine,
        coarse=_all_scaled(rough, dtype)[0] or None,
        observation_scale=observation_scale,
        coefficient_scale=observation_scale / factor_scales / dictionary_scales,
    )


def _array(value: Any, name: str, axes: range, shape: str) -> Complex:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"solve: {name} is ragged, but must be an array, {shape}.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"solve: {name} must be an array of numbers, {shape}.")
    if array.ndim not in axes:
        raise InputError(f"solve: {name} has shape {array.shape}, but must be {shape}.")
    if not array.size:
        raise InputError(f"solve: {name} has shape {array.shape}, which is empty.")
    if not np.isfinite(array).all():
        raise InputError(f"solve: {name} holds NaN or infinity.")
    return array


def _dictionaries(value: Any, name: str) -> list[Complex]:
    if not isinstance(value, list | tuple) or not value:
        raise InputError(f"solve: {name} must be a list of arrays, even if there is only one.")
    return [
        _array(atoms, f"{name}[{index}]", range(2, 3), "(entry, atom)")
        for index, atoms in enumerate(value)
    ]


def _factors(measurement: Any, entries: list[int]) -> list[Complex]:
    """Return the measurement's factors; none for the identity."""
    if measurement is None:
        return []
    named = {"measurement": measurement}
    if isinstance(measurement, list | tuple):
        named = {f"measurement[{index}]": each for index, each in enumerate(measurement)}
    shape = "(row, entry, ...); a list holds factors, so give a dense one as a NumPy array"
    factors = [_array(factor, name, range(2, 33), shape) for name, factor in named.items()]
    taken = [size for factor in factors for size in factor.shape[1:]]
    if taken != entries:
        raise InputError(
            f"solve: the measurement takes entries {taken}, but the dictionaries have {entries} "
            "rows. Give it one axis for its rows and then one for each dictionary."
        )
    return factors


def _scaled(array: Complex, dtype: np.dtype) -> tuple[Complex, float]:
    """Convert an array, and divide it by a power of two if it is far from unit size."""
    array = np.ascontiguousarray(array, dtype)
    parts = array.view(array.real.dtype)
    _, exponent = np.frexp(max(parts.max(), -parts.min()))
    if abs(exponent) <= NEAR_UNIT_EXPONENT:
        return array, 1.0
    return np.ldexp(parts, 1 - exponent).view(dtype), 2.0 ** (int(exponent) - 1)


def _all_scaled(arrays: Sequence[Complex], dtype: np.dtype) -> tuple[list[Complex], float]:
    """Scale each array, and return the product of their scales."""
    scaled = [_scaled(array, dtype) for array in arrays]
    return [array for array, _ in scaled], math.prod(scale for _, scale in scaled)
