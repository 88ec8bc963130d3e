"""The correlation tensor: a residual R, matched to every UE beam's pilot at every delay.

    Z[τ, m, b] = Σ_f w[f] conj(Sₘ[f]) exp(j 2π f τ) R[b, f]

w is the bins' weights, and the other symbols are those of `model`. This is MOMP's Φᴴ R (Palacios,
González-Prelcic and Rusu, arXiv 2208.11600). An atom's inner product with R is Z at its delay,
summed against its a and u. So once an FFT has made Z, neither the search nor the fit goes back to
the sweep. Z is oversampled in τ, and read between its points through a windowed sinc.
"""

import math

import numpy as np
import scipy.fft

from momp.compiled import compiled
from momp.estimation.refined import DELAY, PARAMETERS
from momp.estimation.refined.interpolation import TAPS, sinc_taps
from momp.estimation.refined.model import BY_X, BY_Y, VALUE, Responses
from momp.estimation.refined.spectra import Spectra, to_samples
from momp.estimation.spectra import frequency_response
from momp.numerics import Complex, Index, Real

# Points of Z in each sample. This leaves the interpolator a guard band as wide as it needs.
OVERSAMPLING = 1 + 4 / TAPS


class Correlator:
    """Makes the tensor for one setup, and says where its values lie.

    A shared pilot needs one matched filter for each UE chain, run over the whole cycle. Pilots that
    differ need one for each UE beam, run over the window in which its echoes are sought.

    step: samples of delay between points. origin: the delay of point 0.
    rows: (point, UE beam) the row of `Correlation.values` that holds each. Points wrap around.
    """

    def __init__(self, spectra: Spectra) -> None:
        self.spectra = spectra
        setup, ue = spectra.setup, spectra.setup.ue
        precoder, chain = np.divmod(np.arange(ue.beams), ue.rf_chains)
        if setup.pilots_differ:
            self.origin = spectra.first_delay - TAPS
            size = spectra.frames_sought * setup.frame_samples + setup.pilot.length + 2 * TAPS
            size = scipy.fft.next_fast_len(size, real=True)
            self._points = _oversampled(size)
            starts = setup.frame_samples * np.arange(ue.settings) + setup.pilot.lead + self.origin
            self._windows = (starts[:, None] + np.arange(size)) % spectra.bins
            self._response = frequency_response(setup, spectra.frequency).conj()
            pilots = setup.pilot_frames[..., setup.pilot.lead :][..., : setup.pilot.length]
            self._filters = scipy.fft.fft(pilots, size).conj() / size
            self.rows = np.arange(self._points)[:, None] + self._points * np.arange(ue.beams)
        else:
            self.origin, size = 0, spectra.bins
            frame_points = _oversampled(setup.frame_samples)
            self._points = ue.settings * frame_points
            point = np.arange(self._points)[:, None] + frame_points * precoder
            self.rows = point % self._points + self._points * chain
        self.step = size / self._points

    def __call__(self, residual: Complex, weight: Real) -> "Correlation":
        """Correlate a residual, (beam, bin)."""
        if self.spectra.setup.pilots_differ:
            samples = to_samples(residual * (weight * self._response).astype(np.complex64))
            windows = scipy.fft.fft(samples.take(self._windows, axis=1), overwrite_x=True)
            spectra, filters, zero = windows, self._filters, 0
        else:
            spectra, filters = residual[:, None], self.spectra.pilots.conj() * weight
            zero = self.spectra.bins // 2
        padded = np.empty((*filters.shape[:2], len(residual), self._points), np.complex64)
        _filter_and_pad(spectra, filters.astype(np.complex64), zero, padded)
        values = scipy.fft.ifft(padded.swapaxes(2, 3), axis=2, norm="forward")
        return Correlation(self, np.ascontiguousarray(values).reshape(-1, len(residual)))

    def points(self, delay: Real) -> Real:
        """Return where delays lie among the points."""
        return (delay - self.origin) / self.step


class Correlation:
    """One residual's tensor. values: (row, AP beam) complex64; see `Correlator.rows`."""

    def __init__(self, layout: Correlator, values: Complex) -> None:
        self.layout, self.values = layout, values

    def with_columns(self, paths: Responses) -> tuple[Complex, Complex]:
        """Return R's inner products with the paths' atoms, and with their derivatives by θ.

        Shapes: (path,), (path, 5).
        """
        layout, count = self.layout, len(paths.delay)
        atoms, derivatives = np.empty(count, complex), np.empty((count, PARAMETERS), complex)
        points = layout.points(paths.delay)
        _contract(self.values, layout.rows, points, paths.ap, paths.ue, atoms, derivatives)
        derivatives[:, DELAY] /= layout.step
        return atoms, derivatives

    def by_ap_beam(self, ue: Complex, delay: Real) -> Complex:
        """Sum over the UE's beams. Shapes: (path, UE beam), (path,) -> (path, AP beam)."""
        heard = np.zeros((len(delay), self.values.shape[1]), np.complex64)
        _sum_ue_beams(self.values, self.layout.rows, self.layout.points(delay), ue, heard)
        return heard


