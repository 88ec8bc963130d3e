"""An antenna array: its elements, its pose in the world and its training beams."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from momp.numerics import Complex, Mask, Real

ELEMENTS = ("isotropic", "half-space")
ORIENTATIONS = ("known", "level", "unknown")


@dataclass(frozen=True, eq=False)
class Panel:
    """A rectangular array centred on its device.

    codebook: (element, beam); consecutive groups of `rf_chains` beams are used together.
    is_dft: whether the codebook is the one named "dft".
    x_axis, y_axis: orthogonal world unit vectors.
    spacing: between elements, in carrier wavelengths.
    position: of the AP, in metres; None for the UE.
    element_gain: (element,) measured complex gains, from a calibration; None if all are 1.
    unexplained: from a calibration: the share of a plane wave's response that those gains leave
        unexplained, at the boresight and at 90° from it.
    guard: of the AP: the samples that are ignored after each change of combiner.
    orientation: of the UE: whether its axes are "known", turned about z by an unknown angle
        ("level"), or turned any way ("unknown").
    orientation_std_deg: of the UE: how far out the part that is taken as known may be.
    height: of the UE: its z in metres, or None where that is not known.
    """

    shape: tuple[int, int]
    rf_chains: int
    codebook: Complex
    is_dft: bool
    element: str
    x_axis: Real
    y_axis: Real
    spacing: float = 0.5
    position: Real | None = None
    element_gain: Complex | None = None
    unexplained: tuple[float, float] = (0.0, 0.0)
    guard: int = 0
    orientation: str = "known"
    orientation_std_deg: float = 0.0
    height: float | None = None

    @property
    def elements(self) -> int:
        """The number of elements."""
        return self.shape[0] * self.shape[1]

    @property
    def beams(self) -> int:
        """The number of beams in the codebook."""
        return self.codebook.shape[1]

    @property
    def settings(self) -> int:
        """The number of training matrices: combiners at the AP, precoders at the UE."""
        return self.beams // self.rf_chains

    @cached_property
    def training_matrices(self) -> Complex:
        """W or F. Shape: (setting, element, chain)."""
        grouped = self.codebook.reshape(self.elements, self.settings, self.rf_chains)
        return np.ascontiguousarray(grouped.transpose(1, 0, 2))

    @cached_property
    def axes(self) -> Real:
        """The x axis, the y axis and the boresight, as rows. Shape: (3, 3)."""
        return np.array([self.x_axis, self.y_axis, np.cross(self.x_axis, self.y_axis)])

    @cached_property
    def offsets(self) -> Real:
        """Each element's place along the x and y axes, in wavelengths. Shape: (element, 2)."""
        index = np.indices(self.shape).reshape(2, -1).T
        return self.spacing * (index - (np.array(self.shape) - 1) / 2)

    @cached_property
    def beamwidths(self) -> Real:
        """From a beam's peak to its first null, in cosines along each axis. Shape: (2,)."""
        return 1 / (self.spacing * np.array(self.shape))

    def cosine_error(self, error_power: float) -> Real:
        """Return how far errors in the elements' gains, of this mean square, turn a direction."""
        spread = 2 * np.pi * np.maximum(self.offsets.std(axis=0), self.spacing / 2)
        # At worst whole rows of elements share an error, as they do a chain's.
        return np.sqrt(error_power / (2 * np.array(self.shape))) / spread

    def unexplained_at(self, cosines: Real) -> Real:
        """Return that share; it rises as sin² of the angle off boresight. (..., 2) -> (...)."""
        first, last = self.unexplained
        return first + (last - first) * np.minimum((cosines**2).sum(axis=-1), 1)

    def cosines(self, directions: Real) -> Real:
        """Project world directions on the x and y axes. Shapes: (..., 3) -> (..., 2)."""
        return directions @ self.axes[:2].T

    def directions(self, cosines: Real) -> Real:
        """Return the world directions on the boresight side. Shapes: (..., 2) -> (..., 3).

        Noise can put cosines outside the unit circle; they land on the panel's plane.
        """
        radius = np.linalg.norm(cosines, axis=-1, keepdims=True)
        height = np.sqrt(np.maximum(1 - radius**2, 0))
        return np.concatenate([cosines / np.maximum(radius, 1), height], axis=-1) @ self.axes

    def steering(self, cosines: Real) -> Complex:
        """Return the elements' response at the carrier. Shapes: (..., 2) -> (..., element)."""
        return np.exp(2j * np.pi * (cosines @ self.offsets.T))

    def hears(self, directions: Real) -> Mask:
        """Tell which world directions the elements respond to. Shapes: (..., 3) -> (...)."""
        return (directions @ self.axes[2] > 0) | (self.element == "isotropic")
