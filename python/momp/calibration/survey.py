"""From sweeps at surveyed positions to a calibration."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from momp.calibration.fit import GainFit, fit_gains
from momp.calibration.sighting import Sighter, Sighting
from momp.errors import InputError
from momp.frontend.calibration import Calibration
from momp.frontend.screening import find_damage
from momp.numerics import Complex, Real, matches_earlier, peak, unit
from momp.receiver import Receiver
from momp.results import Sweep
from momp.training.setup import Setup

# After the first look, the echoes are found and taken away this many times.
PASSES = 2
# Chain and element errors can be told apart only from this many directions, this many beamwidths
# apart.
MIN_DIRECTIONS = 3
DIRECTIONS_APART = 0.25
# A sweep with more than this share of its direct path unexplained does not match its survey.
MAX_MISFIT = 0.03
# The receiver doubts sweeps whose phases are this far out.
MAX_PHASE_STD_DEG = 6.0


@dataclass(frozen=True, eq=False)
class Stand:
    """A sweep at a surveyed position. `read` fetches it anew, so that no sweep need be kept."""

    name: str
    read: Callable[[], Sweep]
    position: Real


@dataclass(frozen=True, eq=False)
class Survey:
    """The fit to the stands that could be used, and why each of the others could not."""

    fit: GainFit
    passed_over: dict[str, str]


def calibrate(
    setup: Setup,
    stands: Sequence[Stand],
    old: Calibration | None = None,
    progress: Callable[[Sequence[Stand]], Iterable[Stand]] = iter,
) -> Survey:
    """Measure the AP's errors. With an `old` calibration, only the chains are measured anew."""
    elements = None if old is None else old.element_gain
    sighter, passed_over = Sighter(setup), {}
    sightings: dict[Stand, Sighting] = {}
    for stand in progress(stands):
        sweep = stand.read()
        if fault := _fault(setup, sweep, stand.position):
            passed_over[stand.name] = fault
        else:
            sightings[stand] = sighter.sight(sweep.samples, stand.position)
    if not sightings:
        name, fault = next(iter(passed_over.items()))
        raise InputError(f"No sweep can be used. {name}: {fault}")
    fit = _fit(setup, sightings, elements)
    for _ in range(PASSES):
        receiver = Receiver(setup, calibration=fit.gains)
        for stand in progress(list(sightings)):
            sweep = stand.read()
            sightings[stand] = sighter.sight_alone(
                sweep.samples, stand.position, sightings[stand], receiver.locate(sweep), fit.gains
            )
        fit = _fit(setup, sightings, elements)

    strays = [
        stand for stand, misfit in zip(sightings, fit.misfit, strict=True) if misfit > MAX_MISFIT
    ]
    if 2 * len(strays) > len(sightings):
        raise InputError(
            f"No gains explain the sweeps: {fit.gains.unexplained:.0%} of the direct path is left "
            "over. Check the positions, the arrays' axes, the chain order, max_cfo_hz, and that "
            "the path is clear and strong."
        )
    for stand in strays:
        passed_over[stand.name] = (
            "It does not fit the rest. Check its position and its direct path."
        )
        del sightings[stand]
    fit = _fit(setup, sightings, elements) if strays else fit
    _check_precision(fit)
    return Survey(fit, passed_over)


def _fault(setup: Setup, sweep: Sweep, position: Real) -> str | None:
    offset = position - setup.ap_position
    if not (offset.any() and setup.ap.hears(offset) and setup.ue.hears(-offset)):
        return "The panels cannot hear a direct path from its position."
    return sweep.damage or find_damage(setup, sweep.samples, peak(sweep.samples))


def _fit(setup: Setup, sightings: dict[Stand, Sighting], elements: Complex | None) -> GainFit:
    offsets = np.array([stand.position for stand in sightings]) - setup.ap_position
    beams = setup.ap.cosines(unit(offsets)) / setup.ap.beamwidths
    same = np.abs(beams[:, None] - beams).max(axis=2) < DIRECTIONS_APART
    directions = int((~matches_earlier(same)).sum())
    if elements is None and directions < MIN_DIRECTIONS:
        raise InputError(
            f"A calibration needs usable sweeps from at least {MIN_DIRECTIONS} directions, and 8 "
            f"are better; these come from {directions}. One is enough for the chains alone, with "
            "--update or --chains-only."
        )
    return fit_gains(setup, list(sightings.values()), elements)


def _check_precision(fit: GainFit) -> None:
    for part, std in (("RF chain", fit.chain_std), ("element", fit.element_std)):
        if np.degrees(np.sqrt(np.mean(std**2))) > MAX_PHASE_STD_DEG:
            raise InputError(
                f"The sweeps do not determine the phase of {part} {std.argmax()}. Add positions "
                "in other directions, off the centre of the AP's beams, or raise the power."
            )
