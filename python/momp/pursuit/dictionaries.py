"""Dictionaries, and the search for the atom that best matches a cut through the correlation."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy.fft

from momp.numerics import Complex, Index, Real, power

# An atom that the measurement sees this faintly, beside the best seen, is lost in rounding.
UNSEEN = 1e-10
# Points in each main lobe's half width. A peak loses under 1% between them, so the best of
# these lies on the same lobe as the best of a finer grid.
SCAN_DENSITY = 16
# Each local pass of a harmonic search is this many times finer than the one before.
ZOOM = 16
# A dictionary of up to this many values is searched in one product sooner than in several passes.
SMALL = 2**14


class Pick(NamedTuple):
    """An atom, (entry,), and its place in its dictionary."""

    place: int
    atom: Complex


class Dictionary(Protocol):
    """Anything that can name its best atom."""

    def best(self, cut: Complex, view: Complex | None) -> Pick:
        """Return the atom ψ with the largest ‖ψᴴ cut‖² / ‖view ψ‖².

        Shapes: cut (entry, column); view (row, entry), or None for no denominator.
        """


def _scores(probes: Complex, cut: Complex, view: Complex | None) -> Real:
    """Rank conjugated atoms, (atom, entry), by the ratio that `Dictionary.best` gives."""
    match = _energies(probes, cut)
    return match if view is None else match / floored(_energies(probes, view.conj().T))


def floored(norms: Real) -> Real:
    """Lift the squared norms of unseen atoms, so that dividing by them favours none."""
    return np.maximum(norms, UNSEEN * float(norms.max()) or 1.0)


def _energies(probes: Complex, matrix: Complex) -> Real:
    """Return ‖probe @ matrix‖² for each probe, through the covariance where that is smaller."""
    entries, columns = matrix.shape
    if columns == 1:
        match = probes.dot(matrix[:, 0])
        return (match * match.conj()).real
    if columns > entries and len(probes) > entries:
        return np.einsum("ae,ae->a", probes.dot(matrix.dot(matrix.conj().T)), probes.conj()).real
    return power(probes.dot(matrix)).sum(axis=1)


class Table:
    """A dictionary that is written out, (entry, atom), and searched in full.

    norms: (atom,) the squared norms to divide by, where they are known beforehand.
    """

    def __init__(self, atoms: Complex, norms: Real | None = None) -> None:
        self._atoms = atoms
        self._probes = np.ascontiguousarray(atoms.conj().T)
        self._norms = None if norms is None else floored(norms)

    def best(self, cut: Complex, view: Complex | None) -> Pick:
        """See `Dictionary.best`."""
        score = _scores(self._probes, cut, view)
        place = int((score if self._norms is None else score / self._norms).argmax())
        return Pick(place, self._atoms[:, place])


@dataclass(frozen=True)
class Grid:
    """`count` values that start at `first`, `step` apart. If `wraps`, they span one period."""

    first: float
    step: float
    count: int
    wraps: bool = False

    def values(self) -> Real:
        """Return every value. Shape: (count,)."""
        return self.first + self.step * np.arange(self.count)


class Harmonics:
    """The atoms exp(j 2π x rates) for every x on a grid, never written out.

    The score is smooth in x, so a coarse scan and a few local passes find the atom that a full
    search would, at a cost that grows only with the logarithm of the grid's size.
    """

    def __init__(self, rates: Real, grid: Grid) -> None:
        self.grid = grid
        self._exponent = 2j * np.pi * rates
        aperture = np.ptp(rates) * len(rates) / max(len(rates) - 1, 1)
        steps_per_scan = 1 / (SCAN_DENSITY * aperture * grid.step) if aperture else 1.0
        self._stride = 1 if self._scans_whole_grid(rates) else max(1, round(steps_per_scan))
        self._passes: list[tuple[Index, Complex]] = []
        reach = self._stride
        while reach > 1 or not (self._passes or self._scans_whole_grid(rates)):
            stride = math.ceil(reach / ZOOM)
            side = math.ceil(reach / stride)
            offsets = stride * np.arange(-side, side + 1)
            self._passes.append((offsets, np.exp(-np.outer(offsets * grid.step, self._exponent))))
            reach = stride

    def value(self, place: int) -> float:
        """Return the x of an atom."""
        return self.grid.first + self.grid.step * place

    def atom(self, place: int) -> Complex:
        """Return one atom. Shape: (entry,)."""
        return np.exp(self._exponent * self.value(place))

    def atoms(self) -> Complex:
        """Write the dictionary out. Shape: (entry, atom)."""
        return np.exp(np.outer(self._exponent, self.grid.values()))

    def best(self, cut: Complex, view: Complex | None) -> Pick:
        """See `Dictionary.best`."""
        count = self.grid.count
        place, probe = self._scan(cut, view)
        for offsets, shifts in self._passes:
            turned = None if view is None else view * probe.conj()
            score = _scores(shifts, cut * probe[:, None], turned)
            best = score.argmax()
            if not (self.grid.wraps or 0 <= place + offsets[best] < count):
                best = np.where((offsets >= -place) & (offsets < count - place), score, -1).argmax()
            place, probe = place + int(offsets[best]), probe * shifts[best]
        if 0 <= place < count:
            return Pick(place, probe.conj())
        return Pick(place % count, self.atom(place % count))

    def _scans_whole_grid(self, rates: Real) -> bool:
        return self.grid.count * len(rates) <= SMALL

    @cached_property
    def _scan_probes(self) -> Complex:
        values = self.value(0) + self.grid.step * np.arange(0, self.grid.count, self._stride)
        return np.exp(-np.outer(values, self._exponent))

    def _scan(self, cut: Complex, view: Complex | None) -> tuple[int, Complex]:
        """Return a place within one stride of the best, and its conjugated atom."""
        best = int(_scores(self._scan_probes, cut, view).argmax())
        return self._stride * best, self._scan_probes[best]


class Delays(Harmonics):
    """Harmonics that delay a signal of `bins` samples, held as its DFT, by x samples.

    The scan is an FFT for each fraction of a sample, so the atoms may be long. It takes no
    denominator: the measurement must see every delay equally well.

    density: the scan's points in each sample. If they are the grid's, the scan is the whole search.
    """

    def __init__(self, bins: int, grid: Grid, density: int = SCAN_DENSITY) -> None:
        self._density = density
        super().__init__(-scipy.fft.fftfreq(bins), grid)
        self._scanned = math.floor((grid.count - 1) * grid.step * density) + 1
        fractions = grid.first + np.arange(density) / density
        self._shifts = np.exp(-np.outer(fractions, self._exponent)).astype(np.complex64)

    def _scans_whole_grid(self, rates: Real) -> bool:
        return self.grid.step * self._density == 1

    def _scan(self, cut: Complex, view: Complex | None) -> tuple[int, Complex]:
        shifted = cut.T.astype(np.complex64, order="C")[:, None] * self._shifts
        by_fraction = scipy.fft.ifft(shifted, norm="forward", overwrite_x=True)
        parts = by_fraction.view(np.float32)
        squares = np.einsum("cfk,cfk->fk", parts, parts)
        profile = (squares[:, ::2] + squares[:, 1::2]).T.ravel()[: self._scanned]
        place = round(int(profile.argmax()) / self._density / self.grid.step)
        return place, np.exp(self._exponent * -self.value(place))
