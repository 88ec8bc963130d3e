"""The steps that fit frequency responses: the common one with every path's delay, and the chains'.

A response is a polynomial in frequency, so it need not be the same at the band's two edges. A delay
that is common to all paths is only a clock offset; the prior, a flat response, leaves it with them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.fft

from momp.calibration.comparison import Comparison
from momp.calibration.equations import Equations, Patterns, gap_to_flat, limited, shared_step
from momp.calibration.model import Rays
from momp.calibration.stand import AP, UE
from momp.frontend.calibration import Calibration, interpolate
from momp.numerics import Complex, Real, phasor, power

# A response is stored at so many points. Straight lines between them follow the polynomials to 1%.
POINTS = 129
# A polynomial of order n follows a cable's echo that is about n / π samples late.
TERMS = 33
# The prior's rms for the term of order n is this over 1 + n: for the common response, and for a
# chain's own, which differs only by the tolerance of its parts.
RESPONSE_STD = 1.0
CHAIN_RESPONSE_STD = 0.1
# The linear model of a delay or a skew holds for a move of about this many samples.
REACH = 0.3
# Beyond this share of the sample rate, a fractional skew has no one meaning.
BAND_EDGE = 0.49

_GRID = np.linspace(-0.5, 0.5, POINTS)
_ORTHONORMAL = np.linalg.qr(np.polynomial.legendre.legvander(2 * _GRID, TERMS - 1))[0]
# (point, term) polynomials that are orthogonal over the points, each with an rms of 1.
_BASIS = _ORTHONORMAL * np.sign(_ORTHONORMAL[-1]) * np.sqrt(POINTS)
_PRIOR_SHAPE = 1 / (1 + np.arange(TERMS))


def step_response(sweeps: Sequence[Comparison], with_response: bool) -> tuple[Complex, list[Rays]]:
    """Return the common response and each sweep's rays after one step."""
    response, training = sweeps[0].model.calibration.response, sweeps[0].model.training
    centres = _banded(training.frequency, training.setup.frame_samples).mean(axis=-1)
    basis = _basis_at(centres)[:, : TERMS if with_response else 0]
    seen = [_patterns(sweep, centres) for sweep in sweeps]
    least_misfit = float(np.median([patterns.misfit()[0] for patterns, _ in seen]))
    equations = []
    for patterns, unfiltered in seen:
        by_delay = (patterns.expected * -2j * np.pi * centres)[..., None]
        equations.append(Equations(patterns, least_misfit, unfiltered[..., None] * basis, by_delay))
        equations[-1].hold(0, np.full(len(by_delay), REACH**-2))
    step, scale = None, 1.0
    if with_response:
        gap, scaling = _terms(gap_to_flat(response)), _terms(response[None])
        step, _ = shared_step(equations, RESPONSE_STD * _PRIOR_SHAPE, gap, scaling)
        response = response + _BASIS @ step
        scale = np.sqrt(power(response).mean())
    moved = []
    for sweep, each in zip(sweeps, equations, strict=True):
        moves, factors = each.own_step(step)
        delay = sweep.rays.delay + np.clip(moves[:, 0], -REACH, REACH)
        moved.append(replace(sweep.rays, delay=delay, gain=sweep.rays.gain * factors * scale))
    return response / scale, moved


