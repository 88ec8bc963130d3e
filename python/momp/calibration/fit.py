"""The joint fit of the hardware and every sweep's paths, one block of unknowns at a time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from momp.calibration.arrays import ArrayStep, step_array
from momp.calibration.comparison import Capture, Comparison
from momp.calibration.filters import POINTS, step_chains, step_response
from momp.calibration.images import step_images
from momp.calibration.model import Model, Rays, Training
from momp.calibration.stand import AP, ENDS, Stand
from momp.errors import InputError
from momp.frontend.calibration import ArrayErrors, Calibration, interpolate
from momp.numerics import power
from momp.training.setup import Setup

ADVICE = (
    "Check the positions, the arrays' axes, the order of the elements and the chains, max_cfo_hz, "
    "and that the direct path is clear and strong."
)

MAX_ROUNDS = 12
# The gains have settled when a round changes them by a mean square below the first figure (0.2°
# rms), or below the second times the share that is unexplained anyway.
SETTLED = 1e-5
SETTLED_SHARE = 0.03
# But a fit whose gains still move by 1° rms in a round is on its way.
MAX_SETTLED = 3e-4


@dataclass(frozen=True)
class Scope:
    """What is measured, besides each chain's gain, skew and image.

    elements: both ends' elements, and the AP's chains' own responses.
    response: the common response.
    """

    elements: bool
    response: bool


class Fit:
    """A fit in progress.

    captures, rays: for each stand that takes part, its samples and its paths.
    steps: the last step at each end.
    """

    def __init__(self, training: Training, calibration: Calibration, scope: Scope) -> None:
        self.model, self.scope = Model(training, calibration), scope
        self.captures: dict[Stand, Capture] = {}
        self.rays: dict[Stand, Rays] = {}
        self.steps: dict[int, ArrayStep] = {}

    @property
    def calibration(self) -> Calibration:
        """As it now stands."""
        return self.model.calibration

    @calibration.setter
    def calibration(self, calibration: Calibration) -> None:
        self.model = Model(self.model.training, calibration)

    def set_end(self, end: int, errors: ArrayErrors) -> None:
        """Replace the errors of the end AP or UE."""
        old = self.calibration
        self.calibration = replace(old, ap=errors) if end == AP else replace(old, ue=errors)

    def compare(self, stand: Stand) -> Comparison:
        """Set one stand's sweep against the model."""
        return Comparison(self.model, self.captures[stand], self.rays[stand])

    def settle(self) -> None:
        """Take rounds of steps until the gains hardly change."""
        for _ in range(MAX_ROUNDS):
            before = self.model
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    for end in ENDS:
                        self._step_array(end)
                    self._step_filters()
            except (FloatingPointError, np.linalg.LinAlgError):
                raise InputError(f"No gains explain the sweeps. {ADVICE}") from None
            if self.change_since(before) < 1:
                break

    def change_since(self, before: Model) -> float:
        """Return how far the elements or chains have changed, as a multiple of what is settled."""
        changes = [self.model.chain_filters - before.chain_filters]
        for new, old in zip(self.model.ends, before.ends, strict=True):
            changes += [new.element_gain - old.element_gain, new.chain_image - old.chain_image]
        misfit = max(np.median(step.misfit) for step in self.steps.values())
        settled = np.clip(SETTLED_SHARE * misfit, SETTLED, MAX_SETTLED)
        return float(max(power(change).mean() for change in changes) / settled)

    def _step_array(self, end: int) -> None:
        """An end's gains and its images hardly affect each other, so one comparison serves both."""
        sweeps, anchors = self._compare_all(), [stand.anchors[end] for stand in self.rays]
        step = self.steps[end] = step_array(end, sweeps, anchors, self.scope.elements)
        self.set_end(end, replace(step.errors, chain_image=step_images(end, sweeps)))
        self._set_rays(step.rays)

    def _step_filters(self) -> None:
        sweeps = self._compare_all()
        response, rays = step_response(sweeps, self.scope.response)
        self.calibration = replace(step_chains(sweeps, self.scope.elements), response=response)
        self._set_rays(rays)

    def _compare_all(self) -> list[Comparison]:
        return [self.compare(stand) for stand in self.rays]

    def _set_rays(self, rays: Iterable[Rays]) -> None:
        self.rays = dict(zip(self.rays, rays, strict=True))


def starting_point(setup: Setup, old: Calibration) -> Calibration:
    """Return an old calibration with every part set, and without what a restart changes."""
    ap, ue = (
        replace(
            errors or ArrayErrors.ideal(panel),
            chain_gain=np.ones(panel.rf_chains, complex),
            chain_image=np.zeros(panel.rf_chains, complex),
        )
        for errors, panel in ((old.ap, setup.ap), (old.ue, setup.ue))
    )
    grid, chains = np.linspace(-0.5, 0.5, POINTS), setup.ap.rf_chains
    chain_response = np.broadcast_to(old.chain_response, (chains, old.chain_response.shape[1]))
    return Calibration(
        ap,
        ue,
        chain_skew=np.zeros(chains),
        chain_response=np.array([interpolate(row, grid) for row in chain_response]),
        response=interpolate(old.response, grid),
    )
