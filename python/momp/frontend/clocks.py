"""The offsets between the two ends' crystals, found and taken out.

The carrier offset and the sample clocks' drift are measured apart, since radios may share one and
not the other. As a rule, though, one crystal sets both, so that the drift is the offset over the
carrier. Where the measured drift bears that out, or shows none, that exact value is used.
"""

import math
from dataclasses import replace

import numpy as np

from momp.frontend.carrier import OVERSAMPLING, PilotFit, PlaneWaveFit
from momp.frontend.drift import DriftMeter, remove_drift
from momp.frontend.probes import Cycles, Prober, Probes
from momp.numerics import Complex, Real, power, shift_frequency
from momp.results import Sweep
from momp.training.beam_scan import DirectionFinder
from momp.training.schedule import capture_order
from momp.training.setup import Setup

# The odds against one crystal's drift: of none, from shared sample clocks, and of any other.
SHARED_CLOCK_ODDS, OTHER_DRIFT_ODDS = 0.1, 0.005
# An offset is to blame if removing it leaves this share of the misfit.
CURED = 0.5
# Of offsets whose log-likelihoods are this close, the smallest is taken.
TIE = 1e-3


class ClockCorrector:
    """The front end's last step. `setup` carries the calibration, if there is one."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._offsets = OffsetFinder(setup) if setup.max_cfo_hz else None

    def __call__(self, sweep: Sweep) -> Sweep:
        """Return the sweep without the offsets, which are then its `cfo_hz` and `drift`."""
        if self._offsets is None:
            return sweep
        cfo_hz, drift = self._offsets.find(sweep.samples, sweep.cycle_start)
        samples = remove_clock_offset(self._setup, sweep.samples, cfo_hz, drift)
        return replace(sweep, samples=samples, cfo_hz=cfo_hz, drift=drift)


def remove_clock_offset(setup: Setup, samples: Complex, cfo_hz: float, drift: float) -> Complex:
    """Undo known offsets in a captured sweep, from its first sample on. (sample, chain) -> same."""
    samples = shift_frequency(samples, -cfo_hz / setup.sample_rate_hz)
    return remove_drift(setup, samples, drift) if drift else samples


class OffsetFinder:
    """Searches the sweeps of one setup for their carrier offset and their drift."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._prober = setup, Prober(setup)
        self._pilot, self._drift = PilotFit(setup), DriftMeter(setup, self._prober)
        self._ap = DirectionFinder(setup.ap, setup.receive_matrix)
        self._ue = DirectionFinder(setup.ue, setup.ue.codebook.T)
        # The phase holds across the UE's beams if one combiner lasts through them all.
        self._is_ue_coherent = setup.coherence == "sweep" or (
            setup.coherence == "combiner" and setup.outer == "ap"
        )
        self._step = 1 / (OVERSAMPLING * setup.ap.settings * setup.combiner_samples)

    def find(self, samples: Complex, cycle_start: int = 0) -> tuple[float, float]:
        """Return the offset in hertz, up to `max_cfo_hz`, and the drift, of a captured sweep."""
        setup = self._setup
        order = capture_order(setup, cycle_start)
        cycles, limit = Cycles(samples, order, order), setup.max_cfo_hz / setup.sample_rate_hz
        probes = self._prober.find(cycles, limit)
        fits, loudness = self._fits(cycles, probes, setup.whitening)
        by_drift, drifts = self._drift(cycles, probes, loudness), self._drift.drifts

        def odds(offsets: Real) -> Real:
            """Of the drift that one crystal would give with each offset."""
            tied = offsets * setup.sample_rate_hz / setup.carrier_hz
            return np.exp(np.interp(tied, drifts, by_drift, -np.inf, -np.inf))

        offsets = self._grid(limit)
        of_none = SHARED_CLOCK_ODDS * odds(np.zeros(1))[0]
        prior = np.log(odds(offsets) + of_none + OTHER_DRIFT_ODDS)
        offset = self._search(
            fits, offsets, prior + self._pilot.likelihood(cycles, probes, offsets)
        )
        cfo_hz = offset * setup.sample_rate_hz
        choices = [
            (odds(np.array([offset]))[0], cfo_hz / setup.carrier_hz),
            (of_none, 0.0),
            (OTHER_DRIFT_ODDS, drifts[by_drift.argmax()]),
        ]
        return cfo_hz, float(max(choices, key=lambda choice: choice[0])[1])

    def would_help(self, samples: Complex, cycle_start: int = 0) -> bool:
        """Tell whether some further offset explains why a sweep does not look like plane waves.

        samples: whitened, in standard order.
        """
        setup = self._setup
        time = capture_order(setup, cycle_start)
        cycles = Cycles(samples, np.arange(time.size).reshape(time.shape), time)
        limit = 1 / (2 * setup.frame_samples)
        fits, _ = self._fits(cycles, self._prober.find(cycles, 0), None)
        if not fits:
            return False
        offsets = self._grid(limit)
        tried = np.array([0, self._search(fits, offsets, np.zeros(len(offsets)))])
        shares = np.prod([fit.explained(tried) for fit in fits], axis=0)
        before, after = 1 - fits[0].energy @ shares / fits[0].energy.sum()
        return bool(after < CURED * before)

    def _grid(self, limit: float) -> Real:
        steps = math.ceil(limit / self._step)
        return self._step * np.arange(-steps, steps + 1)

    def _fits(
        self, cycles: Cycles, probes: Probes, whitening: Complex | None
    ) -> tuple[list[PlaneWaveFit], Real]:
        """Return a fit for each end that shows an offset, and each path's power in each frame."""
        setup, prober, paths = self._setup, self._prober, np.arange(len(probes.delay))
        ap, ue = setup.ap, setup.ue
        combiner, chain, precoder = np.c_[probes.combiner, probes.chain, probes.precoder].T[
            ..., None
        ]
        precoders, combiners = np.arange(ue.settings)[None], np.arange(ap.settings)[None]
        at_ue = prober.gains(cycles, probes, combiner, chain, precoders)
        every_beam = np.divmod(np.arange(ap.beams)[None], ap.rf_chains)
        at_ap = prober.gains(cycles, probes, *every_beam, precoder)
        ue_chain = power(at_ue[paths, probes.precoder]).argmax(axis=1)
        at_ap = at_ap[paths, :, ue_chain].reshape(-1, ap.settings, ap.rf_chains)
        loudness = power(at_ap[paths, :, probes.chain, None]) * power(at_ue).sum(axis=2)[:, None]
        if whitening is not None:
            at_ap = (whitening @ at_ap[..., None])[..., 0]
        frame, is_ap_outer = setup.frame_samples, setup.outer == "ap"
        fits = []
        if ue.settings > 1 and self._is_ue_coherent:
            time = prober.times(cycles, probes, combiner, precoders).repeat(ue.rf_chains, axis=1)
            step = frame if is_ap_outer else frame * ap.settings
            fits.append(PlaneWaveFit(self._ue, at_ue.reshape(len(paths), -1), time, step))
        if ap.settings > 1 and setup.coherence == "sweep":
            time = prober.times(cycles, probes, combiners, precoder).repeat(ap.rf_chains, axis=1)
            step = setup.combiner_samples if is_ap_outer else frame
            fits.append(PlaneWaveFit(self._ap, at_ap.reshape(len(paths), -1), time, step))
        return fits, loudness

    def _search(self, fits: list[PlaneWaveFit], offsets: Real, prior: Real) -> float:
        """Return the likeliest offset: of a grid, and then between its points."""
        on_grid = prior + sum(fit.likelihood_on_grid(offsets) for fit in fits)
        best = float(min(offsets[on_grid >= on_grid.max() - TIE], key=abs))
        if not fits:
            return best
        step = 1 / (2 * OVERSAMPLING * max(fit.span for fit in fits))
        tried = best + step * np.arange(-2, 3)
        scores = np.sum([fit.likelihood(tried) for fit in fits], axis=0)
        middle = int(scores[1:-1].argmax()) + 1
        before, peak, after = scores[middle - 1 : middle + 2]
        shift = (after - before) / max(2 * (2 * peak - before - after), 1e-9)
        return float(tried[middle] + step * np.clip(shift, -1, 1))
