"""From sweeps at surveyed positions to a calibration.

The hardware is first fitted to the direct paths alone. That is good enough for the receiver to find
the echoes, which then join the fit; and so on, a few times.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from momp.calibration import verdicts
from momp.calibration.comparison import Capture
from momp.calibration.echoes import EchoFinder
from momp.calibration.fit import Fit, Scope, starting_point
from momp.calibration.leftover import Leftover, find_leftover
from momp.calibration.model import Training
from momp.calibration.stand import AP, ENDS, UE, Stand
from momp.calibration.start import first_chain_phases, first_direct_path, first_skews
from momp.errors import InputError
from momp.frontend.calibration import Calibration, is_flat
from momp.frontend.stage import FrontEnd, screened
from momp.heap import reuse_freed_memory
from momp.results import Sweep
from momp.sync.aligner import Aligner
from momp.training.setup import Setup

# After the first fit, the echoes are found and fitted up to this many times.
PASSES = 4
# They were found under good enough gains if those then changed by this many settled rounds' worth.
SETTLED = 10
# A median's standard error is this many median deviations over √n; and so many of those are chance.
MEDIAN_ERROR = 1.86
SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Survey:
    """A calibration, and how it went.

    scope: what was measured.
    ends: the AP's report and the UE's. Their rows are the stands that were `used`.
    passed_over: why each of the other stands was not, by its name.
    """

    calibration: Calibration
    scope: Scope
    ends: tuple[Leftover, Leftover]
    used: list[Stand]
    passed_over: dict[str, str]


def calibrate(
    setup: Setup,
    stands: Sequence[Stand],
    old: Calibration | None = None,
    progress: Callable[[range], Iterable[int]] = iter,
) -> Survey:
    """Measure the radios' errors. With an `old` calibration, only the chains are measured anew."""
    reuse_freed_memory()
    sweeps, passed_over = _read(setup, stands)
    scope = Scope(elements=old is None, response=old is None or is_flat(old.response))
    verdicts.check_directions(list(sweeps), scope)
    fit = Fit(Training(setup), starting_point(setup, old or Calibration.ideal(setup)), scope)
    strays: dict[Stand, str] = {}
    for number in progress(range(1 + PASSES)):
        if number:
            strays = _find_echoes(fit, sweeps)
        else:
            _start(fit, sweeps)
        verdicts.check_agreement(strays, len(sweeps))
        before = fit.model
        fit.settle()
        if number and fit.change_since(before) < SETTLED:
            break
    if misfits := verdicts.find_strays(fit):
        strays |= misfits
        verdicts.check_agreement(strays, len(sweeps))
        fit.rays = {stand: rays for stand, rays in fit.rays.items() if stand not in strays}
        fit.settle()
    verdicts.check_directions(list(fit.rays), scope)
    ends = find_leftover(fit, AP), find_leftover(fit, UE)
    verdicts.check_outcome(ends)
    calibration = replace(fit.calibration, ap=ends[AP].errors, ue=ends[UE].errors)
    passed_over |= {stand.name: reason for stand, reason in strays.items()}
    return Survey(calibration, scope, ends, list(fit.rays), passed_over)


def _read(setup: Setup, stands: Sequence[Stand]) -> tuple[dict[Stand, Sweep], dict[str, str]]:
    """Return the screened sweeps that can be used, and why each of the others cannot."""
    align, sweeps, passed_over = Aligner(setup), {}, {}
    for stand in stands:
        sweep = screened(setup, align(stand.read()))
        if fault := (sweep.damage or sweep.doubt) if stand.is_in_view else verdicts.OUT_OF_VIEW:
            passed_over[stand.name] = fault
        else:
            sweeps[stand] = sweep
    if not sweeps:
        name, fault = next(iter(passed_over.items()))
        raise InputError(f"No sweep can be used. {name}: {fault}")
    return sweeps, passed_over


def _start(fit: Fit, sweeps: dict[Stand, Sweep]) -> None:
    """Give the chains their first skews and phases, and each sweep its direct path."""
    training = fit.model.training
    captures = [Capture.of(training.setup, sweep) for sweep in sweeps.values()]
    fit.calibration = replace(fit.calibration, chain_skew=first_skews(training, captures))
    _capture(fit, sweeps)
    ratios = []
    for stand, capture in fit.captures.items():
        fit.rays[stand], ratio = first_direct_path(fit.model, capture, stand.anchors)
        ratios.append(ratio)
    for end in ENDS:
        phases = first_chain_phases(training, end, ratios)
        fit.set_end(end, replace(fit.model.ends[end], chain_gain=phases))


def _find_echoes(fit: Fit, sweeps: dict[Stand, Sweep]) -> dict[Stand, str]:
    """Replace each sweep's paths with those found under the calibration so far.

    Returns the stands that then have no direct path, and so sit out the next fit.
    """
    _capture(fit, sweeps)
    find, found = EchoFinder(fit.model), {}
    for stand, capture in fit.captures.items():
        if stand not in fit.rays:
            fit.rays[stand], _ = first_direct_path(fit.model, capture, stand.anchors)
        found[stand] = find(fit.compare(stand), stand.anchors)
    fit.rays = {stand: rays for stand, rays in found.items() if rays}
    return {stand: verdicts.NO_DIRECT_PATH for stand, rays in found.items() if not rays}


def _capture(fit: Fit, sweeps: dict[Stand, Sweep]) -> None:
    """Take out each sweep's clock offset, as the front end finds it with the calibration so far."""
    setup = fit.model.training.setup
    front_end = FrontEnd(setup, fit.calibration)
    offsets = np.array(
        [(each.cfo_hz or 0.0, each.drift) for each in map(front_end, sweeps.values())]
    )
    cfos_hz, drifts = offsets.T
    # Echoes mislead one sweep's drift, but the crystals are the same throughout. As a rule each end
    # has one, which sets its carrier too; or else both share a sample clock.
    drift = float(np.median(drifts))
    error = MEDIAN_ERROR * np.median(np.abs(drifts - drift)) / np.sqrt(len(drifts))
    usual = min(0.0, np.median(cfos_hz) / setup.carrier_hz, key=lambda each: abs(each - drift))
    drift = usual if abs(usual - drift) < SIGMAS * error else drift
    for (stand, sweep), cfo_hz in zip(sweeps.items(), cfos_hz, strict=True):
        fit.captures[stand] = Capture.of(setup, sweep, cfo_hz, drift)
