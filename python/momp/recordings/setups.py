"""`load_setup`: a setup from wherever a user keeps one."""

import os
import reprlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from momp.errors import InputError
from momp.recordings.sources import Source, find_sigmf
from momp.training.setup import Setup
from momp.training.setup_table import PAPER_SETUP, parse_setup, read_setup_table, with_changes

SetupSource: TypeAlias = Setup | Mapping[str, Any] | str | os.PathLike[str] | None

SETUP_SUFFIXES = (".toml", ".json")


def load_setup(source: SetupSource = None, changes: Mapping[str, Any] | None = None) -> Setup:
    """Return a checked setup.

    source: a `Setup`, a table like the file's, the path of a TOML or JSON file or of a recording,
        or None for the paper's system.
    changes: keys to replace, such as `{"ap": {"element": "half-space"}}`.
    """
    if not isinstance(changes, Mapping | None):
        raise InputError(f"changes is {reprlib.repr(changes)}, but must be a table of setup keys.")
    if isinstance(source, Setup) and not changes:
        return source
    name, folder = "setup", Path()
    if source is None or isinstance(source, Mapping):
        table = PAPER_SETUP if source is None else source
    elif isinstance(source, Setup):
        table = source.to_dict()
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
        if path.suffix.lower() not in SETUP_SUFFIXES and (recording := find_sigmf(path)):
            return load_setup(stored_setup([Source(recording, checksum=False)]), changes)
        name, folder = str(path), path.parent
        table = read_setup_table(path)
    else:
        raise InputError(
            f"setup is {reprlib.repr(source)}, but must be a Setup, a table or a file's path."
        )
    return parse_setup(with_changes(table, changes or {}), name, folder)


def stored_setup(sources: Sequence[Source]) -> Setup:
    """Return the setup that a recording holds. Where it has a file for each chain, any may."""
    files = [member.metadata for source in sources for member in source.members]
    holders = [metadata for metadata in files if metadata.setup_table is not None]
    if not holders:
        raise InputError(
            f"{sources[0].name}: has no momp:setup, so the arrays and the training are unknown. "
            "Describe them in a setup file and give it with --setup."
        )
    for other in holders[1:]:
        if other.setup_table != holders[0].setup_table:
            raise InputError(
                f"{other.name}: momp:setup differs from the one in {holders[0].name}. "
                "Give the right one with --setup."
            )
    return holders[0].setup()
