"""`Calibration`: what was measured of a pair of radios, and how the receiver allows for it.

Under precoder F and combiner W, a path with steering vectors a (AP) and b (UE) gives the chains

    x(f) = chain(f) ∘ response(f) Wᴴ (element_gain ∘ a) (ue.element_gain ∘ b)ᵀ F s(f)
    y(t) = x(t) + chain_image ∘ conj x(t)

where chain(f) = chain_gain ∘ chain_response(f) ∘ exp(-j 2π f chain_skew), and the UE's chains send
s = ue.chain_gain ∘ (pilot + ue.chain_image ∘ conj pilot). The front end undoes chain(f) and the
AP's images. The rest goes into the estimator's model, by `Calibration.applied_to`.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from momp.numerics import Complex, Real, phasor
from momp.paths import Paths
from momp.training.panel import Panel
from momp.training.setup import Setup


@dataclass(frozen=True, eq=False)
class ArrayErrors:
    """The errors of one end. All are in the panel's own frame, so they hold in any pose.

    element_gain: (element,) complex gains; a dead element's is about 0.
    chain_gain: (chain,) complex gains.
    chain_image: (chain,) each chain's IQ image; by default one 0 for all.
    unexplained: the share of a path's energy that these gains leave over: at the boresight, and at
        90° from it. In between it rises as sin² of the angle.
    cosine_std: (2, 2) the error that is left in a path's direction cosines: a row for each of
        those two angles, a column for each axis. Its square rises in the same way.
    """

    element_gain: Complex
    chain_gain: Complex
    chain_image: Complex = field(default_factory=lambda: np.zeros(1, complex))
    unexplained: tuple[float, float] = (0.0, 0.0)
    cosine_std: Real = field(default_factory=lambda: np.zeros((2, 2)))

    @classmethod
    def ideal(cls, panel: Panel) -> "ArrayErrors":
        """Return those of an array that has none."""
        return cls(np.ones(panel.elements, complex), np.ones(panel.rf_chains, complex))

    def unexplained_at(self, cosines: Real) -> Real:
        """Return that share in given directions. Shapes: (path, 2) -> (path,)."""
        return _by_angle(np.array(self.unexplained), cosines)

    def cosine_std_at(self, cosines: Real) -> Real:
        """Return the error of paths in given directions. Shapes: (path, 2) -> (path, 2)."""
        return np.sqrt(_by_angle(self.cosine_std**2, cosines))


@dataclass(frozen=True, eq=False)
class Calibration:
    """The errors of an AP and, where they were measured, those of a UE.

    chain_skew: (AP chain,) how many samples late each chain is.
    chain_response: (AP chain, point) each chain's frequency response, relative to the common one.
    response: (point,) the common one: that of both radios' filters and cables.

    Points lie at equal steps from minus to plus half the sample rate. Each default is no error.
    """

    ap: ArrayErrors
    ue: ArrayErrors | None = None
    chain_skew: Real = field(default_factory=lambda: np.zeros(1))
    chain_response: Complex = field(default_factory=lambda: np.ones((1, 1), complex))
    response: Complex = field(default_factory=lambda: np.ones(1, complex))

    @classmethod
    def ideal(cls, setup: Setup) -> "Calibration":
        """Return that of an AP without errors."""
        return cls(ArrayErrors.ideal(setup.ap))

    def chain_filters(self, frequency: Real) -> Complex:
        """Return chain(f) at frequencies in cycles a sample. Shapes: (bin,) -> (AP chain, bin)."""
        filters = self.ap.chain_gain[:, None] * phasor(np.outer(-self.chain_skew, frequency))
        return filters * [interpolate(row, frequency) for row in self.chain_response]

    def applied_to(self, setup: Setup) -> Setup:
        """Return the setup with every error built in that the front end does not undo."""
        ap = replace(setup.ap, element_gain=self.ap.element_gain, unexplained=self.ap.unexplained)
        setup = replace(setup, ap=ap, response=None if is_flat(self.response) else self.response)
        if self.ue is None:
            return setup
        ue, pilot = setup.ue, setup.pilot
        gains = np.outer(self.ue.element_gain, np.tile(self.ue.chain_gain, ue.settings))
        ue = replace(
            ue, codebook=ue.codebook * gains, is_dft=False, unexplained=self.ue.unexplained
        )
        if self.ue.chain_image.any():
            precoders = range(ue.settings if setup.pilots_differ else 1)
            rows = np.array([pilot.rows(ue.rf_chains, k) for k in precoders]) * ue.rf_chains**0.5
            rows += self.ue.chain_image[:, None] * rows.conj()
            pilot = replace(pilot, kind="custom", samples=rows)
        return replace(setup, ue=ue, pilot=pilot)

    def widen(self, setup: Setup, paths: Paths) -> Paths:
        """Return paths whose standard deviations allow for what the calibration leaves over."""
        if paths.std is None:
            return paths
        ue = self.ue or ArrayErrors.ideal(setup.ue)
        at_ap = self.ap.cosine_std_at(setup.ap.cosines(paths.ap_direction))
        at_ue = ue.cosine_std_at(setup.ue.cosines(paths.ue_direction))
        in_delay = np.zeros((len(paths), 1))
        return replace(paths, std=np.hypot(paths.std, np.hstack([at_ap, at_ue, in_delay])))


def interpolate(response: Complex, frequency: Real) -> Complex:
    """Return a response, (point,), at frequencies in cycles a sample."""
    return np.interp(frequency, np.linspace(-0.5, 0.5, len(response)), response)


def is_flat(response: Complex) -> bool:
    """Tell whether a response is 1 at every point."""
    return bool((response == 1).all())


def _by_angle(figures: Real, cosines: Real) -> Real:
    """Interpolate in sin² between figures at the boresight and at 90°. (2, ...) -> (path, ...)."""
    sine_squared = np.minimum((cosines**2).sum(axis=1), 1)
    return np.c_[1 - sine_squared, sine_squared] @ figures
