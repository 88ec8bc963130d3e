"""The localizer's data, as NumPy records, which both Python and the compiled kernels can read.

    D  the UE's offset from the AP          u  a path's direction at the AP
    b  the clock offset, in metres          v  its direction at the UE
    R  the UE's rotation from the setup     d  its true length: b + its measured length

Directions at the UE are stored as the setup's axes would have them, so the true one is R v.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]

# The ways in which a path can come about: its models. A "floor" may also be the ceiling, and a
# "scatterer" is a point or a tilted surface, which the geometry cannot tell apart.
DIRECT, FLOOR, WALL, WALL_AND_FLOOR, SCATTERER, WALLS, WALLS_AND_FLOOR = range(7)
MODELS = 7
# How many residuals of each model test a pose. The direct path's and the floor's are rounded up,
# as their lengths can be sharper than any direction.
TESTS = (7, 5, 3, 2, 2, 2, 1)
SINGLE_BOUNCES = (FLOOR, WALL, SCATTERER)
UNEXPLAINED = -1

# Where each unknown stands in a vector of all seven. A rotation is a small one about the world's
# axes, as a rotation vector.
OFFSET, HEIGHT, CLOCK, ROTATION, UNKNOWNS = 0, 2, 3, 4, 7

# Errors follow Student's t with this many degrees of freedom: paths that are too close to resolve
# leave heavy tails.
FREEDOM = 4.0
# A residual that falls by chance, anywhere in ±1, has the peak density of one with this error.
CHANCE_STD = 0.5
# A path may break a bound, such as a panel's horizon, by this many standard deviations.
BOUND_SIGMAS = 4.0
# No user is nearer the AP than this. At the AP itself, a path of no length would fit every model.
MIN_DISTANCE_M = 0.3
# The most directions at the UE that one path's measurement can allow.
MAX_DEPARTURES = 24


def _record(**fields: Any) -> np.dtype[Any]:
    """Make a record type. A tuple stands for an array of floats of that shape."""
    forms = {
        key: (float, form) if isinstance(form, tuple) else form for key, form in fields.items()
    }
    return np.dtype(list(forms.items()), align=True)


LINK = _record(
    log_prior=(MODELS,),  # Of each model; -inf rules it out.
    ap_front=(3,),  # The boresight of an AP that hears only that side; else zero.
    ap_boresight=(3,),
    ue_period=float,  # The grating period of the UE's cosines.
    height_m=float,  # D's z, and the inverse of its variance, which is 0 where it is not known.
    height_precision=float,
    rotation_precision=(3,),  # The inverse of the prior variance about x, y and z.
    is_mirror_blind=bool,  # Whether the link cannot tell the UE from its image in a wall.
)

PATH = _record(
    amplitude=float,
    length_m=float,  # The delay times the speed of light.
    length_std_m=float,
    ue_axes=(2, 3),  # The UE measures v's components along these, its direction cosines.
    ue_cosines=(2,),
    ue_std=(2,),
    ue_front=(3,),  # A direction to which v is within 90°; or zero.
    departures=(MAX_DEPARTURES, 3),  # Each v that fits the cosines.
    departure_count=int,
    log_outlier=float,  # Its likelihood ratio if it says nothing about the pose.
    is_diffuse=bool,  # Whether it trails a stronger path closely.
    bending=float,  # If it is direct: its angles' variance from diffraction, times its length.
    log_single=float,  # The log odds, from its power, that it bounced at most once.
)

# One direction at the AP that fits a path's cosines.
ARRIVAL = _record(
    path=int,
    direction=(3,),
    errors=(2, 3),  # How far u moves for one standard deviation of each of its two errors.
    cone_axis=(3,),  # For a row of elements, the axis round which u may lie anywhere; else zero.
    log_prior=float,
)

POSE = _record(
    offset=(3,),
    clock_m=float,
    rotation=(3, 3),
    roughness=float,  # The error, in radians, that every path has beyond its stated one.
    score=float,  # The log-likelihood ratio of the paths, plus the log prior.
    evidence=float,  # The score, integrated over the unknowns.
    information=(UNKNOWNS, UNKNOWNS),
)

# How one path bears on one pose.
ASSOCIATION = _record(
    arrival=int,
    model=int,
    support=float,  # What it adds to the score, beyond what it would as an outlier.
    ap_direction=(3,),
    ue_direction=(3,),  # As the model predicts it, in the world.
    information=(UNKNOWNS, UNKNOWNS),
)


class Observations(NamedTuple):
    """One sweep. `link` has one row, `paths` come strongest first, `arrivals` in their order."""

    link: Records
    paths: Records
    arrivals: Records


def ue_angles(seen: Observations) -> int:
    """Return how many of a direction's two angles the UE measures."""
    return int(seen.paths["ue_axes"][0].any(axis=1).sum())
