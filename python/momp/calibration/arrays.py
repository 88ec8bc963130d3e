"""The step that fits one end's element and chain gains, with every path's direction at that end.

A slope of phase across the elements turns every path alike, so the sweeps alone cannot fix it. The
survey does, as a prior on each direct path's direction. That prior is as wide as the directions
scatter about the survey's, and has Cauchy's tails, so one wrong position does no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from momp.calibration.comparison import PHASE_NOISE, Comparison
from momp.calibration.equations import Equations, Patterns, gap_to_flat, limited, shared_step
from momp.calibration.model import Model, Rays
from momp.calibration.stand import AP, UE, Anchor
from momp.frontend.calibration import ArrayErrors
from momp.numerics import Complex, Real, power

# Gains are expected within about this much of 1. It matters only where the sweeps are silent.
GAIN_STD = 1.0
# The survey's directions are trusted to no better than a millimetre at 5 m, and no worse than 1°.
SURVEY_STD = (2e-4, 0.017)
# Cauchy's weights at this width, in standard deviations, keep 95% of least squares' efficiency.
CAUCHY_WIDTH = 2.385
# The linear model of a path holds for a move of about this many beamwidths.
REACH = 0.25
# A phase that is spread evenly round the circle has this standard deviation.
ANY_PHASE = np.pi / np.sqrt(3)
# The median size of a normal value, in standard deviations.
MEDIAN_SIZE = 0.6745


@dataclass(frozen=True, eq=False)
class ArrayStep:
    """The outcome of a step.

    rays: each sweep's, moved.
    path_misfits: for each sweep, (path,) the share of each path that was unexplained at this end.
    miss: (sweep, 2) how far each direct path lay from the survey's cosines; NaN if it gives none.
    normal: the normal matrix of the chains' relative gains, and then of any elements' gains.
    """

    errors: ArrayErrors
    rays: list[Rays]
    path_misfits: list[Real]
    miss: Real
    normal: Real

    @property
    def misfit(self) -> Real:
        """The direct paths' shares. Shape: (sweep,)."""
        return np.array([shares[0] for shares in self.path_misfits])


def step_array(
    end: int, sweeps: Sequence[Comparison], anchors: Sequence[Anchor], with_elements: bool
) -> ArrayStep:
    """Take one step at the end AP or UE. The chains' gains are always fitted."""
    model = sweeps[0].model
    errors, panel = model.ends[end], model.training.panels[end]
    seen = [_patterns(end, sweep) for sweep in sweeps]
    misfits = [patterns.misfit() for patterns, _ in seen]
    least_misfit = float(np.median([shares[0] for shares in misfits]))
    equations = [
        _equations(end, sweep, *each, least_misfit, with_elements)
        for sweep, each in zip(sweeps, seen, strict=True)
    ]
    direct = [sweep.rays.cosines[end, 0] for sweep in sweeps]
    miss = _anchor(equations, anchors, direct, errors.cosine_std.max())

    gaps, scalings = [1 / np.abs(errors.chain_gain) - 1], [np.ones(panel.rf_chains)]
    if with_elements:
        gaps.append(gap_to_flat(errors.element_gain))
        scalings.append(errors.element_gain)
    gap = np.concatenate(gaps)
    step, normal = shared_step(equations, np.full(len(gap), GAIN_STD), gap, block_diag(*scalings))
    step = limited(step)
    chains, scale = _at_unit_power(errors.chain_gain * (1 + step[: panel.rf_chains]))
    errors = replace(errors, chain_gain=chains)
    if with_elements:
        elements, size = _at_unit_power(errors.element_gain + step[panel.rf_chains :])
        errors, scale = replace(errors, element_gain=elements), scale * size
    moved = []
    for sweep, each in zip(sweeps, equations, strict=True):
        moves, factors = each.own_step(step)
        cosines = sweep.rays.cosines.copy()
        cosines[end] += np.clip(moves, -REACH * panel.beamwidths, REACH * panel.beamwidths)
        moved.append(replace(sweep.rays, cosines=cosines, gain=sweep.rays.gain * factors * scale))
    return ArrayStep(errors, moved, misfits, miss, normal)


def array_slopes(model: Model, end: int, cosines: Real) -> tuple[Complex, Complex]:
    """Return the slopes of patterns in given directions, (path, 2).

    Shapes: (path, beam, chain + element) by the chains' relative gains and the elements' gains,
    and (path, beam, 2) by the cosines.
    """
    panel = model.training.panels[end]
    by_element = model.beams[end] * panel.steering(cosines)[:, None]
    heard = by_element * model.ends[end].element_gain
    chain_of = np.tile(np.eye(panel.rf_chains), (panel.settings, 1))
    by_chain = heard.sum(axis=2, keepdims=True) * chain_of
    return np.concatenate([by_chain, by_element], axis=2), heard @ (2j * np.pi * panel.offsets)


