"""Dictionaries, and the search for the atom that best matches a cut through the correlation."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy.fft

from momp.numerics import Complex, Real, power

# An atom that the measurement sees this faintly, beside the best seen, is lost in rounding.
UNSEEN = 1e-10
# Points in each main lobe's half width. A peak loses under 1% between them, so the best of
# these lies on the same lobe as the best of a finer grid.
SCAN_DENSITY = 16
# Each local pass of a harmonic search is this many times finer than the one before.
ZOOM = 16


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


def scores(probes: Complex, cut: Complex, view: Complex | None) -> Real:
    """Score conjugated atoms, (atom, entry), as `Dictionary.best` defines it."""
    if cut.shape[1] == 1:
        match = power(probes @ cut[:, 0])
    else:
        match = _energies(probes, cut)
    return match if view is None else match / floored(_energies(probes, view.conj().T))


def floored(norms: Real) -> Real:
    """Lift the squared norms of unseen atoms, so that dividing by them favours none."""
    return np.maximum(norms, UNSEEN * float(norms.max()) or 1.0)


def _energies(probes: Complex, matrix: Complex) -> Real:
    """Return ‖probe @ matrix‖² for each probe, through the covariance where that is smaller."""
    entries, columns = matrix.shape
    if columns > entries and len(probes) > entries:
        return ((probes @ (matrix @ matrix.conj().T)) * probes.conj()).real.sum(axis=1)
    return power(probes @ matrix).sum(axis=1)


class Table:
    """A dictionary that is written out, (entry, atom), and searched in full.

    norms: (atom,) fixed denominators for the scores, where they are known beforehand.
    """

    def __init__(self, atoms: Complex, norms: Real | None = None) -> None:
        self._atoms = atoms
        self._probes = np.ascontiguousarray(atoms.conj().T)
        self._norms = None if norms is None else floored(norms)

    def best(self, cut: Complex, view: Complex | None) -> Pick:
        """See `Dictionary.best`."""
        score = scores(self._probes, cut, view)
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
        extent = np.ptp(rates) * len(rates) / max(len(rates) - 1, 1)
        self._scan_step = 1 / (SCAN_DENSITY * extent) if extent else grid.step
        self._stride = max(1, math.floor(self._scan_step / grid.step + 1e-9))
        self._passes = []
        reach = math.ceil(self._scan_step / grid.step - 1e-9)
        while True:
            stride = math.ceil(reach / ZOOM)
            offsets = stride * np.arange(-math.ceil(reach / stride), math.ceil(reach / stride) + 1)
            self._passes.append((offsets, np.exp(-np.outer(offsets * grid.step, self._exponent))))
            if stride == 1:
                break
            reach = stride
        self._scan_probes: Complex | None = None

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
        place = self._scan(cut, view)
        for offsets, shifts in self._passes:
            score = scores(shifts * self.atom(place).conj(), cut, view)
            if not self.grid.wraps and not -offsets[0] <= place < count - offsets[-1]:
                score[(place + offsets < 0) | (place + offsets >= count)] = -1
            place = (place + int(offsets[score.argmax()])) % count
        return Pick(place, self.atom(place))

    def _scan(self, cut: Complex, view: Complex | None) -> int:
        """Return a place within one scan step of the best."""
        if self._scan_probes is None:
            self._scan_probes = np.exp(
                -np.outer(self.grid.values()[:: self._stride], self._exponent)
            )
        return self._stride * int(scores(self._scan_probes, cut, view).argmax())


class Delays(Harmonics):
    """Harmonics that shift a signal of `bins` samples, held as its DFT, by x samples.

    One padded FFT makes the scan, so the atoms may be long. They must all be seen equally well.
    """

    def __init__(self, bins: int, grid: Grid) -> None:
        super().__init__(-scipy.fft.fftfreq(bins), grid)
        self._size = bins * SCAN_DENSITY
        self._slots = np.rint(scipy.fft.fftfreq(bins) * bins).astype(int)
        span = math.floor((grid.count - 1) * grid.step * SCAN_DENSITY)
        self._scanned = slice(0, span + 1)
        self._to_first = self.atom(0).conj()[:, None]

    def _scan(self, cut: Complex, view: Complex | None) -> int:
        padded = np.zeros((cut.shape[1], self._size), complex)
        padded[:, self._slots] = (cut * self._to_first).T
        profile = power(scipy.fft.ifft(padded, overwrite_x=True)[:, self._scanned]).sum(axis=0)
        return round(int(profile.argmax()) / SCAN_DENSITY / self.grid.step)
