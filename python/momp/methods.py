"""The estimation methods by name, and the options that they share."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:  # `momp --help` imports this module, so it must not load NumPy.
    from momp.numerics import Complex
    from momp.paths import Paths
    from momp.results import Estimate
    from momp.training.setup import Setup

# Takes a whitened sweep, (sample, chain) complex64, which it must not change.
Estimator: TypeAlias = Callable[["Complex"], "Estimate | Paths"]
# A name in METHODS, or a user's own function from a setup to an estimator.
Method: TypeAlias = str | Callable[["Setup"], Estimator]

# Each class is built from (setup, options).
METHODS = {
    "refined": "momp.estimation.refined.estimator:RefinedEstimator",
    "momp": "momp.estimation.paper:MompEstimator",
    "td-omp": "momp.estimation.td_omp:TdOmpEstimator",
    "sw-omp": "momp.estimation.sw_omp:SwOmpEstimator",
}
DEFAULT_METHOD = "refined"
MAX_PATHS = 128


@dataclass(frozen=True)
class Options:
    """Bounds on an estimator's work. None leaves the method's own default.

    max_paths: the most paths to report.
    max_iterations: the most joint refinement steps in one sweep (`refined`).
    k_res: dictionary atoms for each element or tap (every method but `refined`).
    """

    max_paths: int | None = None
    max_iterations: int | None = None
    k_res: float | None = None

    def __post_init__(self) -> None:
        from momp.fields import Fields

        given = Fields(vars(self), "options")
        for name, most in (("max_paths", MAX_PATHS), ("max_iterations", 10_000)):
            if name in given:
                object.__setattr__(self, name, given.integer(name, 1, most))
        if "k_res" in given:
            given.number("k_res", 1, 65_536)


def make_estimator(setup: "Setup", method: Method, options: Options) -> Estimator:
    """Build a method's estimator for a setup."""
    from momp.fields import Fields

    if callable(method):
        return method(setup)
    module, name = METHODS[Fields({"method": method}, "options").choice("method", METHODS)].split(
        ":"
    )
    build: Any = getattr(import_module(module), name)
    return build(setup, options)
