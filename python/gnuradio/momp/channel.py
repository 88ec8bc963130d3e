"""The `channel` block."""

from functools import partial

from numpy.typing import ArrayLike

from gnuradio.momp._runtime.block import setter
from gnuradio.momp._runtime.stage import Stage
from gnuradio.momp._runtime.streams import Burst
from gnuradio.momp._runtime.tags import position_tag
from gnuradio.momp._runtime.truth import encode_truth
from momp.channel.impairments import Impairments
from momp.channel.room import Room, walk_position
from momp.channel.simulator import Simulator
from momp.errors import InputError
from momp.fields import Fields, require
from momp.numerics import Complex, Real
from momp.paths import Paths
from momp.recordings.setups import SetupSource, load_setup
from momp.view.track import Truth, floor_outline

# The room, unless the user gave rays; and the position, unless the UE walks.
_Scene = tuple[Room | None, Real | None]


class channel(Stage):
    """Carries each sweep through a room, with noise and an unknown clock offset.

    Input: UE elements.
    Output: AP elements, in √W, with a `ue_position` tag on each sweep; and a `truth` message.

    room: by default, `Room.around(setup)`.
    position: the UE's [x, y, z]; None walks it round the room.
    rays: your own, with flight times, in place of the room's. `position` then only labels them.
    impairments: its carrier offset and element gains are applied here; `combiner` does the rest.
    power_dbm, noise, seed: as for `Simulator`, whose samples this gives.
    """

    def __init__(
        self,
        setup: SetupSource,
        *,
        room: Room | None = None,
        position: ArrayLike | None = None,
        rays: Paths | None = None,
        power_dbm: float = 20.0,
        noise: bool = True,
        seed: int = 0,
        impairments: Impairments | None = None,
    ) -> None:
        self._setup = link = load_setup(setup)
        super().__init__("momp_channel", link.ue.elements, link.ap.elements)
        self._rays = None if rays is None else require(rays, Paths, "channel: rays")
        self._scene = self._checked(room, position)
        self._simulator_at = partial(
            Simulator, link, noise=noise, seed=seed, impairments=impairments
        )
        self._simulator = self._simulator_at(power_dbm=power_dbm)
        self._apply(link, self._carry, publishes=("truth",))

    @setter
    def set_power_dbm(self, power_dbm: float) -> None:
        """Change the transmit power, from the next sweep on."""
        self._simulator = self._simulator_at(power_dbm=power_dbm)

    @setter
    def set_position(self, position: ArrayLike | None) -> None:
        """Move the UE, from the next sweep on. None walks it round the room."""
        self._scene = self._checked(self._scene[0], position)

    @setter
    def set_room(self, room: Room | None) -> None:
        """Change the room, from the next sweep on."""
        self._scene = self._checked(room, self._scene[1])

    def _checked(self, room: Room | None, position: ArrayLike | None) -> _Scene:
        given = Fields({"position": position}, "channel")
        place = None if position is None else given.vector("position")
        if self._rays is not None:
            if room is not None:
                raise InputError("channel: was given both a room and rays. Give one of them.")
            return None, place
        room = Room.around(self._setup) if room is None else require(room, Room, "channel: room")
        # Tracing refuses an AP or a UE outside the room.
        room.rays(self._setup, walk_position(room, 0) if place is None else place)
        return room, place

    def _carry(self, sent: Complex, number: int) -> Burst:
        (room, position), rays, walls = self._scene, self._rays, None
        if room is not None:
            position = walk_position(room, number) if position is None else position
            rays, walls = room.rays(self._setup, position), floor_outline(room)
        assert rays is not None
        heard = self._simulator.channel(sent, rays, number).samples
        if position is None:
            return Burst(heard, [])
        self._publish("truth", encode_truth(Truth(number, position, walls)))
        return Burst(heard, [position_tag(position)])
