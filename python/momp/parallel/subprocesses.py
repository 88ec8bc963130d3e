"""`Subprocess`: calls a function in another Python, which is safe to start from any thread.

`multiprocessing` would either fork, which can hang a program that has threads, or import the
caller's script again, which runs an unguarded flowgraph twice.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from momp.errors import MompError
from momp.parallel.threads import one_blas_thread

# The most that Linux allows any user. With the usual 64 kB, a sweep would cross in twenty turns.
PIPE_BYTES = 2**20
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Subprocess:
    """A process that lasts until `close`, or until its parent ends. Use it from one thread."""

    def __init__(self) -> None:
        words = [sys.executable, "-c", _START, *map(str, sys.path)]
        # In a session of its own it does not hear Ctrl-C, which is the parent's to handle.
        self._process = subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout
        with contextlib.suppress(ImportError, AttributeError, OSError):
            import fcntl

            fcntl.fcntl(self._requests, fcntl.F_SETPIPE_SZ, PIPE_BYTES)

    def load(self, build: Callable[[], Callable[[Any], Any]]) -> None:
        """Have the process build the function that it is to call from now on."""
        self._ask(True, build)

    def __call__(self, argument: Any) -> Any:
        """Return the function's value, or raise its error."""
        return self._ask(False, argument)

    def kill(self) -> None:
        """End the process at once, and with it any call. Any thread may do this."""
        self._process.kill()

    def close(self) -> None:
        """End the process, and free its pipes."""
        self.kill()
        self._process.wait()
        self._answers.close()
        with contextlib.suppress(OSError):
            self._requests.close()

    def _ask(self, is_build: bool, content: Any) -> Any:
        try:
            pickle.dump((is_build, content), self._requests, pickle.HIGHEST_PROTOCOL)
            self._requests.flush()
            value, error = pickle.load(self._answers)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise MompError(
                f"A worker process ended with status {self._process.wait()}. If it gave no "
                "reason, it most likely lacked memory: use fewer workers."
            ) from None
        if error is not None:
            raise error
        return value


def serve() -> None:
    """Answer the parent until it goes. A bug ends the process, with its traceback."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Whatever is printed must not pass for one.
    one_blas_thread()
    function: Any = None
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError), answers:
        while True:
            is_build, content = pickle.load(sys.stdin.buffer)
            value = error = None
            try:
                if is_build:
                    function = content()
                else:
                    value = function(content)
            except MompError as refusal:
                error = refusal
            pickle.dump((value, error), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
