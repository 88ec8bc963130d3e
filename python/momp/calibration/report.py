"""What a survey found, in words and figures."""

import numpy as np

from momp.calibration.leftover import Leftover
from momp.calibration.stand import AP, ENDS, UE
from momp.calibration.survey import Survey
from momp.numerics import Complex, Mask, Real, power
from momp.training.panel import Panel

END_NAMES = ("AP", "UE")
# An element this much weaker than the median, in amplitude, is called dead: 14 dB.
DEAD_ELEMENT = 0.2
# Besides the boresight, figures are given at this angle from it.
WIDE_ANGLE_DEG = 50
# A slope of phase across the elements is remarkable if it is this many times what chance would
# give, and turns the beams by at least this angle.
SIGMAS = 2.5
MIN_TURN_DEG = 1.0


def decibels(gains: Complex) -> Real:
    """Return the level of amplitudes; -100 dB stands for none."""
    return 20 * np.log10(np.maximum(np.abs(gains), 1e-5))


def is_dead(gains: Complex) -> Mask:
    """Tell which elements are dead or missing."""
    return np.abs(gains) < DEAD_ELEMENT * np.median(np.abs(gains))


def report(survey: Survey) -> list[str]:
    """Return the lines that `momp calibrate` prints."""
    calibration, ap, setup = survey.calibration, survey.ends[AP], survey.used[0].setup
    columns = (
        decibels(ap.errors.chain_gain),
        np.angle(ap.errors.chain_gain, deg=True),
        np.degrees(ap.chain_std),
        calibration.chain_skew,
        decibels(calibration.ap.chain_image),
    )
    lines = ["chain  gain (dB)  phase (°)  std (°)  skew (samples)  image (dB)"]
    row = "{:>5}  {:>9.2f}  {:>9.1f}  {:>7.2f}  {:>14.2f}  {:>10.1f}"
    lines += [row.format(chain, *values) for chain, values in enumerate(zip(*columns, strict=True))]
    if (image := survey.ends[UE].errors.chain_image).any():
        lines.append(f"UE image: {decibels(image).max():.1f} dB")
    if survey.scope.response:
        levels = decibels(calibration.response)
        lines.append(f"response: {levels.min():+.1f} to {levels.max():+.1f} dB over the band")
    for name, end, panel in zip(END_NAMES, survey.ends, (setup.ap, setup.ue), strict=True):
        if panel.elements > 1:
            lines += [f"{name} elements: {_elements(end)}"] if survey.scope.elements else []
            lines.append(f"{name} unexplained: {_unexplained(end, panel)}")
    return lines


def warnings(survey: Survey) -> list[str]:
    """Return what the user should look into, although there is a calibration."""
    lines = [f"{name} was not used. {fault}" for name, fault in survey.passed_over.items()]
    setup = survey.used[0].setup
    for end, panel in zip(ENDS, (setup.ap, setup.ue), strict=True) if survey.scope.elements else ():
        if turn_deg := _remarkable_turn_deg(panel, survey.ends[end].errors.element_gain):
            lines.append(
                f"The {END_NAMES[end]}'s gains turn its beams by {turn_deg:.1f}°. If its axes or "
                "the positions are out by that much, correct them and calibrate again."
            )
    return lines


def _elements(end: Leftover) -> str:
    dead = is_dead(end.errors.element_gain)
    live = end.errors.element_gain[~dead]
    phases = np.angle(live * live.sum().conj(), deg=True)
    text = (
        f"{decibels(live).std():.2f} dB and {phases.std():.1f}° rms, each known to about "
        f"{np.degrees(np.median(end.element_std[~dead])):.2f}°"
    )
    return text + (f"; dead: {', '.join(map(str, np.flatnonzero(dead)))}" if dead.any() else "")


def _unexplained(end: Leftover, panel: Panel) -> str:
    cosines = np.array([[0, 0], [np.sin(np.radians(WIDE_ANGLE_DEG)), 0]])
    near, wide = end.errors.unexplained_at(cosines)
    std = end.errors.cosine_std[0, np.array(panel.shape) > 1].max()
    return (
        f"{near:.3%} of a path at the boresight and {wide:.3%} at {WIDE_ANGLE_DEG}°; "
        f"directions are good to {np.degrees(std):.2f}°"
    )


def _remarkable_turn_deg(panel: Panel, gains: Complex) -> float:
    """Return the angle by which a slope of phase turns the beams; 0 if chance could make it."""
    terms = np.c_[np.ones(panel.elements), 2 * np.pi * panel.offsets] * np.abs(gains)[:, None]
    phases = np.angle(gains * gains.sum().conj()) * np.abs(gains)
    inverse = np.linalg.pinv(terms)
    fitted = inverse @ phases
    scatter = power(phases - terms @ fitted).sum() / max(panel.elements - len(fitted), 1)
    turn, chance = np.linalg.norm(fitted[1:]), np.sqrt(scatter * power(inverse[1:]).sum())
    return float(np.degrees(turn)) if turn > max(SIGMAS * chance, np.radians(MIN_TURN_DEG)) else 0.0
