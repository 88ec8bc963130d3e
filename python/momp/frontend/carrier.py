"""The carrier offset between the two ends.

An offset turns each frame's phase a little further. The frames step through the beams, so it
spoils the pattern that a plane wave would leave across them. The true offset restores it.
"""

import numpy as np
import scipy.fft

from momp.numerics import Complex, Real, parabola, phasor, power
from momp.training.beam_scan import DirectionFinder
from momp.training.setup import Setup

# Offsets are tried this many times more finely than one turn in a sweep.
OVERSAMPLING = 4
# How many of the strongest delays bear witness.
WITNESSES = 4
# The pilot is divided out only where its power is above this share of its mean.
FLATTENING = 0.05
# The AP's beams judge this many offsets for each combiner: those that the UE's beams favour.
SHORTLIST = 8
# Neighbouring paths leave about this share of any witness unexplained.
NEVER_EXPLAINED = 0.02
# An offset is to blame if removing it leaves this share of the misfit.
CURED = 0.5
_Witnesses = tuple[Complex, Complex, Real]
_FRACTIONS = np.array([-0.4, -0.2, 0.0, 0.2, 0.4])


class OffsetFinder:
    """Searches whitened sweeps of one setup for their carrier offset."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        pilot = scipy.fft.fft(setup.pilot.frame(setup.ue.rf_chains))
        strength = power(pilot).sum(axis=0)
        self._filter = (pilot.conj() / (strength + FLATTENING * strength.mean())).astype("c8")
        self._frequency = scipy.fft.fftfreq(setup.frame_samples)
        self._ap = DirectionFinder(setup.ap, setup.receive_matrix)
        self._ue = DirectionFinder(setup.ue, setup.ue.codebook.T)
        frame_s = setup.frame_samples / setup.sample_rate_hz
        self._ue_time_s = frame_s * (np.arange(setup.ue.beams) // setup.ue.rf_chains)
        combiner = np.arange(setup.ap.beams) // setup.ap.rf_chains
        self._ap_time_s = frame_s * setup.ue.settings * combiner
        self._step_hz = setup.sample_rate_hz / setup.sweep_samples / OVERSAMPLING

    def find(self, samples: Complex) -> float:
        """Return the offset in hertz, searching up to the setup's `max_cfo_hz`."""
        return self._search(self._witnesses(samples), self._setup.max_cfo_hz)[0]

    def would_help(self, samples: Complex) -> bool:
        """Tell whether some further offset explains why a sweep does not look like plane waves."""
        witnesses = self._witnesses(samples)
        widest_hz = self._setup.sample_rate_hz / self._setup.frame_samples / 2
        _, before = self._search(witnesses, 0.0)
        _, after = self._search(witnesses, widest_hz)
        return 1 - after < CURED * (1 - before)

    def _witnesses(self, samples: Complex) -> _Witnesses:
        """Return the strongest arrivals' patterns over AP beams and UE beams, and their energy."""
        setup = self._setup
        spectra = scipy.fft.fft(setup.by_beam(samples).reshape(-1, setup.frame_samples))
        profile = np.sum(
            [power(scipy.fft.ifft(spectra * row)).sum(axis=0) for row in self._filter], axis=0
        )
        is_peak = (profile >= np.roll(profile, 1)) & (profile >= np.roll(profile, -1))
        delays = np.argsort(-profile * is_peak)[:WITNESSES, None] + _FRACTIONS
        matched = phasor(delays[..., None] * self._frequency)[:, :, None] * self._filter
        slices = (spectra @ matched.reshape(-1, setup.frame_samples).T).reshape(
            setup.ap.beams, setup.ue.settings, *matched.shape[:3]
        )
        slices = slices.transpose(2, 3, 0, 1, 4).reshape(*delays.shape, setup.ap.beams, -1)
        best = power(slices).sum(axis=(2, 3)).argmax(axis=1)
        ap, strength, ue = np.linalg.svd(slices[np.arange(len(best)), best], full_matrices=False)
        energy = strength[:, 0].astype(float) ** 2
        return ap[:, :, 0], ue[:, 0], energy / max(energy.sum(), 1e-300)

    def _search(self, witnesses: _Witnesses, limit_hz: float) -> tuple[float, float]:
        """Return the best offset, and the share of the energy that plane waves then explain."""
        ap, ue, energy = witnesses
        steps = int(np.ceil(limit_hz / self._step_hz)) + 1
        offsets = self._step_hz * np.arange(-steps, steps + 1)
        # The UE's beams pass quickly, so their score is smooth: it narrows the search cheaply.
        coarse = offsets[:: max(self._setup.ap.settings // 2, 1)]
        at_ue = _explained(self._ue, ue, self._ue_time_s, coarse)
        rough = np.interp(offsets[1:-1], coarse, _votes(at_ue))
        tried = offsets[1:-1][np.argsort(-rough)[: SHORTLIST * self._setup.ap.settings]]

        def explained(offsets_hz: Real) -> Real:
            at_ue = _explained(self._ue, ue, self._ue_time_s, offsets_hz)
            return at_ue * _explained(self._ap, ap, self._ap_time_s, offsets_hz)

        best = tried[_votes(explained(tried)).argmax()]
        for step_hz in (self._step_hz, self._step_hz, self._step_hz / 4) if limit_hz else ():
            around = energy @ explained(best + step_hz * np.arange(-1, 2))
            best += step_hz * parabola(around[:, None])[0]
        return float(best), float(energy @ explained(np.array([best]))[:, 0])


def _votes(explained: Real) -> Real:
    """Join the witnesses as equals: the strongest may sit in one beam, and so see no offset."""
    return -np.log(1 + NEVER_EXPLAINED - explained).sum(axis=0)


def _explained(finder: DirectionFinder, patterns: Complex, time_s: Real, offsets_hz: Real) -> Real:
    """Return how much of each pattern one plane wave explains. Shape: (pattern, offset)."""
    turns = phasor(np.outer(offsets_hz, -time_s))
    return np.array([finder.best(pattern * turns)[1] for pattern in patterns])