def _oversampled(samples: int) -> int:
    return scipy.fft.next_fast_len(math.ceil(OVERSAMPLING * samples), real=True)


@compiled
def _filter_and_pad(spectra: Complex, filters: Complex, zero: int, padded: Complex) -> None:
    """Multiply spectra by filters, and put zeros between their highest and lowest frequencies.

    Shapes: (beam, window, bin), (window, chain, bin) -> (window, chain, beam, point).
    zero: the bin of frequency 0, which is the first or the middle one.
    """
    windows, chains, beams, points = padded.shape
    bins = spectra.shape[2]
    below = bins // 2
    above = bins - below
    lowest = (zero + above) % bins
    for window in range(windows):
        for chain in range(chains):
            for beam in range(beams):
                given, gain = spectra[beam, window], filters[window, chain]
                out = padded[window, chain, beam]
                _multiply(given[zero:], gain[zero:], out[:above])
                out[above : points - below] = 0
                _multiply(given[lowest:], gain[lowest:], out[points - below :])


@compiled
def _multiply(first: Complex, second: Complex, out: Complex) -> None:
    for k in range(len(out)):
        out[k] = first[k] * second[k]


@compiled
def _interpolate(values: Complex, rows: Index, first: int, taps: Real, out: Complex) -> None:
    """Set `out`, (AP beam,), to one UE beam's rows from point `first` on, weighed by the taps."""
    parts, total = values.view(np.float32), out.view(np.float32)
    total[:] = 0
    for tap in range(0, TAPS, 4):  # Four rows at a time spare three quarters of the stores.
        a, b = parts[rows[(first + tap) % len(rows)]], parts[rows[(first + tap + 1) % len(rows)]]
        c = parts[rows[(first + tap + 2) % len(rows)]]
        d = parts[rows[(first + tap + 3) % len(rows)]]
        wa, wb, wc, wd = taps[tap], taps[tap + 1], taps[tap + 2], taps[tap + 3]
        for k in range(len(total)):
            total[k] += wa * a[k] + wb * b[k] + wc * c[k] + wd * d[k]


@compiled
def _inner(first: Complex, second: Complex) -> complex:
    total = np.complex64(0)
    for k in range(len(first)):
        total += first[k].conjugate() * second[k]
    return total


@compiled
def _sum_ue_beams(values: Complex, rows: Index, points: Real, ue: Complex, out: Complex) -> None:
    taps, z = np.empty((2, TAPS), np.float32), np.empty(values.shape[1], np.complex64)
    for path in range(len(points)):
        first = sinc_taps(points[path], taps)
        for m in range(rows.shape[1]):
            _interpolate(values, rows[:, m], first, taps[0], z)
            u, heard = ue[path, m].conjugate(), out[path]
            for b in range(len(z)):
                heard[b] += u * z[b]


@compiled
def _contract(
    values: Complex,
    rows: Index,
    points: Real,
    ap: Complex,
    ue: Complex,
    atoms: Complex,
    derivatives: Complex,
) -> None:
    """Sum Z against each path's a and u, and against their derivatives."""
    taps = np.empty((2, TAPS), np.float32)
    z, by_ap_beam = np.empty((2, values.shape[1]), np.complex64)
    by_ue_beam, slope = np.empty((2, rows.shape[1]), np.complex64)
    for path in range(len(points)):
        a, u, first = ap[path], ue[path], sinc_taps(points[path], taps)
        by_ap_beam[:] = 0
        for m in range(rows.shape[1]):
            _interpolate(values, rows[:, m], first, taps[0], z)
            by_ue_beam[m], share = _inner(a[VALUE], z), u[VALUE, m].conjugate()
            for b in range(len(z)):
                by_ap_beam[b] += share * z[b]
            _interpolate(values, rows[:, m], first, taps[1], z)
            slope[m] = _inner(a[VALUE], z)
        atoms[path] = _inner(a[VALUE], by_ap_beam)
        by_params = (
            _inner(a[BY_X], by_ap_beam),
            _inner(a[BY_Y], by_ap_beam),
            _inner(u[BY_X], by_ue_beam),
            _inner(u[BY_Y], by_ue_beam),
            _inner(u[VALUE], slope),
        )
        for k in range(PARAMETERS):
            derivatives[path, k] = by_params[k]
