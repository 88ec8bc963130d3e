"""Write a SigMF recording of a simulated link, with the true positions in its annotations.

examples:
  momp simulate --output walk
  momp simulate --room 8 6 3 --element half-space --random --sweeps 50 --output room
  momp simulate --position -3 -1 1.2 --position -4 -2 1.2 --datatype ci16_le --output two
  momp simulate --rays office --ap 1 --output office-1
  momp simulate --cfo-hz 400e3 --max-cfo-hz 1.2e6 --drop 3 --output rough
  momp simulate --element-error 15 1 --chain-error 180 1 --chain-seed 2 --output restarted
  momp simulate --radio typical --pilot gold --timing free --orientation level --output lab
"""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from momp.cli import simulation_options as flags
from momp.cli.fault_options import add_impairments, impairments_from
from momp.cli.output import counted, progress
from momp.cli.place_options import DEFAULT_SWEEPS, add_places, places_from
from momp.errors import InputError

if TYPE_CHECKING:
    from momp.channel.stream import Capture
    from momp.evaluation.links import Link
    from momp.numerics import Complex
    from momp.recordings.writer import RecordingWriter

# The metadata of this many sweeps stays within the limit on its size while it is being written.
MAX_SWEEPS = 200_000
# With an integer datatype, gain control puts each sweep's peak at this share of full scale.
PEAK_LEVEL = 0.9
_DAMAGE = {
    "drop": "drop samples, and mark the gap with core:global_index",
    "unmarked_drop": "drop samples, and leave no mark",
    "nan": "turn some samples to NaN",
    "silence": "turn all samples to zero",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--output", required=True, metavar="STEM", help="writes STEM.sigmf-meta and STEM.sigmf-data"
    )
    parser.add_argument("--force", action="store_true", help="replace a recording that exists")
    parser.add_argument(
        "--sweeps",
        type=int,
        metavar="N",
        help=f"how many (default: one for each given position, else {DEFAULT_SWEEPS})",
    )
    parser.add_argument(
        "--datatype", default="cf32_le", metavar="TYPE", help="ci16_le, ... (default: %(default)s)"
    )
    parser.add_argument("--no-noise", action="store_true", help="leave out thermal noise")
    flags.add_link(parser)
    flags.add_room(parser)
    add_places(parser)
    add_impairments(parser)
    group = parser.add_argument_group("damage to the sweeps numbered N, from 0")
    for name, effect in _DAMAGE.items():
        group.add_argument(
            flags.flag(name),
            type=int,
            nargs="+",
            action="extend",
            default=[],
            metavar="N",
            help=effect,
        )


def run(arguments: argparse.Namespace) -> None:
    """Write the recording. Everything is checked before a file is touched."""
    from momp.channel.simulator import Simulator
    from momp.recordings.datatypes import parse_datatype
    from momp.recordings.writer import RecordingWriter

    datatype = parse_datatype(arguments.datatype, "--datatype")
    link_at, natural_count = places_from(arguments, flags.setup_from(arguments))
    count = natural_count if arguments.sweeps is None else arguments.sweeps
    _check(arguments, count, datatype.is_integer)
    setup = link_at(0).setup
    simulator = Simulator(
        setup,
        power_dbm=arguments.power_dbm,
        noise=not arguments.no_noise,
        seed=arguments.seed,
        impairments=impairments_from(arguments, setup),
    )
    description = f"Simulated at {arguments.power_dbm:g} dBm with seed {arguments.seed}."
    with RecordingWriter(
        arguments.output,
        setup,
        datatype=datatype.name,
        description=description,
        force=arguments.force,
    ) as writer:
        for number in progress(range(count), count):
            link = link_at(number)
            stream = simulator.sweep(link.simulator_rays, number).stream
            assert stream is not None
            if datatype.is_integer:
                stream = replace(stream, samples=_levelled(stream.samples))
            damage = {name for name in _DAMAGE if number in getattr(arguments, name)}
            _write(writer, stream, link, damage)
    print(f"Wrote {counted(count, 'sweep')} to {writer.name}")


def _check(arguments: argparse.Namespace, count: int, is_integer: bool) -> None:
    if not 1 <= count <= MAX_SWEEPS:
        raise InputError(f"--sweeps is {count}, but must be from 1 to {MAX_SWEEPS:,}.")
    for name in _DAMAGE:
        for number in getattr(arguments, name):
            if number not in range(count):
                raise InputError(
                    f"{flags.flag(name)} names sweep {number}, but they are 0 to {count - 1}."
                )
    if arguments.nan and is_integer:
        raise InputError("--nan needs a floating-point --datatype, since integers hold no NaN.")


def _levelled(samples: "Complex") -> "Complex":
    from momp.numerics import peak

    top = peak(samples)
    return samples / top * PEAK_LEVEL if top else samples


def _write(writer: "RecordingWriter", stream: "Capture", link: "Link", damage: set[str]) -> None:
    """Write a sweep, marked or not, between its idle samples."""
    import numpy as np

    first = stream.start if stream.mark is None else stream.mark
    before, sweep, after = np.split(stream.samples, [first, first + link.setup.sweep_samples])
    sweep, dropped = _damaged(sweep, damage)
    write = writer.write_unmarked if stream.mark is None else writer.write
    writer.write_unmarked(before)
    write(sweep, link.position, axes=link.ue_axes, dropped=dropped)
    writer.write_unmarked(after)


def _damaged(samples: "Complex", damage: set[str]) -> tuple["Complex", range | None]:
    """Strike a twentieth of a sweep, from 40% of the way through. Also return a marked drop."""
    import numpy as np

    start = max(2 * len(samples) // 5, 1)
    # An odd count is no whole number of frames, so the frames after a drop are out of step.
    struck = range(start, min(start + (len(samples) // 20 | 1), len(samples)))
    if "unmarked_drop" in damage:
        # What follows moves up, and the sweep ends in samples from after it: here, its own start.
        samples = np.concatenate([np.delete(samples, struck, axis=0), samples[: len(struck)]])
    if "nan" in damage:
        samples[struck] = np.nan
    if "silence" in damage:
        samples[:] = 0
    return samples, struck if "drop" in damage else None
