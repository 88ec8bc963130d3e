"""Telling new paths from ghosts: the false paths that a radio's errors make of real ones.

A new path must stand out of the clutter around it (`clutter`). Then the new paths compete with the
errors that are not yet fitted (`score_tests`), and whichever explains the residual better is taken.
"""

from typing import NamedTuple

import numpy as np

from momp.estimation.refined.clutter import AT_AP, AT_UE, IN_DELAY, Cutter, shared_axes
from momp.estimation.refined.common_response import echoes_in_same_beams, share_a_response
from momp.estimation.refined.impairments import Impairment
from momp.estimation.refined.operating_point import OperatingPoint, Trial
from momp.estimation.refined.self_calibration import CONVERGED, SelfCalibration
from momp.numerics import Complex, Mask, Real, matches_earlier, power
from momp.training.setup import Setup

# A small error of the radio makes ghosts of up to this share of a path's energy.
GHOST_SHARE = 0.02
# Such a ghost has its path's delay, and its direction at one end, to within this many cells.
SHARP = 0.1
# A filter's ghost has its path's own directions, so their patterns over the beams overlap by this.
# It is empirical: about a tenth of a beamwidth, which parts a hall's grazing bounces from a filter.
SAME_DIRECTIONS = 0.97
# At least this share of what a large error leaves lies along the strongest path's cuts.
ALONG_CUTS = 0.25
# An error must save this many times a new path's energy, since a refit raises what that saves.
MARGIN = 2.0

Bars = dict[Impairment, float]


class Addition(NamedTuple):
    """Which known paths to keep; and what to add to them: new paths, or an error of the radio."""

    kept: Mask
    params: Real
    gain: Complex
    error: Impairment | None = None


class GhostFilter:
    """The judge of one sweep's rounds. resolution: (5,) a cell of θ."""

    def __init__(
        self, setup: Setup, cutter: Cutter, resolution: Real, radio: SelfCalibration
    ) -> None:
        self._cut, self._resolution, self._radio = cutter, resolution, radio
        # An isotropic AP does hear each path again just after itself, off the wall behind it. And
        # where a calibration has measured the filters, little of them should be left.
        self._filter_is_likely = setup.ap.element != "isotropic" and setup.response is None
        self._paths_for_next_test = 0

    def judge(self, point: OperatingPoint, params: Real, gain: Complex, least: float) -> Addition:
        """Judge new paths against an operating point whose own are strongest first.

        least: the smallest saving that is worth an error of the radio.
        """
        trial, weight = point.trial, point.weight
        everything = np.ones(len(trial.gain), bool)
        if not len(trial.gain):
            # Until the strongest paths are fitted, their ghosts cannot be told from real paths.
            real = ~self._along_cuts(params, gain, 1.0)
            return Addition(everything, params[real], gain[real])
        around = self._cut(trial.residual, weight, trial.params[:1])
        if len(gain) and around.has_clutter:
            cuts = self._cut(trial.residual, weight, params)
            # A copy is a real path if it is most of what lies at that end.
            is_lone = power(cuts.own) > cuts.excess[:, [AT_AP, AT_UE]].max(axis=1)
            real = cuts.stands_out & (is_lone | ~self._are_copies(trial, params, gain))
            params, gain = params[real], gain[real]
        energy = self._cut.energy(params, gain, weight)
        excess = around.significant_excess[0]
        bars = self._bars(point, excess, energy, least)
        if Impairment.RESPONSE not in self._radio.found:
            bars = self._with_response(bars, point, excess, params, energy, least)
        if not (error := self._radio.detect(trial, bars)):
            return Addition(everything, params, gain)
        # The error's ghosts go. Those that are real will be found again.
        kept = ~self._along_cuts(trial.params, trial.gain, GHOST_SHARE)
        if error is Impairment.RESPONSE:
            kept &= ~self._echoes(trial.params)
        return Addition(kept, params[:0], gain[:0], error)

    def _bars(self, point: OperatingPoint, excess: Real, energy: Real, least: float) -> Bars:
        """Return the errors that could beat the new paths, and what each must save to do so.

        excess: (3,) along the strongest path's cuts. energy: (new path,).
        """
        rival = float(energy.max(initial=least))
        # At the last chance, allow for what ghosts may have hidden from an earlier test.
        errors = self._radio.worth_testing(rival * (MARGIN if len(energy) else 1 / MARGIN))
        is_large = MARGIN * rival > GHOST_SHARE * point.fit.energy[0] / 2
        if is_large and excess[[AT_AP, AT_UE]].sum() < ALONG_CUTS * rival:
            # Only a filter leaves so much, and so little of it along the beams.
            is_filtered = excess.sum() >= ALONG_CUTS * rival
            errors = [error for error in errors if error is Impairment.RESPONSE and is_filtered]
        bars = dict.fromkeys(errors, MARGIN * rival)
        is_last = not len(energy) and Impairment.FRAME_PHASE not in self._radio.found
        if is_last and Impairment.CARRIER_OFFSET in self._radio.worth_testing(CONVERGED):
            # The carrier offset is a result in itself, so it is fitted even where it saves little.
            bars[Impairment.CARRIER_OFFSET] = CONVERGED
        return bars

    def _with_response(
        self,
        bars: Bars,
        point: OperatingPoint,
        excess: Real,
        params: Real,
        energy: Real,
        least: float,
    ) -> Bars:
        """Set the response's bar. Its only rival is an echo in the beams of a known path."""
        known = len(point.trial.gain)
        params = np.vstack([point.trial.params, params])
        overlap = self._cut.overlap(params)
        pairs = echoes_in_same_beams(overlap, params)
        is_echo = matches_earlier(pairs)
        is_exact = matches_earlier(pairs & (power(overlap) > SAME_DIRECTIONS))
        echo = float(energy[is_echo[known:]].max(initial=0))
        # A filter trails the strongest path most of all, and from the very same directions. Rough
        # walls trail only their own echoes, and a grazing bounce comes from a little aside.
        trail = excess[IN_DELAY] + point.fit.energy[1:] @ pairs[0, 1:known]
        exact = energy[is_exact[known:]].max(initial=0)
        if self._filter_is_likely and min(trail, exact) >= echo / MARGIN:
            return bars | {Impairment.RESPONSE: max(least, echo)} if echo else bars
        bars.pop(Impairment.RESPONSE, None)
        if is_echo.any() and known >= self._paths_for_next_test:
            if share_a_response(self._cut, point.trial, point.weight):
                return bars | {Impairment.RESPONSE: least}
            # With much the same paths, the test would give the same answer.
            self._paths_for_next_test = 2 * known
        return bars

    def _echoes(self, params: Real) -> Mask:
        """Tell which paths lie in the beams of one before them."""
        return matches_earlier(echoes_in_same_beams(self._cut.overlap(params), params))

    def _are_copies(self, known: Trial, params: Real, gain: Complex) -> Mask:
        """Tell which new paths are faint copies of a known one, in another direction at one end."""
        same = shared_axes(params / self._resolution, known.params / self._resolution, SHARP)
        is_copy = same[..., IN_DELAY] & (same[..., AT_AP] ^ same[..., AT_UE])
        return (is_copy & (power(gain)[:, None] < GHOST_SHARE * power(known.gain))).any(axis=1)

    def _along_cuts(self, params: Real, gain: Complex, share: float) -> Mask:
        """Tell which paths lie along a cut through another, with under a share of its energy."""
        cells, energy = params / self._resolution, power(gain)
        along = shared_axes(cells, cells).sum(axis=2) >= 2
        return (along & (energy[:, None] < share * energy)).any(axis=1)