def step_chains(sweeps: Sequence[Comparison], with_responses: bool) -> Calibration:
    """Return the calibration after one step of the chains' skews, and perhaps their responses.

    In each band of each sweep, only the chains' differences count: the rest is the paths' affair.
    """
    calibration, training = sweeps[0].model.calibration, sweeps[0].model.training
    setup, chains = training.setup, training.setup.ap.rf_chains
    bands, terms = setup.frame_samples, TERMS if with_responses else 2
    normal, pull = np.zeros((bands, chains, chains)), np.zeros((chains, bands), complex)
    centres = _banded(training.frequency, bands).mean(axis=-1)
    inside = np.abs(centres) < BAND_EDGE
    for sweep in sweeps:
        total = sweep.factors.total
        energy, match = (
            _banded(values.reshape(-1, chains, total.shape[1]).sum(axis=0), bands).sum(axis=-1)
            for values in (power(total), total.conj() * sweep.residual)
        )
        share = energy / (energy.sum(axis=0) + 1e-30)
        # What the model leaves over lies in the same few beams as the paths do.
        weight = inside / (sweep.noise + sweep.misfit * energy.mean(axis=0))
        normal += (weight * energy).T[..., None] * (np.eye(chains) - share.T[:, None])
        pull += weight * (match - share * match.sum(axis=0))
    basis = _basis_at(centres)[:, :terms]
    matrix = np.einsum("fcd,fi,fj->cidj", normal, basis, basis, optimize=True)
    # The first two terms hold the gain, which the arrays' step fits, and the skew.
    skew_a_term = 1 / (2 * np.pi * _GRID.std())
    precision = (CHAIN_RESPONSE_STD * _PRIOR_SHAPE[:terms]) ** -2
    precision[:2] = 1, (skew_a_term / REACH) ** 2
    gap = np.zeros((chains, terms), complex)
    gap[:, 2:] = _terms(1 - calibration.chain_response)[:, 2:terms]
    step = np.linalg.solve(
        matrix.reshape(gap.size, -1) + np.diag(np.tile(precision, chains)),
        (pull @ basis + precision * gap).ravel(),
    ).reshape(gap.shape)
    skew = calibration.chain_skew - np.clip(step[:, 1].imag * skew_a_term, -REACH, REACH)
    calibration = replace(calibration, chain_skew=skew)
    if not with_responses:
        return calibration
    step[:, 0], step[:, 1] = 0, step[:, 1].real
    return replace(
        calibration, chain_response=calibration.chain_response * (1 + limited(step @ _BASIS.T))
    )


def _patterns(sweep: Comparison, centres: Real) -> tuple[Patterns, Complex]:
    """Return the paths' patterns over bands of frequency, and the same without the response."""
    factors, rays, training = sweep.factors, sweep.rays, sweep.model.training
    at_ap, at_ue = factors.patterns[AP].astype(complex), factors.patterns[UE].astype(complex)
    weighted = factors.sent.conj() * training.flattening
    energy = _banded((weighted * factors.sent).real, len(centres)).sum(axis=-1, dtype=float)
    size = np.sqrt(energy / (power(at_ue).sum(axis=1, keepdims=True) + 1e-30)) + 1e-30
    # The delay is taken out within each band, and put back as it is at the band's centre.
    heard = factors.patterns[AP].conj() @ sweep.residual
    heard *= weighted * phasor(np.outer(rays.delay, training.frequency))
    delays = phasor(np.outer(-rays.delay, centres))
    matched = _banded(heard, len(centres)).sum(axis=-1) * delays / size
    unfiltered = rays.gain[:, None] * size * delays
    response = sweep.model.calibration.response
    gram = (at_ap.conj() @ at_ap.T) * (at_ue.conj() @ at_ue.T)
    noises = np.array([sweep.noise, sweep.disturbance]) * np.median(training.flattening)
    return Patterns(unfiltered * interpolate(response, centres), gram, matched, *noises), unfiltered


def _banded(values: Complex, bands: int) -> Complex:
    """Group bins in rising order. Shapes: (..., bin) -> (..., band, bin in the band)."""
    return scipy.fft.fftshift(values, axes=-1).reshape(*values.shape[:-1], bands, -1)


def _basis_at(frequency: Real) -> Real:
    return np.transpose([interpolate(term, frequency) for term in _BASIS.T])


def _terms(response: Complex) -> Complex:
    """Return the polynomials' coefficients. Shapes: (..., point) -> (..., term)."""
    return response @ _BASIS / POINTS
