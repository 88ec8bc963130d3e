"""Tasks for the tests of `ordered_map`, in a module that workers can import."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_info

from momp.errors import InputError


def square(number):
    return number * number


def blas_threads(_):
    return {library["num_threads"] for library in threadpool_info()}


def refuse_five(number):
    if number == 5:
        raise InputError("five is refused")
    return number


def die_at_five(number):
    if number == 5:
        os.kill(os.getpid(), signal.SIGKILL)
    return number


@dataclass
class DieOnce:
    """Kills the first worker that meets task 5."""

    mark: Path

    def __call__(self, number):
        if number == 5 and not self.mark.exists():
            self.mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number
