"""What `momp demo` and `momp replay` share: loading GNU Radio, and publishing."""

import argparse
import os
from typing import TYPE_CHECKING

from momp.cli.options import receiver_keywords
from momp.cli.output import note
from momp.errors import InputError, MompError
from momp.outputs import DEFAULT_ADDRESS

if TYPE_CHECKING:
    from gnuradio.momp._runtime.playback import Playback
    from momp.training.setup import Setup


def add_publishing(parser: argparse.ArgumentParser) -> None:
    """Add --publish and --wait-for-subscriber."""
    parser.add_argument(
        "--publish",
        nargs="?",
        const=DEFAULT_ADDRESS,
        metavar="ADDRESS",
        help=f"send the results over ZMQ too (default address: {DEFAULT_ADDRESS})",
    )
    parser.add_argument(
        "--wait-for-subscriber",
        action="store_true",
        help="with --publish: hold the results until someone subscribes",
    )


def make_playback(setup: "Setup", arguments: argparse.Namespace) -> "Playback":
    """Return a flowgraph with its receiver and any publisher, but no source yet."""
    if arguments.wait_for_subscriber and arguments.publish is None:
        raise InputError("--wait-for-subscriber goes with --publish. Add that, or leave it out.")
    require_gnuradio()
    from gnuradio.momp._runtime.playback import Playback

    playback = Playback(setup, receiver_keywords(arguments))
    if arguments.publish is not None:
        address = playback.publish(arguments.publish, arguments.wait_for_subscriber)
        note(
            f"publishing on {address}" + ", once someone subscribes" * arguments.wait_for_subscriber
        )
    return playback


def require_gnuradio() -> None:
    """Load GNU Radio, with its log kept off standard output; or say how to get it."""
    os.environ["GR_CONF_LOG_LOG_FILE"] = "stderr"
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "warning")
    try:
        from gnuradio import gr  # noqa: F401
    except ImportError as error:
        raise MompError(
            f"This command needs GNU Radio 3.10, which this Python cannot import ({error}). "
            "Run `scripts/bootstrap`, or install gr-momp into GNU Radio's own Python. "
            "`momp simulate` and `momp locate` work without it."
        ) from None
