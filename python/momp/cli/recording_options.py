"""The flags that say how to read a recording, for every command that takes one."""

import argparse
from typing import TYPE_CHECKING, Any

from momp.cli.options import add_max_cfo
from momp.errors import InputError

if TYPE_CHECKING:
    from momp.recordings.recordings import Recording


def add_recordings(parser: argparse.ArgumentParser) -> None:
    """Add REC, as `recordings`, and the flags for reading it."""
    parser.add_argument(
        "recordings",
        nargs="+",
        metavar="REC",
        help="a SigMF recording (metadata, data or stem), collection or archive; "
        "a File Meta Sink file; or raw samples",
    )
    parser.add_argument("--setup", metavar="FILE", help="a setup to use, in place of any in REC")
    add_max_cfo(parser)
    add_reading(parser)


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how the samples are stored."""
    group = parser.add_argument_group("reading a recording")
    group.add_argument(
        "--datatype", metavar="TYPE", help="of raw samples: cf32_le (GNU Radio), ci16_le (UHD), ..."
    )
    group.add_argument(
        "--override-datatype", action="store_true", help="--datatype prevails over the metadata's"
    )
    group.add_argument(
        "--per-chain", action="store_true", help="the RECs are one recording's chains, in order"
    )
    group.add_argument(
        "--offset", type=int, metavar="N", help="the first sweep's first sample; overrides marks"
    )
    group.add_argument(
        "--period", type=int, metavar="N", help="samples from sweep to sweep; overrides marks"
    )
    group.add_argument(
        "--chain-order",
        type=_numbers,
        metavar="A,B,...",
        help="the recorded channel, from 0, that holds each of the setup's chains",
    )
    group.add_argument(
        "--layout",
        metavar="NAME",
        help="how one file holds the chains: interleaved, by-chain or by-sweep",
    )
    group.add_argument(
        "--swap-iq", action="store_true", help="Q was stored before I, or the spectrum is inverted"
    )
    group.add_argument(
        "--if-frequency",
        type=float,
        dest="if_frequency_hz",
        metavar="HZ",
        help="the frequency in the metadata, where a converter lies before the SDR",
    )
    group.add_argument("--skip-checksum", action="store_true", help="do not verify SHA-512 sums")


def recording_paths(arguments: argparse.Namespace) -> list[str | list[str]]:
    """Return the `path` argument of `open_recording` for each recording that was named."""
    return [arguments.recordings] if arguments.per_chain else arguments.recordings


def recording_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the other arguments of `open_recording`."""
    names = ("setup", "datatype", "offset", "period", "chain_order", "swap_iq", "max_cfo_hz")
    keywords = {name: getattr(arguments, name) for name in names}
    # These appear only if given, so that a log whose settings lack them can still be resumed.
    optional = ("layout", "if_frequency_hz", "override_datatype")
    keywords |= {name: value for name in optional if (value := getattr(arguments, name))}
    return keywords | {"checksum": not arguments.skip_checksum}


def open_recordings(arguments: argparse.Namespace) -> list["Recording"]:
    """Open every recording, so that a bad one stops the command before any work is done."""
    from momp.recordings.recordings import open_recording
    from momp.recordings.setups import load_setup

    keywords = recording_keywords(arguments)
    if arguments.setup is not None:
        keywords["setup"] = load_setup(arguments.setup)
    return [open_recording(path, **keywords) for path in recording_paths(arguments)]


def open_one_recording(arguments: argparse.Namespace) -> "Recording":
    """Open the recording, for a command that takes only one."""
    if len(recording_paths(arguments)) > 1:
        raise InputError(
            "This command takes one recording. If the files are its chains, add --per-chain."
        )
    return open_recordings(arguments)[0]


def _numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 1,0,3,2") from None
