"""Child processes that hear Ctrl-C, and never outlive their test."""

import os
import signal
import subprocess
from contextlib import suppress

_running = set()


class Child(subprocess.Popen):
    """`Popen` in a process group of its own, which is killed when a `with` block or the test ends.

    Wait for the child inside the block.
    """

    def __init__(self, words, *, preexec_fn=lambda: None, **options):
        def prepare():
            # A shell starts a background job with SIGINT ignored, and children inherit that.
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            preexec_fn()

        options["start_new_session"] = True
        super().__init__([str(word) for word in words], preexec_fn=prepare, **options)
        _running.add(self)

    def __exit__(self, *exception):
        _running.discard(self)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        super().__exit__(*exception)


def end_children():
    """Kill the children that a test has left running."""
    for child in list(_running):
        if child.poll() is None:
            child.__exit__(None, None, None)
    _running.clear()
