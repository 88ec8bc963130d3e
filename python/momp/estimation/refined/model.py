"""What given paths would put in the spectra, and how that changes as they move.

A path has six columns: itself at unit gain, then its derivative by each number of its place. Each
is the outer product of a row over AP beams and a row over bins, and is never formed. The
derivatives leave out squint, which slows a fit a little but does not move its end.
"""

import math

import numpy as np

from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Real, phasor
from momp.training.panel import Panel

# The squint series stops here; that suffices while the band's edge turns no element by a radian.
MAX_SQUINT_ORDER = 6
# The Gram matrix is summed over bins that tell delays apart up to this many frames.
GRAM_FRAMES = 4
# For each column: which derivative of the row over beams, and of the row over bins, it holds.
_AP_ROW = [0, 1, 2, 0, 0, 0]
_SENT_ROW = [0, 0, 0, 1, 2, 3]


class PathModel:
    """The constants of one setup's signal model. Squint is a Taylor series in frequency."""

    def __init__(self, spectra: Spectra) -> None:
        self.spectra = spectra
        setup = spectra.setup
        detuning = spectra.frequency * setup.sample_rate_hz / setup.carrier_hz
        orders = np.arange(MAX_SQUINT_ORDER + 1)[:, None]
        self.powers = (detuning**orders).astype(np.complex64)
        # The rms size, over the pilot's spectrum, of each term for a phase of one radian.
        moments = detuning ** (2 * orders) @ spectra.pilot_power / spectra.pilot_power.sum()
        self.term_size = np.sqrt(moments) / [math.factorial(n) for n in range(len(orders))]
        self.slope = (-2j * np.pi * spectra.frequency).astype(np.complex64)
        settings = setup.ue.settings
        self.stride = max(
            (step for step in range(1, settings // GRAM_FRAMES + 1) if settings % step == 0),
            default=1,
        )


class Atoms:
    """The columns of paths at given places, which should come strongest first.

    tolerance: (path,) the error that squint may leave in each, as a share of its amplitude.
    """

    def __init__(self, model: PathModel, place: Real, tolerance: Real) -> None:
        self._model, self.place, self._tolerance = model, place, tolerance
        spectra = model.spectra
        self._ap_phase, self._ap = _steering(spectra.setup.ap, place[:, AP])
        ue_phase, self._ue = _steering(spectra.setup.ue, place[:, UE])
        self._beams = self._ap @ spectra.receive.T
        self._delays = spectra.delays(place[:, DELAY])
        self._sent = self._ue[0].astype(np.complex64) @ spectra.elements
        for powers, term in self._squint(ue_phase, self._ue[0]):
            self._sent[: len(term)] += (term.astype(np.complex64) @ spectra.elements) * powers
        self._sent *= self._delays

    def factors(self) -> tuple[Complex, Complex]:
        """Return each path's row over beams, squint aside, and its row over bins."""
        return self._beams[0], self._sent

    def total(self, gain: Complex) -> Complex:
        """Return the sum of the paths. Shapes: (path,) -> (beam, bin)."""
        at_ap, sent = [self._ap[0] * gain[:, None]], [self._sent]
        for powers, term in self._squint(self._ap_phase, at_ap[0]):
            at_ap.append(term)
            sent.append(self._sent[: len(term)] * powers)
        beams = self._model.spectra.receive @ np.concatenate(at_ap).T
        return beams.astype(np.complex64) @ np.concatenate(sent)

    def correlate(self, values: Complex, weight: Real) -> Complex:
        """Return each column's weighted inner product with (beam, bin) values. (6 * path,)."""
        model, weight = self._model, weight.astype(np.complex64)
        sent = self._sent.conj()
        sent *= weight
        ap_side = (self._beams.conj() * (sent @ values.T)).sum(axis=2)
        heard = self._beams[0].conj().astype(np.complex64) @ values
        sent *= heard
        delay_side = sent @ model.slope.conj()
        heard *= weight
        np.conjugate(heard, out=heard)
        heard *= self._delays
        ue_side = (self._ue[1:] * (heard @ model.spectra.elements.T)).sum(axis=2).conj()
        return np.concatenate([ap_side.ravel(), ue_side.ravel(), delay_side])

    def gram(self, weight: Real) -> Complex:
        """Return the columns' weighted inner products. Shape: (6 * path, 6 * path)."""
        setup = self._model.spectra.setup
        whole = setup.pilots_differ or setup.ue.rf_chains**2 >= 4 * self._model.stride
        sent = self._sent_gram(weight) if whole else self._factored_sent_gram(weight)
        gram = _picked(_gram(self._beams), _AP_ROW)
        gram *= _picked(sent, _SENT_ROW)
        return gram

    def _sent_gram(self, weight: Real) -> Complex:
        """Return the Gram matrix of the rows over bins and their three derivatives."""
        moved = self._ue[1:].astype(np.complex64) @ self._model.spectra.elements * self._delays
        rows = np.concatenate([[self._sent], moved, [self._sent * self._model.slope]])
        return _gram(rows * np.sqrt(weight).astype(np.complex64))

    def _factored_sent_gram(self, weight: Real) -> Complex:
        """The same, but cheaper for few chains: a Gram over precoders times one over pilots.

        It leaves out the overlap of one frame's echo with another frame's pilot. Only the fit's
        steps depend on that.
        """
        model, count = self._model, len(self.place)
        spectra, bins = model.spectra, slice(model.stride // 2, None, model.stride)
        ue = spectra.setup.ue
        pilot = spectra.pilots[0, :, bins] * np.sqrt(weight[bins] * model.stride).astype(np.float32)
        delayed = self._delays[:, None, bins] * pilot
        pilots = _gram(np.stack([delayed, delayed * model.slope[bins]]))
        precoded = (self._ue @ ue.codebook).reshape(3, count, ue.settings, ue.rf_chains)
        gram = _picked(_gram(precoded.transpose(0, 1, 3, 2)), [0, 1, 2, 0])
        gram *= _picked(pilots, [0, 0, 0, 1])
        return gram.reshape((4 * count, ue.rf_chains) * 2).sum(axis=(1, 3))

    def _squint(self, phase: Real, steering: Complex) -> list[tuple[Complex, Complex]]:
        """Return the terms that matter: a power of the detuning, and the leading paths' rows."""
        terms = []
        reach = np.abs(phase).max(axis=1)
        for order in range(1, MAX_SQUINT_ORDER + 1):
            # Half the outermost element's term is about the rms over the panel.
            size = 0.5 * reach**order * self._model.term_size[order]
            needed = np.flatnonzero(size > self._tolerance)
            if not len(needed):
                break
            count = needed[-1] + 1
            steering = steering[:count] * (1j / order * phase[: min(count, len(steering))])
            terms.append((self._model.powers[order], steering))
        return terms


def _steering(panel: Panel, cosines: Real) -> tuple[Real, Complex]:
    """Return the elements' phases, and their response with its two derivatives."""
    turns = cosines @ panel.offsets.T
    factors = np.vstack([np.ones(panel.elements), 2j * np.pi * panel.offsets.T])
    return 2 * np.pi * turns, phasor(turns) * factors[:, None]


def _gram(rows: Complex) -> Complex:
    """Return the inner products of rows that lie along the last axis."""
    flat = rows.reshape(-1, rows.shape[-1])
    return flat.conj() @ flat.T


def _picked(gram: Complex, blocks: list[int]) -> Complex:
    """Return a Gram matrix with its equal blocks of rows and columns taken in a new order."""
    index = np.arange(len(gram)).reshape(max(blocks) + 1, -1)[blocks].ravel()
    return gram.take(index, axis=1).take(index, axis=0)
