"""How a simulated user really holds the UE, where the setup does not know.

A *turn* is the 3 × 3 rotation that takes the setup's UE axes to the true ones.
"""

from dataclasses import replace

import numpy as np

from momp.channel.draws import Stream, generator
from momp.numerics import Real, unit
from momp.paths import Paths
from momp.training.panel import Panel

UP = np.array([0.0, 0.0, 1.0])


def rotation(vector: Real) -> Real:
    """Return the rotation about a vector, by its length in radians (Rodrigues' formula)."""
    angle, cross = np.linalg.norm(vector), np.cross(np.eye(3), unit(vector))
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def heading_of(axes: Real) -> float:
    """Return the way that a panel with these x and y axes points, in radians from +x towards +y.

    That is its boresight if it stands upright, and its x axis if it lies flat.
    """
    boresight = np.cross(axes[0], axes[1])
    pointer = axes[0] if abs(boresight @ UP) > np.sqrt(0.5) else boresight
    return float(np.arctan2(pointer[1], pointer[0]))


def is_pose_known(ue: Panel) -> bool:
    """Tell whether the UE's axes are exactly the setup's."""
    return ue.orientation == "known" and not ue.orientation_std_deg


def random_turn(ue: Panel, seed: int, number: int, heading: float | None = None) -> Real | None:
    """Draw any turn that `ue.orientation` allows; None if the pose is known.

    The part that the setup takes as known is out by `ue.orientation_std_deg` about each axis.
    heading: in radians, for a level UE whose heading is not random.
    """
    if is_pose_known(ue):
        return None
    rng = generator(Stream.POSE, seed, number)
    if ue.orientation == "unknown":
        first, second = rng.normal(size=(2, 3))
        third = unit(np.cross(first, second))
        return np.array([unit(first), np.cross(third, unit(first)), third])
    drawn = rng.uniform(0, 2 * np.pi)
    slip = rotation(rng.normal(0, np.radians(ue.orientation_std_deg), 3))
    if ue.orientation == "known":
        return slip
    return slip @ rotation(UP * (drawn if heading is None else heading))


def true_axes(ue: Panel, turn: Real | None) -> Real | None:
    """Return the UE's x and y axes after a turn, as rows; None if there is no turn."""
    return None if turn is None else ue.axes[:2] @ turn.T


def seen_unturned(rays: Paths, turn: Real | None) -> Paths:
    """Return the rays that give a UE with the setup's axes what `rays` give the turned one."""
    return rays if turn is None else replace(rays, ue_direction=rays.ue_direction @ turn)
