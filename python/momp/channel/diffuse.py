"""Rough surfaces: each echo trails a cluster of weaker rays, as in the Saleh-Valenzuela model.

A diffuse ray has a level that is uniform in dB, any phase, a normal error in direction at each end,
and an exponential extra delay.
"""

from collections.abc import Sequence

import numpy as np

from momp.channel.draws import Stream, generator
from momp.fields import Fields
from momp.numerics import SPEED_OF_LIGHT, Real, unit
from momp.paths import Paths

RAYS_IN_CLUSTER = 15
SPREAD_DEG = 2.0  # rms, along each of the two axes across the echo's direction
MEAN_LATENESS_S = 1.5e-9
# A ray that is no more than this much longer than the straight line is the direct path.
DIRECT_EXCESS_M = 0.01


def checked_levels(given: Fields, key: str) -> Real:
    """Return how far diffuse rays lie below their echo: the least and the most, in dB."""
    expected = "two levels from 0 to 200 dB below the echo, the least first"
    levels = given.array(key, (2,), expected)
    if not 0 <= levels[0] <= levels[1] <= 200:
        raise given.wrong(key, expected)
    return levels


def with_diffuse_rays(rays: Paths, ap: Real, ue: Real, below_db: Sequence[float] | None) -> Paths:
    """Add a cluster to every ray but the direct one. The same position gives the same clusters.

    rays: with flight times. below_db: as `checked_levels` returns; None adds nothing.
    """
    if below_db is None:
        return rays
    rng = generator(Stream.DIFFUSE, int.from_bytes(np.asarray(ue, "<f8").tobytes(), "little"))
    is_echo = rays.delay_s * SPEED_OF_LIGHT > np.linalg.norm(ue - ap) + DIRECT_EXCESS_M
    echoes = rays[np.flatnonzero(is_echo).repeat(RAYS_IN_CLUSTER)]
    count = len(echoes)

    def scattered(directions: Real) -> Real:
        return unit(directions + rng.normal(0, np.radians(SPREAD_DEG), (count, 3)))

    level = 10 ** (-rng.uniform(below_db[0], below_db[1], count) / 20)
    gain = echoes.gain * level * np.exp(2j * np.pi * rng.uniform(0, 1, count))
    return Paths(
        np.concatenate([rays.gain, gain]),
        np.concatenate([rays.delay_s, echoes.delay_s + rng.exponential(MEAN_LATENESS_S, count)]),
        np.concatenate([rays.ap_direction, scattered(echoes.ap_direction)]),
        np.concatenate([rays.ue_direction, scattered(echoes.ue_direction)]),
    ).strongest_first()
