"""What the residual holds around a path: the errors of the model, as opposed to noise.

A path is the outer product of a pattern over AP beams, one over UE beams and one over frequency.
An error in the AP's elements changes the first and keeps the other two; so do the UE's elements
with the second, and a filter with the third. Matching the residual to two of the patterns leaves a
*cut* along the remaining one, scaled here so that noise has unit power in each cell.

The level along a cut is the local noise for the parameters that lie along it. It sets the
detection threshold, as in an ordered-statistic CFAR detector (Rohling, 1983), and it scales the
Fisher variances.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from momp.compiled import compiled
from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.spectra import RANK_TOLERANCE, Spectra
from momp.numerics import Complex, Mask, Real, power
from momp.training.beam_kernels import steering
from momp.training.codebooks import dft_codebook

# The cut over frequency has polynomials up to this order, which reach order / π samples away.
DELAY_ORDERS = 12
# Clutter is Rayleigh. Of a hundred cells, the highest is this far above their mean once in 100.
CFAR_RATIO = 9.0
# Two paths share a direction or a delay if they are within so many beamwidths or samples.
SHARED = 0.6
# A fit takes this many cells of a cut over beams: a gain and two cosines, each of them half.
FITTED_CELLS = 2
# Energy counts once it is this many standard deviations above what noise would give.
SIGMAS = 3.0
AT_AP, AT_UE, IN_DELAY = range(3)


@dataclass(frozen=True, eq=False)
class Cuts:
    """The residual around some paths, without the part that looks like each path itself.

    cells: three arrays, (path, cell): over AP beams, over UE beams, and over frequency.
    ranks: (3,) how many independent values each cut holds.
    own: (path,) the residual's amplitude in the path's own shape.
    """

    cells: tuple[Complex, Complex, Complex]
    ranks: Real
    own: Complex

    @property
    def excess(self) -> Real:
        """The energy along each cut beyond that of noise. Shape: (path, 3)."""
        return np.transpose([power(cut).sum(axis=1) for cut in self.cells]) - self.ranks

    @property
    def significant_excess(self) -> Real:
        """The part of `excess` that is beyond chance too."""
        return np.maximum(self.excess - SIGMAS * np.sqrt(self.ranks), 0)

    @property
    def has_clutter(self) -> bool:
        """Whether the clutter is at least as strong as the noise."""
        return bool(self.level.max() > 2)

    @property
    def level(self) -> Real:
        """The clutter's power in a cell, from the median, which ignores other paths. (path,)."""
        levels = [
            np.sort(power(cut))[:, cut.shape[1] // 2] / np.log(2) * cut.shape[1] / rank
            for cut, rank in zip(self.cells, self.ranks, strict=True)
            if rank > FITTED_CELLS
        ]
        return np.max([np.ones(len(self.own)), *levels], axis=0)

    @property
    def stands_out(self) -> Mask:
        """Whether each path is stronger than its clutter would be by chance."""
        return power(self.own) > CFAR_RATIO * self.level


class _Matched(NamedTuple):
    """A residual, matched to some paths. Every array's first axis is the path.

    at_ap, at_ue: the responses of the AP's beams, at unit norm, and of the UE's elements.
    filters, size: the matched filter over bins, and its weighted norm.
    heard: the weighted spectrum towards the path at the AP, with its delay taken out.
    by_band: each band's part of the match in everything, at unit norm.
    """

    at_ap: Complex
    at_ue: Complex
    filters: Complex
    size: Real
    heard: Complex
    by_band: Complex


class Cutter:
    """Takes cuts through the residuals of one setup."""

    def __init__(self, spectra: Spectra) -> None:
        self._spectra = spectra
        elements = spectra.elements
        strength, modes = np.linalg.eigh((elements.conj() @ elements.T).astype(complex))
        heard = strength > RANK_TOLERANCE * strength[-1]
        modes, strength = modes[:, heard], strength[heard]
        # Whitens what the UE's elements are matched to, and then forms DFT beams.
        beams = modes.conj().T @ dft_codebook(spectra.setup.ue.shape)
        self._ue_beams = (modes.conj() / np.sqrt(strength)) @ beams.conj()
        self._ue_pattern = (modes.conj() * np.sqrt(strength)) @ beams.conj()
        self._elements_adjoint = np.ascontiguousarray(elements.conj().T)
        self._basis: tuple[Real | None, Any] = None, None
        self._ue_rank = int(heard.sum())
        self.frequency = self._band_sums(spectra.frequency) / spectra.setup.ue.settings
        orders = min(DELAY_ORDERS, len(self.frequency) - 1)
        self._polynomials = np.polynomial.legendre.legvander(2 * self.frequency, orders)

    def __call__(self, residual: Complex, weight: Real, params: Real) -> Cuts:
        """Cut a residual, (beam, bin), through each path, (path, 5)."""
        spectra = self._spectra
        at_ap, at_ue, matched, size, heard, by_band = self._matched(residual, weight, params)
        over_ap = matched @ residual.T / size
        by_element = heard @ self._elements_adjoint
        kept = weight @ spectra.pilot_power / spectra.pilot_power.sum()
        over_ue = by_element @ self._ue_beams / np.sqrt(kept)
        amplitude, smooth = self.band_basis(weight)
        # The first two polynomials are the path's own gain and delay.
        over_band = by_band / amplitude @ smooth[:, 2:]
        return Cuts(
            (_without(over_ap, at_ap), _without(over_ue, at_ue @ self._ue_pattern), over_band),
            np.array([spectra.rank - 1, self._ue_rank - 1, over_band.shape[1]]),
            (at_ap.conj() * over_ap).sum(axis=1),
        )

    def by_band(self, residual: Complex, weight: Real, params: Real) -> Complex:
        """Return each band's part of a filter matched to each path. Shape: (path, band)."""
        return self._matched(residual, weight, params)[-1]

    def band_basis(self, weight: Real) -> tuple[Real, Real]:
        """Return a path's weighted amplitude, (band,), and orthonormal polynomials times it."""
        if self._basis[0] is not weight:
            strength = self._band_sums(weight * self._spectra.pilot_power) + 1e-30
            size = np.sqrt(strength / strength.sum())
            self._basis = weight, (size, np.linalg.qr(size[:, None] * self._polynomials)[0])
        return self._basis[1]

    def energy(self, params: Real, gain: Complex, weight: Real) -> Real:
        """Return each path's weighted energy, as if its frames did not overlap. Shape: (path,)."""
        at_ap, at_ue = (power(pattern).sum(axis=1) for pattern in self._patterns(params))
        in_band = weight @ self._spectra.pilot_power / self._spectra.setup.ue.rf_chains
        return power(gain) * at_ap * at_ue * in_band

    def overlap(self, params: Real) -> Complex:
        """Return the correlation of the paths' patterns over both ends' beams. (path, path)."""
        at_ap, at_ue = map(_unit, self._patterns(params))
        return (at_ap.conj() @ at_ap.T) * (at_ue.conj() @ at_ue.T)

    def _patterns(self, params: Real) -> tuple[Complex, Complex]:
        ap, ue = self._spectra.setup.ap, self._spectra.setup.ue
        at_ap = steering(ap, params[:, AP]) @ self._spectra.receive.T
        return at_ap, steering(ue, params[:, UE]) @ ue.codebook

    def _matched(self, residual: Complex, weight: Real, params: Real) -> _Matched:
        spectra, setup = self._spectra, self._spectra.setup
        at_ap = _unit(steering(setup.ap, params[:, AP]) @ spectra.receive.T)
        at_ue = steering(setup.ue, params[:, UE])
        sent, heard = at_ue @ spectra.elements, at_ap.conj() @ residual
        by_band = np.empty((len(params), setup.frame_samples), complex)
        coarse, fine = spectra.delay_factors(-params[:, DELAY])
        size = _match(sent, heard, weight.astype(np.float32), coarse, fine, by_band)[:, None]
        return _Matched(at_ap, at_ue, sent, size, heard, by_band / size)

    def _band_sums(self, values: Complex) -> Complex:
        """Sum the bins that make one bin of a frame."""
        return values.reshape(*values.shape[:-1], -1, self._spectra.setup.ue.settings).sum(axis=-1)


def shared_axes(first: Real, second: Real, within: float = SHARED) -> Mask:
    """Tell what pairs of paths, in resolution cells, have in common: each direction, the delay.

    Shapes: (n, 5), (m, 5) -> (n, m, 3).
    """
    near = np.abs(first[:, None] - second) < within
    return np.stack([near[..., AP].all(axis=2), near[..., UE].all(axis=2), near[..., DELAY]], 2)


def _unit(rows: Complex) -> Complex:
    return rows / np.sqrt(power(rows).sum(axis=1, keepdims=True) + 1e-30)


def _without(cut: Complex, pattern: Complex) -> Complex:
    pattern = _unit(pattern)
    return cut - pattern * (pattern.conj() * cut).sum(axis=1, keepdims=True)


@compiled
def _match(
    sent: Complex, heard: Complex, weight: Real, coarse: Complex, fine: Complex, by_band: Complex
) -> Real:
    """Turn undelayed spectra into `_Matched.filters`, and bring `heard` to `_Matched.heard`.

    coarse, fine: the factors of the phase slopes that take the delays out. Returns the sizes.
    """
    size, products = np.empty(len(sent)), np.empty(len(weight), np.complex64)
    width, band_bins = fine.shape[1], len(weight) // by_band.shape[1]
    for path in range(len(sent)):
        energy = np.float32(1e-30)
        for block in range(coarse.shape[1]):
            for k in range(width):
                n = np.uint64(block * width + k)  # Unsigned, which lets the loop use vectors.
                advance, pilot = coarse[path, block] * fine[path, k] * weight[n], sent[path, n]
                energy += weight[n] * (pilot.real**2 + pilot.imag**2)
                sent[path, n] = pilot.conjugate() * advance
                heard[path, n] *= advance
                products[n] = pilot.conjugate() * heard[path, n]
        for band in range(by_band.shape[1]):
            total = np.complex64(0)
            for k in range(band_bins):
                total += products[np.uint64(band * band_bins + k)]
            by_band[path, band] = total
        size[path] = math.sqrt(energy)
    return size
