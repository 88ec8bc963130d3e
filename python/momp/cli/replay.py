"""Play a recording through the GNU Radio flowgraph. The results are those of `momp locate`.

examples:
  momp replay lab.sigmf-meta
  momp replay lab --json --method momp
  momp replay lab --publish tcp://127.0.0.1:5555 --wait-for-subscriber
"""

import argparse

from momp.cli.options import add_method
from momp.cli.output import ResultPrinter, add_json, progress
from momp.cli.playback import add_publishing, make_playback
from momp.cli.recording_options import add_recordings, open_one_recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_recordings(parser)
    add_method(parser)
    add_json(parser)
    add_publishing(parser)


def run(arguments: argparse.Namespace) -> None:
    """Print each result, and publish it if asked."""
    recording = open_one_recording(arguments)
    playback = make_playback(recording.setup, arguments)
    playback.replay(recording)
    printer = ResultPrinter(arguments.json)
    with playback:
        for result in progress(playback.results(), len(recording)):
            printer.print(result)
    printer.finish()
