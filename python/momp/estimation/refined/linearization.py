"""The cost around some settled paths, as a function of the radio's errors.

A small log gain δ(n, f) adds δ m to the model m. So minus half the cost's gradient is the real
part of Σ w δ* m* r, for weights w and the residual r. Since each term of `impairments` varies
either with time or with frequency, only the sums of w m* r by frame and by band are needed.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.fft

from momp.compiled import compiled
from momp.estimation.refined.images import ImageStep, chain_image_step, ue_image_step
from momp.estimation.refined.impairments import Impairment, ImpairmentModel, Term
from momp.estimation.refined.information import PATH_PARAMETERS, PRIOR, Information, Step
from momp.estimation.refined.observation import Observation
from momp.estimation.refined.operating_point import Trial
from momp.estimation.refined.weights import bin_power
from momp.numerics import Complex, Index, Real, power

# A path that is not yet found passes about this share of its energy to a frame's phase.
OVERLAP = 0.25


class Linearization:
    """found: the present parameters of each error. It must not outlive a change of `seen.data`.

    held_share: the weakest paths, with this share of the energy among them, stay still in a step.
    """

    def __init__(
        self,
        errors: ImpairmentModel,
        seen: Observation,
        found: dict[Impairment, Complex],
        trial: Trial,
        weight: Real,
        held_share: float,
    ) -> None:
        self._errors, self._seen, self._found = errors, seen, found
        self._trial, self._weight, self._held_share = trial, weight, held_share
        self._model = seen.data - trial.residual
        self._terms: dict[Impairment, Term] = {}

    def step(self, errors: list[Impairment], damping: float = 0.0) -> Step:
        """Return the Gauss-Newton step in some multiplying errors, with the paths following."""
        terms, slopes = list(map(self._term, errors)), list(map(self._slope, errors))
        step = self._information.step(terms, slopes, damping)
        moves = np.zeros((len(self._trial.gain), PATH_PARAMETERS))
        moves[self._following] = step.paths
        return replace(step, paths=moves)

    def image_step(self, error: Impairment) -> ImageStep:
        """Return the least-squares step in one IQ image."""
        if error is Impairment.UE_IMAGE:
            shape = self._errors.image.shape(self._trial.params, self._trial.gain)
            return ue_image_step(shape, self._trial.residual, self._weight)
        # `_in_frames` leaves the lowest frequency at 0, which turns a product of two signals.
        spectra = self._errors.spectra
        turn = self._seen.image_turn(2 * spectra.frequency[0] * np.arange(spectra.bins))
        return chain_image_step(*self._frames, turn, spectra.setup.frame_samples)

    def measured(self, error: Impairment) -> float:
        """Return how many of an error's parameters the sweep tells more about than the prior."""
        return self._information.measured(self._term(error))

    @cached_property
    def frame_correlation(self) -> Complex:
        """The sum of w m* r over each frame. Shape: (frame,)."""
        return self._product(*self._frames)

    @cached_property
    def frame_energy(self) -> Real:
        """The model's weighted energy in each frame. Shape: (frame,)."""
        return self._product(self._frames[0], self._frames[0]).real + 1e-9

    @cached_property
    def _following(self) -> Index:
        energy = power(self._trial.gain)
        rising = np.argsort(energy)
        return rising[np.cumsum(energy[rising]) >= self._held_share * energy.sum()]

    @cached_property
    def _information(self) -> Information:
        band_energy = self._errors.by_band(bin_power(self._model) * self._weight)
        paths = self._trial.params[self._following], self._trial.gain[self._following]
        return Information(self._errors, *paths, self._weight, self.frame_energy, band_energy)

    @cached_property
    def _frames(self) -> tuple[Complex, Complex]:
        return self._in_frames(self._model), self._in_frames(self._trial.residual)

    @cached_property
    def _drift_correlation(self) -> Complex:
        """The sum of w (f m)* r over each frame."""
        slope = self._errors.spectra.frequency
        return self._product(self._frames[0], self._in_frames(self._trial.residual, slope))

    def _in_frames(self, values: Complex, factor: Real | float = 1.0) -> Complex:
        """Weigh spectra, and return to time: (combiner, AP chain, cycle sample)."""
        spectra = self._errors.spectra
        weighted = spectra.unmix(values) * (np.sqrt(self._weight) * factor).astype(np.complex64)
        samples = scipy.fft.ifft(weighted, norm="ortho", overwrite_x=True)
        return samples.reshape(spectra.setup.ap.settings, -1, spectra.bins)

    def _term(self, error: Impairment) -> Term:
        if error not in self._terms:
            term = self._errors.term(error, self._seen.timing)
            if error is Impairment.FRAME_PHASE:
                # Where paths are missing from a frame, its noise is higher, and the prior counts
                # for more. Otherwise its phase would bend towards them.
                heard = self.frame_energy + self.frame_correlation
                left = self._product(self._frames[1], self._frames[1]).real
                left -= 2 * (np.abs(heard) - heard.real)
                missing = OVERLAP * np.maximum(left - np.median(left), 0)
                # A lost phase has no prior, so its steps are damped as if that were of one radian.
                term = term.with_prior(1 + missing * max(abs(term.size) ** 2, 1))
            self._terms[error] = term
        return self._terms[error]

    def _slope(self, error: Impairment) -> Real:
        """Return minus half the gradient of the cost and the prior, by one term's parameters."""
        term = self._term(error)
        if term.is_lost:
            # The phase may be out by any angle, and the angle itself is the better step.
            heard = term.gather(self.frame_energy + self.frame_correlation)
            energy = term.gather(self._information.frame_energy)
            return abs(term.size) * energy * np.angle(heard)
        if term.is_steady:
            by_bin = np.einsum("bk,bk->k", self._model.conj(), self._trial.residual) * self._weight
            slope = (term.spectra.conj() @ self._errors.by_band(by_bin)).real
        else:
            slope = term.gather((np.conj(term.size) * self._correlation(error)).real)
        return slope - PRIOR * term.prior * self._found.get(error, 0.0)

    def _correlation(self, error: Impairment) -> Complex:
        return (
            self._drift_correlation if error is Impairment.CLOCK_DRIFT else self.frame_correlation
        )

    def _product(self, first: Complex, second: Complex) -> Complex:
        """Sum first* second over each frame."""
        sums = np.zeros((len(first), first.shape[2]), np.complex64)
        _add_products(first, second, sums)
        return self._seen.timing.by_frame(sums)


@compiled
def _add_products(first: Complex, second: Complex, sums: Complex) -> None:
    """Shapes: (combiner, chain, cycle sample), twice -> (combiner, cycle sample)."""
    for combiner in range(len(first)):
        for chain in range(first.shape[1]):
            a, b, total = first[combiner, chain], second[combiner, chain], sums[combiner]
            for k in range(len(total)):
                total[k] += a[k].conjugate() * b[k]
