"""The greedy step: several new paths at once, each by MOMP's cuts."""

import numpy as np
import scipy.fft

from momp.estimation.refined import AP, DELAY, UE
from momp.estimation.refined.late_echoes import FrameChooser
from momp.estimation.refined.spectra import Spectra
from momp.numerics import Complex, Index, Mask, Real, parabola, phasor, power
from momp.training.beam_scan import DirectionFinder

# Cells of the beam-by-delay map that are looked into in one round.
CANDIDATES = 16
# A pick this much weaker than the round's best may be only its sidelobe or its misfit.
ROUND_RANGE = 0.005
# A path between two beams and two samples leaves its best cell about this share of its energy.
OFF_CENTRE = 0.2
# A delay profile is interpolated at these offsets from its best sample, by a windowed sinc.
_FINE = np.linspace(-1, 1, 9)
_TAPS = np.arange(-12, 13)[:, None]
_KERNEL = np.sinc(_FINE - _TAPS) * np.cos(np.pi * (_FINE - _TAPS) / 28)


class Search:
    """Finds the paths that best explain a residual. `cells` is how many it can tell apart."""

    def __init__(self, spectra: Spectra) -> None:
        self._spectra = spectra
        setup = self._setup = spectra.setup
        self._ap = DirectionFinder(setup.ap, spectra.receive)
        self._frames = FrameChooser(spectra)
        # The spectra start at their lowest frequency, which turns each sample of an inverse FFT.
        self._kernel = np.exp(2j * np.pi * spectra.frequency[0] * _TAPS) * _KERNEL
        self._noise_in_cell = setup.ue.settings * spectra.rank / len(spectra.receive)
        self.cells = spectra.rank * setup.ue.beams * len(self._frames.delays)

    def prepare(self, weight: Real) -> None:
        """Set the bins' weights for the calls that follow."""
        self._weight: Complex = weight.astype(np.complex64)
        self._frames.prepare(weight)

    def find(
        self, residual: Complex, known: Real, threshold: float, most: int
    ) -> tuple[Real, Complex]:
        """Return the places and gains of new paths that each explain more than `threshold`."""
        beams, delay = self._bright_cells(residual, threshold)
        place = np.zeros((len(beams), 5))
        if not len(place):
            return place, np.zeros(0, complex)
        place[:, DELAY] = delay
        heard: Complex = residual[beams] * self._weight
        if self._setup.ue.rf_chains > 1:
            self._frames.align(heard, place)
        self._frames.cut(heard, place, known)
        undelayed = self._undelayed(place)
        sent = undelayed * self._spectra.delays(place[:, DELAY])
        place[:, AP], _ = self._ap.best((sent.conj() * self._weight) @ residual.T)
        ap, size = self._toward(place)
        heard = ap.conj() @ residual
        heard *= self._weight
        self._cut_delay(heard * undelayed.conj(), place)
        self._frames.cut(heard, place, known, follow_kin=True)
        sent = self._sent(place)
        conjugate = sent.conj()
        gram = (ap.conj() @ ap.T).astype(complex) * (conjugate * self._weight @ sent.T)
        correlation = np.einsum("lk,lk->l", heard, conjugate).astype(complex)
        chosen = _select(gram, correlation, threshold, most)
        gain = np.linalg.solve(gram[np.ix_(chosen, chosen)], correlation[chosen])
        return place[chosen], gain / size[chosen]

    def recheck_frames(
        self, residual: Complex, place: Real, gain: Complex, asked: Mask
    ) -> tuple[Real, Complex] | None:
        """Move any of the `asked` paths that fits better whole frames away; None if none does.

        Weaker paths next to it may be patching up its misfit. They go, and are found again if real.
        """
        kin = self._frames.kin(place, place)
        leaders = np.unique(kin[asked].argmax(axis=1))
        members = np.flatnonzero(kin[leaders].any(axis=0))
        moved = place[leaders]
        ap, size = self._toward(moved)
        shares = ap.conj() @ self._ap.responses(place[members, AP]).T
        shares *= (kin[leaders] * gain)[:, members]
        heard: Complex = ap.conj() @ residual + shares @ self._sent(place[members])
        heard *= self._weight
        self._frames.cut(heard, moved, place)
        jumped = np.abs(moved[:, DELAY] - place[leaders, DELAY]) > 1
        if not jumped.any():
            return None
        sent = self._sent(moved[jumped])
        new_gain = (heard[jumped] * sent.conj()).sum(axis=1) / (power(sent) @ self._weight + 1e-30)
        stay = ~kin[leaders[jumped]].any(axis=0)
        return (
            np.vstack([place[stay], moved[jumped]]),
            np.concatenate([gain[stay], new_gain / size[jumped]]),
        )

    def _bright_cells(self, residual: Complex, threshold: float) -> tuple[Index, Index]:
        """Return the AP beam and the delay within a frame of the peaks that may hold a path."""
        frame = self._setup.frame_samples
        energy = np.zeros((len(residual), self._spectra.bins), np.float32)
        for precoder, pilot in enumerate(self._spectra.pilots):
            for row in pilot:
                matched = scipy.fft.ifft(residual * (row.conj() * self._weight), overwrite_x=True)
                energy += np.roll(power(matched), -precoder * frame, axis=1)
        if self._setup.pilots_differ:
            sought = np.sort(self._frames.delays % self._spectra.bins)
            by_frame = energy[:, sought[np.argsort(sought % frame)]]
            energy = by_frame.reshape(len(energy), frame, -1).max(axis=2)
        else:
            energy = energy.reshape(len(energy), -1, frame).sum(axis=1)
        cube = energy.reshape(*self._setup.ap.shape, frame)
        peak = np.ones(cube.shape, bool)
        for axis in range(3):
            peak &= (cube >= np.roll(cube, 1, axis)) & (cube >= np.roll(cube, -1, axis))
        cells = np.flatnonzero(peak)
        cells = cells[np.argsort(-energy.flat[cells])[:CANDIDATES]]
        unit = self._spectra.pilot_power @ self._weight.real / self._spectra.bins**2
        excess = energy.flat[cells] / unit - self._noise_in_cell
        least = OFF_CENTRE * max(threshold, ROUND_RANGE * excess[0]) / self._setup.ue.rf_chains
        return np.divmod(cells[excess > least], frame)

    def _toward(self, place: Real) -> tuple[Complex, Real]:
        """Return the AP beams' response to each path at unit norm, and the norms."""
        rows = self._ap.responses(place[:, AP])
        size = np.linalg.norm(rows, axis=1) + np.float32(1e-20)
        return rows / size[:, None], size

    def _undelayed(self, place: Real) -> Complex:
        return phasor(place[:, UE] @ self._setup.ue.offsets.T) @ self._spectra.elements

    def _sent(self, place: Real) -> Complex:
        """Return the spectrum that each path carries, squint aside. Shape: (path, bin)."""
        return self._undelayed(place) * self._spectra.delays(place[:, DELAY])

    def _cut_delay(self, matched: Complex, place: Real) -> None:
        """Set the delays from spectra matched in all else, up to a pilot's length either way."""
        delays, rows = self._frames.delays, np.arange(len(place))
        profile = scipy.fft.ifft(matched, overwrite_x=True)
        near = np.abs(delays - place[:, DELAY:]) <= self._setup.pilot.length + 1
        whole = delays[(power(profile[:, delays]) * near).argmax(axis=1)]
        fine = power(profile[rows, (whole + _TAPS) % self._spectra.bins].T @ self._kernel)
        best = fine[:, 1:-1].argmax(axis=1) + 1
        shift = parabola(fine[rows, best + np.array([[-1], [0], [1]])])
        place[:, DELAY] = whole + _FINE[best] + shift * (_FINE[1] - _FINE[0])


def _select(gram: Complex, correlation: Complex, threshold: float, most: int) -> list[int]:
    """Choose candidates one by one, each for what it adds to those before it."""
    chosen: list[int] = []
    energy = gram.diagonal().real.copy()
    while len(chosen) < most:
        left = gram.diagonal().real
        # A candidate that mostly repeats a chosen one waits until that one has been refined.
        score = power(correlation) / np.maximum(left, 1e-300) * (left > 0.5 * energy)
        best = int(score.argmax())
        if not score[best] > threshold:
            break
        threshold = max(threshold, ROUND_RANGE * score[best])
        chosen.append(best)
        share = gram[:, best] / left[best]
        correlation = correlation - share * correlation[best]
        gram = gram - np.outer(share, gram[best])
    return chosen
