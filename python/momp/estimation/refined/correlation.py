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
from momp.estimation.refined.model import AP_ROW, SENT_ROW, VALUE, Responses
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
        self._units = np.where(np.arange(PARAMETERS) == DELAY, layout.step, 1)

    def with_columns(self, paths: Responses) -> tuple[Complex, Complex]:
        """Return R's inner products with the paths' atoms, and with their derivatives by θ.

        Shapes: (path,), (path, 5).
        """
        products = paths.ap.conj() @ self._summed(paths.ue, paths.delay).transpose(0, 2, 1)
        products = products.astype(complex)
        return products[:, VALUE, VALUE], products[:, AP_ROW, SENT_ROW] / self._units

    def by_ap_beam(self, ue: Complex, delay: Real) -> Complex:
        """Sum over the UE's beams. Shapes: (path, UE beam), (path,) -> (path, AP beam)."""
        return self._summed(ue.reshape(len(ue), 1, ue.shape[1]), delay)[:, VALUE]

    def _summed(self, ue: Complex, delay: Real) -> Complex:
        heard = np.zeros((len(ue), ue.shape[1] + 1, self.values.shape[1]), np.complex64)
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
def _read_at(parts: Real, rows: Index, point: float, out: Real) -> None:
    """Set `out`, (2, UE beam, 2 * AP beam), to Z and its slope at one point.

    Like `parts`, it holds real and imaginary parts in turn, as the taps are real.
    """
    taps = np.empty((2, TAPS), np.float32)
    first = sinc_taps(point, taps)
    out[:] = 0
    for tap in range(0, TAPS, 4):  # Four taps at a time spare three quarters of the stores.
        p0, p1 = (first + tap) % len(rows), (first + tap + 1) % len(rows)
        p2, p3 = (first + tap + 2) % len(rows), (first + tap + 3) % len(rows)
        v0, v1, v2, v3 = taps[0, tap], taps[0, tap + 1], taps[0, tap + 2], taps[0, tap + 3]
        s0, s1, s2, s3 = taps[1, tap], taps[1, tap + 1], taps[1, tap + 2], taps[1, tap + 3]
        for m in range(rows.shape[1]):
            r0, r1, r2, r3 = rows[p0, m], rows[p1, m], rows[p2, m], rows[p3, m]
            for k in range(parts.shape[1]):
                z0, z1, z2, z3 = parts[r0, k], parts[r1, k], parts[r2, k], parts[r3, k]
                out[0, m, k] += v0 * z0 + v1 * z1 + v2 * z2 + v3 * z3
                out[1, m, k] += s0 * z0 + s1 * z1 + s2 * z2 + s3 * z3


@compiled
def _sum_ue_beams(values: Complex, rows: Index, points: Real, ue: Complex, out: Complex) -> None:
    """Sum Z against each row of u, and its slope against the first.

    Shapes: ue (path, row, UE beam) -> out (path, row + 1, AP beam).
    """
    z = np.empty((2, rows.shape[1], values.shape[1]), np.complex64)
    for path in range(len(points)):
        _read_at(values.view(np.float32), rows, points[path], z.view(np.float32))
        for row in range(out.shape[1]):
            is_slope = int(row == ue.shape[1])
            for m in range(rows.shape[1]):
                u = ue[path, VALUE if is_slope else row, m].conjugate()
                for b in range(values.shape[1]):
                    out[path, row, b] += u * z[is_slope, m, b]
