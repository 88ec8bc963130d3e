"""The solvers that the project is timed against. All get the paper's tap-domain problem."""

import importlib
import sys
from pathlib import Path
from types import ModuleType

import numpy as np

import momp
from momp.estimation.paper import K_RES, ROUNDS, START_K_RES
from momp.estimation.spectra import PAPER_PATHS, PULSE_TAPS, SweepModel, axis_dictionaries
from momp.numerics import Complex, Real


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

    def paths(self, support: Real, gains: Complex) -> momp.Paths:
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


def import_smomp(checkout: Path) -> ModuleType:
    """Import the authors' package from a checkout of github.com/Joanguitar/MOMP."""
    if not (checkout / "src" / "MOMP" / "proj.py").is_file():
        raise momp.InputError(
            f"{checkout} has no src/MOMP/proj.py. Give a checkout of github.com/Joanguitar/MOMP."
        )
    sys.dont_write_bytecode = True  # Leave the user's checkout as it is.
    sys.path.insert(0, str(checkout / "src"))
    return importlib.import_module("MOMP")


class Smomp:
    """The authors' separable solver, with the settings of their published runs.

    Those runs do not normalise the scores, which is also the faster choice.
    """

    def __init__(self, package: ModuleType, problem: TapProblem) -> None:
        factors = [problem.receive, problem.transmit]
        start = package.proj.SMOMP_greedy_proj(
            factors, problem.dictionaries, problem.coarse, normallized=False
        )
        step = package.proj.SMOMP_proj(
            factors, problem.dictionaries, n=ROUNDS, initial=start, normallized=False
        )
        self._solver = package.mp.OMP(step, package.stop.General(maxIter=PAPER_PATHS))

    def __call__(self, observation: Complex) -> tuple[Real, Complex]:
        """Return the atoms, (path, 5), and their coefficients."""
        return self._solver(observation)
