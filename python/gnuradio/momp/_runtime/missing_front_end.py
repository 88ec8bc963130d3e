"""What keeps a flowgraph working whose estimator has no front end block ahead of it."""

from dataclasses import replace
from functools import partial

import numpy as np

from gnuradio.momp._runtime.finding import require_found
from momp.frontend.calibration import Calibration
from momp.methods import Method, Options
from momp.parallel.crew import Job
from momp.receiver import Receiver
from momp.results import Sweep
from momp.training.setup import Setup
from momp.training.whitening import ChainMixer


class MissingFrontEnd:
    """Undoes the whitener, so that the core's whole chain can take the sweep from the start."""

    def __init__(self, setup: Setup, calibration: Calibration | None) -> None:
        self._setup, self._calibration = setup, calibration
        self._unwhiten = ChainMixer(np.linalg.inv(setup.whitening), setup.dwell_samples)

    def restore(self, sweep: Sweep) -> Sweep:
        """Return a whitened sweep as the radio gave it."""
        require_found(sweep, self._setup, "estimator")
        return sweep if sweep.damage else replace(sweep, samples=self._unwhiten(sweep.samples))

    def job(self, method: Method, options: Options) -> Job:
        """Return the work from a restored sweep to its paths."""
        keywords = {"calibration": self._calibration, **vars(options)}
        build = partial(Receiver, self._setup, method, **keywords)
        return Job(build, ("find_paths",), is_portable=isinstance(method, str))
