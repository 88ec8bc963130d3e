"""The `channel` block."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnuradio.momp._runtime.block import setter
from gnuradio.momp._runtime.stage import Stage
from gnuradio.momp._runtime.streams import Burst
from gnuradio.momp._runtime.tags import axes_tag, position_tag
from gnuradio.momp._runtime.truth import encode_truth
from momp.channel.impairments import Impairments
from momp.channel.pose import seen_unturned, true_axes
from momp.channel.room import Room, at_known_height, walk_position, walk_turn
from momp.channel.simulator import Simulator
from momp.errors import InputError
from momp.fields import Fields, require
from momp.numerics import Complex, Real
from momp.paths import Paths
from momp.recordings.setups import SetupSource, load_setup
from momp.view.track import Truth, floor_outline

# The room, unless the user gave rays; and the positions, (position, 3), unless the UE walks.
_Scene = tuple[Room | None, Real | None]


class channel(Stage):
    """Carries each sweep through a room, with noise and an unknown clock offset.

    Input: UE elements.
    Output: AP elements, in √W, with a `ue_position` tag on each sweep, and `ue_axes` if the UE
        turns; and a `truth` message.

    In a room, the UE also turns in any way that the setup's `ue.orientation` leaves open.

    room: by default, `Room.around(setup)`.
    position: the UE's [x, y, z], or a list of them that the sweeps take in turn. None walks it
        round the room.
    rays: your own, in place of the room's: one `Paths`, or a list that the sweeps take in turn.
        The UE's directions are as the setup's axes have them. `position` then only labels them.
    impairments: those between the two ends' beams are applied here; `precoder` and `combiner` do
        the rest.
    power_dbm, noise, seed: as for `Simulator`, whose samples this gives.
    """

    def __init__(
        self,
        setup: SetupSource,
        *,
        room: Room | None = None,
        position: ArrayLike | None = None,
        rays: Paths | Sequence[Paths] | None = None,
        power_dbm: float = 20.0,
        noise: bool = True,
        seed: int = 0,
        impairments: Impairments | None = None,
    ) -> None:
        self._setup = link = load_setup(setup)
        super().__init__("momp_channel", link.ue.elements, link.ap.elements)
        self._rays = None if rays is None else _ray_sets(rays)
        self._scene = self._checked(room, position)
        self._keywords: dict[str, Any] = {}
        self._simulate_with(power_dbm=power_dbm, noise=noise, seed=seed, impairments=impairments)
        self._apply(link, self._carry, publishes=("truth",))

    @setter
    def set_power_dbm(self, power_dbm: float) -> None:
        """Change the transmit power, from the next sweep on."""
        self._simulate_with(power_dbm=power_dbm)

    @setter
    def set_impairments(self, impairments: Impairments | None) -> None:
        """Change the radio's faults, from the next sweep on."""
        self._simulate_with(impairments=impairments)

    @setter
    def set_position(self, position: ArrayLike | None) -> None:
        """Move the UE, from the next sweep on. None walks it round the room."""
        self._scene = self._checked(self._scene[0], position)

    @setter
    def set_room(self, room: Room | None) -> None:
        """Change the room, from the next sweep on."""
        self._scene = self._checked(room, self._scene[1])

    def _simulate_with(self, **changes: Any) -> None:
        self._simulator = Simulator(self._setup, **self._keywords | changes)
        self._keywords |= changes

    def _checked(self, room: Room | None, position: ArrayLike | None) -> _Scene:
        places = None if position is None else _positions(position)
        if self._rays is not None:
            if room is not None:
                raise InputError("channel: was given both a room and rays. Give one of them.")
            if places is not None and len(places) not in (1, len(self._rays)):
                raise InputError("channel: give one position, or one for each set of rays.")
            return None, places
        room = Room.around(self._setup) if room is None else require(room, Room, "channel: room")
        # Tracing refuses an AP or a UE outside the room.
        for place in [self._walker(room, 0)] if places is None else places:
            room.rays(self._setup, place)
        return room, places

    def _walker(self, room: Room, number: int) -> Real:
        return at_known_height(self._setup, walk_position(room, number))

    def _carry(self, sent: Complex, number: int) -> Burst:
        setup, (room, places) = self._setup, self._scene
        position = None if places is None else places[number % len(places)]
        walls = turn = None
        if room is None:
            assert self._rays is not None
            rays = self._rays[number % len(self._rays)]
        else:
            position = self._walker(room, number) if position is None else position
            walls, turn = (
                floor_outline(room),
                walk_turn(room, setup, self._keywords["seed"], number),
            )
            rays = seen_unturned(room.rays(setup, position), turn)
        heard = self._simulator.channel(sent, rays, number).samples
        if position is None:
            return Burst(heard, [])
        axes = true_axes(setup.ue, turn)
        self._publish("truth", encode_truth(Truth(number, position, walls, axes)))
        return Burst(heard, [position_tag(position), *([] if axes is None else [axes_tag(axes)])])


def _ray_sets(rays: Paths | Sequence[Paths]) -> list[Paths]:
    sets = rays if isinstance(rays, list | tuple) and rays else [rays]
    return [require(each, Paths, "channel: rays") for each in sets]


def _positions(position: ArrayLike) -> Real:
    given = Fields({"position": position}, "channel")
    if np.array(position, object).ndim < 2:
        return given.vector("position")[None]
    places = given.array("position", (None, 3), "three numbers, [x, y, z], or a list of those")
    if not len(places):
        raise given.wrong("position", "at least one position")
    return places
