"""The solvers that the project is timed against. All get the paper's tap-domain problem."""

import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import momp
from momp.estimation.paper import K_RES, ROUNDS, START_K_RES
from momp.estimation.spectra import PAPER_PATHS, PULSE_TAPS, SweepModel, axis_dictionaries
from momp.numerics import Complex, Index, Real

# From an observation to the atoms, (path, 5), and their coefficients.
Solver: TypeAlias = Callable[[Complex], tuple[Index, Complex]]


class TapProblem:
    """A setup's measurement as the paper writes it, with `taps` delays and a sinc pulse.

    A frame is observed from its pilot's first sample on, as in the authors' experiments.

    receive: (AP beam, AP x, AP y). transmit: (precoder * sample, UE x, UE y, tap).
    """

    def __init__(self, setup: momp.Setup) -> None:
        self._setup = setup
        self._taps = np.arange(-PULSE_TAPS, setup.taps + PULSE_TAPS)
        starts = setup.frame_samples * np.arange(setup.ue.settings)[:, None]
        self._observed = (starts + np.arange(setup.pilot.lead, setup.frame_samples)).ravel()
        sent = setup.transmit_matrix.take(self._observed[:, None] - self._taps, 1, mode="wrap")
        self.transmit = np.ascontiguousarray(sent.transpose(1, 0, 2)).reshape(
            len(self._observed), *setup.ue.shape, -1
        )
        self.receive = setup.receive_matrix.reshape(-1, *setup.ap.shape)
        self._grids, self.dictionaries = self._dictionaries(K_RES)
        self.coarse = self._dictionaries(START_K_RES)[1]
        self._model = SweepModel(setup)

    def observation(self, whitened: Complex) -> Complex:
        """Shapes: (sample, chain) -> (AP beam * precoder * sample,)."""
        return self._setup.by_beam(whitened)[:, self._observed].ravel()

    def paths(self, support: Index, gains: Complex) -> momp.Paths:
        """Turn a solver's atoms, (path, 5), and coefficients into paths, strongest first."""
        values = np.transpose([grid[at] for grid, at in zip(self._grids, support.T, strict=True)])
        return self._model.paths(values, gains).strongest_first()

    def _dictionaries(self, k_res: int) -> tuple[list[Real], list[Complex]]:
        setup = self._setup
        angles = [*axis_dictionaries(setup.ap, k_res), *axis_dictionaries(setup.ue, k_res)]
        delays = np.arange(k_res * setup.taps) / k_res
        return (
            [*(each.grid.values() for each in angles), delays],
            [*(each.atoms() for each in angles), np.sinc(self._taps[:, None] - delays)],
        )


def smomp_solver(checkout: Path, problem: TapProblem) -> Solver:
    """Return the authors' separable solver, with the settings of their published runs.

    Those runs leave the scores unnormalised.
    """
    sys.dont_write_bytecode = True  # Leave the user's checkout as it is.
    sys.path.insert(0, str(checkout / "src"))
    package = importlib.import_module("MOMP")
    factors = [problem.receive, problem.transmit]
    start = package.proj.SMOMP_greedy_proj(
        factors, problem.dictionaries, problem.coarse, normallized=False
    )
    step = package.proj.SMOMP_proj(
        factors, problem.dictionaries, n=ROUNDS, initial=start, normallized=False
    )
    return package.mp.OMP(step, package.stop.General(maxIter=PAPER_PATHS))


def general_solver(dense: bool, problem: TapProblem) -> Solver:
    """Return `momp.solve` with the same settings, in single precision."""

    def single(arrays: list[Complex]) -> list[Complex]:
        return [array.astype(np.complex64) for array in arrays]

    factors = single([problem.receive, problem.transmit])
    fine, coarse = single(problem.dictionaries), single(problem.coarse)
    if dense:
        product = np.einsum("axy,buvt->abxyuvt", *factors, order="C")
        factors = [product.reshape(-1, *product.shape[2:])]
    settings: dict[str, Any] = {"max_atoms": PAPER_PATHS, "rounds": ROUNDS, "normalize": False}

    def solve(observation: Complex) -> tuple[Index, Complex]:
        solution = momp.solve(observation, factors, fine, coarse=coarse, **settings)
        return solution.support, solution.coefficients

    return solve
