"""`solve`: multidimensional orthogonal matching pursuit, for any sparse recovery problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from momp.errors import InputError
from momp.fields import Fields
from momp.numerics import Complex, Index, Real, power
from momp.pursuit.cuts import Measures, greedy_start, measured, refine
from momp.pursuit.dictionaries import Table
from momp.pursuit.problem import Problem, checked_problem
from momp.pursuit.support import Support

# A residual this many times the precision, beside the observation, is rounding error.
ROUNDING = 10


@dataclass(frozen=True, eq=False)
class Solution:
    """The atoms in the order found, and their least-squares fit.

    support: (atom, dictionary) each atom's column in each dictionary.
    coefficients: (atom,), or (atom, column) for an observation with columns.
    residual: the observation less the fit, in the observation's shape.
    """

    support: Index
    coefficients: Complex
    residual: Complex


def solve(
    observation: ArrayLike,
    measurement: Complex | Sequence[ArrayLike] | None,
    dictionaries: Sequence[ArrayLike],
    *,
    max_atoms: int | None = None,
    tolerance: float | None = None,
    coarse: Sequence[ArrayLike] | None = None,
    rounds: int = 2,
    normalize: bool = True,
) -> Solution:
    """Explain an observation as Φ times a few Kronecker products of dictionary columns.

    observation: O, (row,), or (row, column) for several that share their atoms.
    measurement: Φ. An array, (row, entry 1, ..., entry D); or a list of such arrays whose Kronecker
        product is Φ, each of which measures the next few dictionaries; or None for the identity.
        Factors (m, a, b) and (n, c) stand for (m * n, a, b, c), and O is then an m by n array
        flattened row by row. Their product is never formed.
    dictionaries: Ψ, a list of D arrays, (entry, atom). They are searched in this order.
    max_atoms: stop at this many atoms.
    tolerance: stop once the residual's norm is at most this share of the observation's.
        Give this, `max_atoms` or both. The search also stops when no atom improves the fit.
    coarse: smaller dictionaries, with the same entries, for the greedy start alone.
    rounds: how often each atom is refined by a cut through every dictionary.
    normalize: divide each score by the measured atom's norm. It may be left out where those norms
        are all about equal, which is faster.

    Real input gives a real solution, and input that is all single precision is worked in it.
    Φᴴ O has entry 1 * ... * entry D * column values, of which there may be 2³⁰.
    """
    given = Fields({"max_atoms": max_atoms, "tolerance": tolerance, "rounds": rounds}, "solve")
    if max_atoms is None and tolerance is None:
        raise InputError("solve: nothing tells it when to stop. Give max_atoms, tolerance or both.")
    # Coarse picks get their places in the dictionaries from the first round of cuts.
    rounds = given.integer("rounds", int(coarse is not None), 1000)
    tolerance = given.number("tolerance", 0.0, 1.0, default=0.0)
    problem = checked_problem(observation, measurement, dictionaries, coarse)
    rows, columns = problem.observation.shape
    max_atoms = given.integer("max_atoms", 1, default=rows)

    measures = _measures(problem, normalize)
    fine = _tables(problem, problem.dictionaries, normalize)
    start = fine if problem.coarse is None else _tables(problem, problem.coarse, normalize)
    precision = float(np.finfo(problem.observation.dtype).eps)
    enough = max(tolerance, ROUNDING * precision) * np.linalg.norm(problem.observation)
    support = Support(problem.rows, columns, problem.observation.dtype)
    residual, places = problem.observation, []
    while len(support) < max_atoms and np.linalg.norm(residual) > enough:
        correlation = _correlation(problem, residual)
        picks = greedy_start(correlation, start, measures)
        for _ in range(rounds):
            picks = refine(correlation, fine, measures, picks)
        vectors = [measured(factor, picks[axes]) for factor, axes in problem.parts]
        match = _whole_atoms([vector[None] for vector in vectors])[0].conj() @ residual
        if not support.add(vectors, match):
            break
        places.append([pick.place for pick in picks])
        residual = _residual(problem, support)
    trailing = np.shape(observation)[1:]
    chosen = np.array(places, int).reshape(len(places), len(fine))
    coefficients = support.coefficients * problem.coefficient_scale
    if normalize:
        for atoms, columns_chosen in zip(problem.dictionaries, chosen.T, strict=True):
            coefficients = coefficients / _peaks(atoms[:, columns_chosen])[:, None]
    return Solution(
        support=chosen,
        coefficients=coefficients.reshape(len(places), *trailing),
        residual=(residual * problem.observation_scale).reshape(rows, *trailing),
    )


def _measures(problem: Problem, normalize: bool) -> Measures:
    """Say which factor each cut's denominator needs. One that a table already holds needs none."""
    measures: list[tuple[Complex, int] | None] = [None] * len(problem.dictionaries)
    for factor, axes in problem.parts:
        if normalize and factor is not None and factor.ndim > 2:
            measures[axes] = [(factor, axes.start)] * (factor.ndim - 1)
    return measures


def _peaks(atoms: Complex) -> Real:
    """Return what each atom is divided by, so that a small one is not taken for an unseen one."""
    peaks = np.abs(atoms).max(axis=0)
    return np.where(peaks > 0, peaks, 1)


def _tables(problem: Problem, dictionaries: Sequence[Complex], normalize: bool) -> list[Table]:
    """Wrap dictionaries. Where one has a factor to itself, its norms never change."""
    tables = []
    for factor, axes in problem.parts:
        for given in dictionaries[axes]:
            atoms = given / _peaks(given) if normalize else given
            if normalize and axes.stop - axes.start == 1:
                seen = atoms if factor is None else factor @ atoms
                tables.append(Table(atoms, power(seen).sum(axis=0)))
            else:
                tables.append(Table(atoms))
    return tables


def _correlation(problem: Problem, residual: Complex) -> Complex:
    """Apply Φᴴ, a factor at a time. Shapes: (row, column) -> (entry 1, ..., entry D, column)."""
    conjugate, done = residual.conj(), 1
    for (factor, axes), rows in zip(problem.parts, problem.rows, strict=True):
        if factor is not None:
            conjugate = factor.reshape(rows, -1).T @ conjugate.reshape(done, rows, -1)
        done *= math.prod(len(atoms) for atoms in problem.dictionaries[axes])
    return conjugate.conj().reshape(*map(len, problem.dictionaries), -1)


def _whole_atoms(vectors: Sequence[Complex]) -> Complex:
    """Multiply out each factor's part of some atoms. Shapes: (atom, row) each -> (atom, row)."""
    whole = vectors[0]
    for part in vectors[1:]:
        whole = (whole[:, :, None] * part[:, None]).reshape(len(part), -1)
    return whole


def _residual(problem: Problem, support: Support) -> Complex:
    """Subtract the fit, with the first factor left to one matrix product."""
    first, *others = support.vectors
    fit = first.T @ _whole_atoms([*others, support.coefficients])
    return problem.observation - fit.reshape(problem.observation.shape)
