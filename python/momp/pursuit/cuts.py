"""MOMP's matching step: one dictionary at a time, with the others held or relaxed.

A correlation is Φᴴ times the residual. It has an axis for each dictionary, then one for columns.
"""

import math
from collections.abc import Sequence

from momp.numerics import Complex
from momp.pursuit.dictionaries import Dictionary, Pick

# For each dictionary: the factor that measures it, (row, entry, entry, ...), and the first
# dictionary which that factor measures. None where scores need no denominator from it.
Measures = Sequence[tuple[Complex, int] | None]


def greedy_start(
    correlation: Complex, dictionaries: Sequence[Dictionary], measures: Measures
) -> list[Pick]:
    """Pick from each dictionary in turn, summing energy over the axes that have no atom yet."""
    picks: list[Pick] = []
    rest = correlation
    for axis, dictionary in enumerate(dictionaries):
        cut = rest.reshape(correlation.shape[axis], -1)
        picks.append(dictionary.best(cut, _view(measures[axis], axis, picks)))
        rest = picks[axis].atom.conj().astype(cut.dtype, copy=False) @ cut
    return picks


def refine(
    correlation: Complex,
    dictionaries: Sequence[Dictionary],
    measures: Measures,
    start: Sequence[Pick],
) -> list[Pick]:
    """Make one round of cuts: pick again from each dictionary, with the others' atoms held."""
    picks = list(start)
    columns, dtype = correlation.shape[-1], correlation.dtype
    # For each axis but the last, the conjugated product of the atoms on the axes after it.
    later: list[Complex] = []
    for pick in picks[:0:-1]:
        probe = pick.atom.conj().astype(dtype, copy=False)
        later.append((probe[:, None] * later[-1]).ravel() if later else probe)
    rest = correlation
    for axis, dictionary in enumerate(dictionaries):
        cut = rest = rest.reshape(correlation.shape[axis], -1)
        if later and columns == 1:
            cut = rest.dot(later.pop())[:, None]
        elif later:
            cut = later.pop() @ rest.reshape(len(rest), -1, columns)
        picks[axis] = dictionary.best(cut, _view(measures[axis], axis, picks))
        if axis + 1 < len(picks):
            rest = picks[axis].atom.conj().astype(dtype, copy=False).dot(rest)
    return picks


def measured(factor: Complex | None, picks: Sequence[Pick]) -> Complex:
    """Return what a factor, (row, entry, entry, ...), makes of its atoms. Shape: (row,).

    None stands for the identity.
    """
    atom = picks[0].atom
    for pick in picks[1:]:
        atom = (atom[:, None] * pick.atom).ravel()
    if factor is None:
        return atom
    return factor.reshape(len(factor), -1) @ atom.astype(factor.dtype, copy=False)


def _view(measure: tuple[Complex, int] | None, axis: int, picks: Sequence[Pick]) -> Complex | None:
    """Contract a factor with every known atom but one axis's. Shape: (row, entry)."""
    if measure is None:
        return None
    factor, first = measure
    shape = factor.shape
    view, size = factor, shape[1 + axis - first]
    for other in range(first + factor.ndim - 2, first - 1, -1):
        if other != axis and other < len(picks):
            atom = picks[other].atom.astype(factor.dtype, copy=False)
            before = math.prod(shape[: 1 + other - first])
            view = view.reshape(before, len(atom), -1)
            view = view[..., 0] @ atom if view.shape[2] == 1 else atom @ view
    return view.reshape(shape[0], size, -1).transpose(0, 2, 1).reshape(-1, size)