def _patterns(end: int, sweep: Comparison) -> tuple[Patterns, Real]:
    """Return the paths' patterns over one end's beams, and the scale of each beam in them."""
    model, factors, weight = sweep.model, sweep.factors, sweep.model.training.flattening
    pilot_power = power(model.pilots) * (power(model.response) * weight)
    noises = np.array([sweep.noise, sweep.disturbance])
    noises *= np.average(weight, weights=pilot_power.sum(axis=0))
    if end == AP:
        rows = factors.sent * factors.delayed
        weighted = rows.conj() * weight
        gram, matched = weighted @ rows.T, weighted @ sweep.residual.T
        scale = np.ones(len(sweep.residual))
    else:
        at_ap, weighted = factors.patterns[AP], factors.delayed.conj() * weight
        energy, spectrum = pilot_power.sum(axis=1), power(model.pilots).sum(axis=0)
        in_delay = (weighted * spectrum) @ factors.delayed.T / energy.sum()
        gram, scale = at_ap.conj() @ at_ap.T * in_delay, np.sqrt(energy)
        matched = (at_ap.conj() @ sweep.residual * weighted) @ model.pilots.conj().T / scale
    expected = factors.patterns[end] * sweep.rays.gain[:, None] * scale
    return Patterns(expected, gram.astype(complex), matched.astype(complex), *noises), scale


def _equations(
    end: int,
    sweep: Comparison,
    patterns: Patterns,
    scale: Real,
    least_misfit: float,
    with_elements: bool,
) -> Equations:
    """Set up one sweep's equations. Besides its paths, the phase of each setting is unknown."""
    setup, rays = sweep.model.training.setup, sweep.rays
    panel = sweep.model.training.panels[end]
    size = (rays.gain[:, None] * scale)[..., None]
    shared, moves = (size * each for each in array_slopes(sweep.model, end, rays.cosines[end]))
    setting_of = np.eye(panel.settings).repeat(panel.rf_chains, axis=0)
    by_phase = 1j * patterns.expected[..., None] * setting_of
    shared = shared if with_elements else shared[..., : panel.rf_chains]
    equations = Equations(patterns, least_misfit, shared, moves, by_phase)
    equations.hold(0, np.tile((REACH * panel.beamwidths) ** -2, len(rays.gain)))

    # A setting's phase noise is the mean of its frames', weighted as the direct path lights them.
    other_end = UE if end == AP else AP
    energy = power(sweep.factors.patterns[other_end][0]).reshape(sweep.wander.shape[other_end], -1)
    shares = energy.sum(axis=1) / energy.sum()
    wander = np.tensordot(sweep.wander, shares, (other_end, 0))
    is_lost = setup.coherence == "frame" or (setup.coherence == "combiner" and end == AP)
    std = ANY_PHASE if is_lost else PHASE_NOISE * np.linalg.norm(shares)
    equations.hold(equations.first_other, np.full(panel.settings, std**-2), wander)
    return equations


def _anchor(
    equations: Sequence[Equations], anchors: Sequence[Anchor], direct: Sequence[Real], known: float
) -> Real:
    """Hold each direct path to the survey. Return how far it would lie from it if it were free.

    known: how far directions are known to scatter, from an earlier calibration.
    """
    miss = np.full((len(direct), 2), np.nan)
    for row, each, anchor, cosines in zip(miss, equations, anchors, direct, strict=True):
        gap, fixed = anchor.miss(cosines + each.own_step()[0][0])
        if len(fixed):
            # Where only one component is fixed, the other is taken to be as far out.
            row[:] = gap if len(fixed) == 2 else fixed[0] @ gap
            row[np.array(anchor.panel.shape) == 1] = np.nan
    sizes = np.abs(miss[np.isfinite(miss)])
    scatter = np.median(sizes) / MEDIAN_SIZE if len(sizes) else 0.0
    std = np.clip(max(scatter, known), *SURVEY_STD)
    for each, anchor, cosines in zip(equations, anchors, direct, strict=True):
        gap, fixed = anchor.miss(cosines)
        variance = std**2 + power(fixed @ gap).sum() / CAUCHY_WIDTH**2
        each.hold(0, fixed.T @ fixed / variance, gap)
    return miss


def _at_unit_power(gains: Complex) -> tuple[Complex, float]:
    size = float(np.sqrt(power(gains).mean()))
    return gains / size, size
