"""The old place of the commands' flowgraph."""

from gnuradio.momp._runtime.playback import Playback

__all__ = ["Playback"]
