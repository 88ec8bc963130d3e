"""Play a flat path table as rays through the whole flowgraph, and publish the results.

    python subscriber.py &
    python play_paths.py arena.csv --ap 2.25 2.5 0

The table is as measured_paths.py writes it. The arrays are those of the MOMP paper, with the
AP turned to face the paths, and the UE's heading unknown to the receiver.
"""

import argparse
from pathlib import Path

import numpy as np

from gnuradio import gr, momp
from momp import Paths

# The strongest ray of all is given the loss of this much free space at 60 GHz, about 3 m.
STRONGEST_LOSS_DB = 78.0


def level_directions(azimuth_deg: np.ndarray) -> np.ndarray:
    """Return unit vectors in the horizontal plane."""
    azimuth = np.radians(azimuth_deg)
    return np.column_stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth])


def read_rays(table: Path) -> list[Paths]:
    """Return each sweep's rays. A table has no phases, so they are drawn at random."""
    rows = np.genfromtxt(table, delimiter=",", names=True)
    size = 10 ** ((rows["power_db"] - rows["power_db"].max() - STRONGEST_LOSS_DB) / 20)
    gain = size * np.exp(2j * np.pi * np.random.default_rng(0).random(len(rows)))
    ends = (level_directions(rows[f"{end}_azimuth_deg"]) for end in ("ap", "ue"))
    rays = Paths(gain, rows["delay_s"], *ends)
    return [rays[rows["sweep"] == sweep] for sweep in np.unique(rows["sweep"])]


def play(rays: list[Paths], position: list[float], address: str) -> None:
    """Run the flowgraph once through the rays, when a subscriber has come."""
    facing = np.vstack([each.ap_direction for each in rays]).mean(axis=0)
    ap = {"position": position, "x_axis": [-facing[1], facing[0], 0], "y_axis": [0, 0, 1]}
    setup = momp.load_setup(
        changes={
            "ap": {**ap, "element": "half-space"},
            "ue": {"orientation": "level", "height": position[2]},
            "pilot": {"kind": "gold"},
        }
    )
    receiver, graph = momp.receiver(setup), gr.top_block()
    graph.connect(
        momp.pilot_source(setup, sweeps=len(rays)),
        momp.precoder(setup),
        momp.channel(setup, rays=rays),
        momp.combiner(setup),
        receiver,
    )
    publisher = momp.zmq_publisher(address, wait_for_subscriber=True)
    graph.msg_connect(receiver, "position", publisher, "position")
    graph.run()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=Path)
    parser.add_argument("--ap", type=float, nargs=3, required=True, metavar=("X", "Y", "Z"))
    parser.add_argument("--address", default="tcp://127.0.0.1:5555")
    arguments = parser.parse_args()
    play(read_rays(arguments.table), arguments.ap, arguments.address)
