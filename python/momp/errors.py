"""The project's exceptions."""


class MompError(Exception):
    """A failure that its message explains in full. Commands exit with status 1."""


class InputError(MompError, ValueError):
    """Bad input. The message names the place, the cause and the cure. Commands exit with 2."""
