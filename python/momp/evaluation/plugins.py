"""A user's own estimator, named on the command line as FILE.py:NAME or MODULE:NAME."""

import importlib.util
import inspect
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType

from momp.errors import InputError
from momp.fields import suggestion
from momp.methods import Estimator
from momp.numerics import Complex
from momp.parallel.journal import fingerprint
from momp.paths import Paths
from momp.training.setup import Setup


@dataclass(frozen=True)
class Plugin:
    """A method for `Receiver`. It holds only names, so each worker loads the code for itself.

    digest: of the source file, so that a campaign does not resume with other code.
    """

    home: str
    name: str
    digest: str

    @property
    def label(self) -> str:
        """A short name for tables."""
        return f"{Path(self.home).name.removesuffix('.py')}:{self.name}"

    def __call__(self, setup: Setup) -> Estimator:
        """Build the user's estimator, wrapped so that its faults get a clear message."""
        with _blamed(f"{self.home}:{self.name}"):
            estimator = getattr(_load(self.home, self.digest), self.name)(setup)
        if not callable(estimator):
            raise self._returned(estimator, "an estimator: a function from a sweep to momp.Paths")

        def estimate(samples: Complex) -> Paths:
            with _blamed(f"{self.home}:{self.name}"):
                found = estimator(samples.copy())  # The other methods get this sweep too.
            if not isinstance(found, Paths):
                raise self._returned(found, "momp.Paths")
            return found

        return estimate

    def _returned(self, value: object, expected: str) -> InputError:
        kind = type(value).__name__
        return InputError(f"{self.home}:{self.name} returned {kind}, but must return {expected}.")


def find_plugin(reference: str) -> Plugin:
    """Load the code that a reference names, and check that it holds the name."""
    home, _, name = reference.rpartition(":")
    if not home or not name.isidentifier():
        raise InputError(f"--estimator {reference}: must be FILE.py:NAME or MODULE:NAME.")
    if home.endswith(".py"):
        digest = fingerprint(Path(home))
        home = str(Path(home).resolve())
    else:
        with _blamed(reference):
            digest = fingerprint(Path(inspect.getfile(importlib.import_module(home))))
    with _blamed(f"{home}:{name}"):
        module = _load(home, digest)
    if not callable(getattr(module, name, None)):
        known = [key for key, value in vars(module).items() if callable(value)]
        raise InputError(f"{home}: has no function or class {name}. {suggestion(name, known)}")
    return Plugin(home, name, digest)


@cache
def _load(home: str, digest: str) -> ModuleType:
    if not home.endswith(".py"):
        return importlib.import_module(home)
    # As a script would, the file may import its neighbours.
    sys.path.append(str(Path(home).parent))
    spec = importlib.util.spec_from_file_location(f"momp_plugin_{digest}", home)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@contextmanager
def _blamed(reference: str) -> Iterator[None]:
    """Turn any failure of the user's code into one message, with the line that failed.

    What the code prints goes to standard error, where it cannot mix with results.
    """
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [each for each in frames if each.filename == reference.rpartition(":")[0]]
        place = f" at line {theirs[-1].lineno}" if theirs else ""
        raise InputError(f"{reference} failed{place}: {type(error).__name__}: {error}") from None
