"""The signal model: what given paths put in the spectra.

    Y[b, f] = Σₚ gₚ aₚ[b] sₚ[f] + noise,    sₚ[f] = exp(-j 2π f τₚ) Σₘ uₚ[m] Sₘ[f]

Y is (AP beam, frequency bin). Path p has gain g and delay τ. a and u are the responses of the AP's
and the UE's beams to its two directions, and Sₘ is the pilot that UE beam m sends, in its frame.
One path at unit gain, a sᵀ, is an atom. Beam squint makes a and u vary with f. That is added as a
Taylor series in f, with as many terms as each path's strength calls for.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from momp.compiled import compiled
from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Index, Real
from momp.training.beam_kernels import steering
from momp.training.panel import Panel

# The squint series stops here; that suffices while the band's edge turns no element by a radian.
MAX_SQUINT_ORDER = 6
# The rows of a response: itself, and its derivatives by the cosines along the panel's x and y axes.
# Those of s go on to its derivative by the delay.
VALUE, BY_X, BY_Y, BY_DELAY = range(4)
# An atom's derivative by each number of θ is the product of these rows of a and of s.
AP_ROW = (BY_X, BY_Y, VALUE, VALUE, VALUE)
SENT_ROW = (VALUE, VALUE, BY_X, BY_Y, BY_DELAY)


class Responses(NamedTuple):
    """a and u of some paths, squint aside, each (path, row, beam) complex64; and τ, (path,)."""

    ap: Complex
    ue: Complex
    delay: Real


class PathModel:
    """The constants of one setup's signal model."""

    def __init__(self, spectra: Spectra) -> None:
        self.spectra = spectra
        setup = spectra.setup
        self._ap = with_derivatives(setup.ap, spectra.receive.T)
        self._ue = with_derivatives(setup.ue, setup.ue.codebook)
        detuning = spectra.frequency * setup.sample_rate_hz / setup.carrier_hz
        orders = np.arange(MAX_SQUINT_ORDER + 1)[:, None]
        self._detuning_powers = (detuning**orders).astype(np.float32)
        # The rms size, over the pilot's spectrum, of each term for a phase of one radian.
        moments = detuning ** (2 * orders) @ spectra.pilot_power / spectra.pilot_power.sum()
        self._term_size = np.sqrt(moments) / [math.factorial(n) for n in range(len(orders))]

    def responses(self, params: Real) -> Responses:
        """Return the beams' responses to paths, (path, 5)."""
        setup = self.spectra.setup
        return Responses(
            responses(setup.ap, params[:, AP], self._ap),
            responses(setup.ue, params[:, UE], self._ue),
            params[:, DELAY].copy(),
        )

    def squint(
        self, panel: Panel, cosines: Real, at_carrier: Complex, tolerance: Real
    ) -> Iterator[tuple[Index, Complex, Real]]:
        """Yield each term of one panel's squint series that exceeds some path's tolerance.

        at_carrier: (path, element) the steering vectors.
        A term is the paths that need it, their factors over elements, and its factor over bins.
        """
        reach = np.abs(cosines) @ (2 * np.pi * panel.offsets[-1])
        for order in range(1, MAX_SQUINT_ORDER + 1):
            # Half the outermost element's term is about the rms over the panel.
            (paths,) = (reach**order * (self._term_size[order] / 2) > tolerance).nonzero()
            if not len(paths):
                return
            phase = cosines[paths] @ (2 * np.pi * panel.offsets.T)
            term = at_carrier[paths] * phase**order * (1j**order / math.factorial(order))
            yield paths, term.astype(np.complex64), self._detuning_powers[order]


class Atoms:
    """The atoms of given paths, written out over beams and over bins.

    tolerance: (path,) the error that squint may leave in each, as a share of its amplitude.
    """

    def __init__(self, model: PathModel, params: Real, tolerance: Real) -> None:
        self.params = params
        spectra, ap, ue = model.spectra, model.spectra.setup.ap, model.spectra.setup.ue
        at_ue = steering(ue, params[:, UE])
        self._sent = at_ue @ spectra.elements
        for paths, term, by_bin in model.squint(ue, params[:, UE], at_ue, tolerance):
            _add_rows(self._sent, paths, term @ spectra.elements, by_bin)
        _delay(self._sent, *spectra.delay_factors(params[:, DELAY]))

        at_ap = steering(ap, params[:, AP])
        self._receive = spectra.receive.T
        self._beams = at_ap @ self._receive
        self._ap_squint = list(model.squint(ap, params[:, AP], at_ap, tolerance))

    def factors(self) -> tuple[Complex, Complex]:
        """Return each path's a, squint aside, and its s. Shapes: (path, beam), (path, bin)."""
        return self._beams, self._sent

    def total(self, gain: Complex) -> Complex:
        """Return the sum of the paths. Shapes: (path,) -> (beam, bin)."""
        gain = gain.astype(np.complex64)[:, None]
        beams = [self._beams * gain]
        beams += [term @ self._receive * gain[paths] for paths, term, _ in self._ap_squint]
        sent = np.empty((sum(map(len, beams)), self._sent.shape[1]), np.complex64)
        sent[: len(gain)], row = self._sent, len(gain)
        for paths, _, by_bin in self._ap_squint:
            _scale_rows(self._sent, paths, by_bin, sent[row:])
            row += len(paths)
        return np.concatenate(beams).T @ sent


@compiled
def _add_rows(sent: Complex, paths: Index, terms: Complex, by_bin: Real) -> None:
    """sent[paths] += terms * by_bin"""
    for row, path in enumerate(paths):
        for k in range(len(by_bin)):
            sent[path, k] += terms[row, k] * by_bin[k]


@compiled
def _scale_rows(sent: Complex, paths: Index, by_bin: Real, out: Complex) -> None:
    """out[: len(paths)] = sent[paths] * by_bin"""
    for row, path in enumerate(paths):
        for k in range(len(by_bin)):
            out[row, k] = sent[path, k] * by_bin[k]


@compiled
def _delay(sent: Complex, coarse: Complex, fine: Complex) -> None:
    """Multiply each path's spectrum by the two factors of its delay's phase slope."""
    width = fine.shape[1]
    for path in range(len(sent)):
        for block in range(coarse.shape[1]):
            part, turn = sent[path, block * width : (block + 1) * width], coarse[path, block]
            for k in range(width):
                part[k] *= turn * fine[path, k]


def responses(panel: Panel, cosines: Real, beams: Complex) -> Complex:
    """Return the response of some beams `with_derivatives`. Shape: (path, row, beam)."""
    return (steering(panel, cosines) @ beams).reshape(len(cosines), 3, beams.shape[1] // 3)


def with_derivatives(panel: Panel, beams: Complex) -> Complex:
    """Return what takes a steering vector to a response. (element, beam) -> (element, 3 * beam)."""
    slopes = 2j * np.pi * panel.offsets.T[:, :, None]
    return np.hstack([beams, *(slopes * beams)]).astype(np.complex64)
