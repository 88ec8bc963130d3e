"""A campaign's output: one line for each finished task, which a later run carries on."""

import hashlib
import json
import logging
import os
import reprlib
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from momp import __version__
from momp.errors import InputError
from momp.files import Blob, write_all, write_failure
from momp.text import decode, parse_json, read_text

SETTINGS_SCHEMA = 1
SETTINGS_SUFFIX = ".settings.json"
_RELEASE = "gr-momp"
_AFRESH = "Choose another output, or pass --force to start afresh."


class Journal:
    """A file of lines that only grows. Use it as a context.

    `settings` is all that decides the lines, in JSON's types; it is kept beside the file. A file
    made with the same settings is resumed, less a torn last line. Any other is refused, unless
    `force` empties it.

    any_release: whether to resume, with a warning, a file that another release began.
    finished: how many lines the file held when it was opened.
    """

    def __init__(
        self,
        path: Path,
        settings: Mapping[str, Any],
        force: bool = False,
        *,
        any_release: bool = False,
    ) -> None:
        self._path = path
        self._any_release = any_release
        if path.suffix.lower().startswith(".sigmf"):
            raise InputError(f"{path}: is the name of a recording. Choose another for the output.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not an ordinary file. Name a file for the output.")
        try:
            self._file = path.open("a+b")
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
        try:
            self._lock()
            self._adopt({"schema": SETTINGS_SCHEMA, _RELEASE: __version__, **settings}, force)
            self.finished = self._trim()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def lines(self) -> Iterator[str]:
        """Yield the lines that the file held when it was opened."""
        self._file.seek(0)
        for _ in range(self.finished):
            yield decode(self._file.readline(), str(self._path)).rstrip("\n")

    def append(self, line: str) -> None:
        """Add a line, given without its newline. It survives the death of this process."""
        try:
            write_all(self._file.raw, f"{line}\n".encode())  # type: ignore[arg-type]
        except OSError as error:
            cure = "Mend that, then run the same command to carry on."
            raise write_failure(self._path, error, cure) from None

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        try:
            os.lockf(self._file.fileno(), os.F_TLOCK, 0)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{self._path}: another run is writing it. Wait for that.") from None
        except OSError:
            pass  # Some network file systems have no locks.

    def _adopt(self, settings: dict[str, Any], force: bool) -> None:
        """Make sure that the file's lines come from these settings."""
        beside = self._path.with_name(self._path.name + SETTINGS_SUFFIX)
        text = json.dumps(settings, indent=1) + "\n"
        if force or not self._file.seek(0, os.SEEK_END):
            try:
                self._file.truncate(0)
                beside.write_text(text, encoding="utf-8")
            except OSError as error:
                raise InputError(f"{beside}: cannot be written: {error.strerror}.") from None
            return
        if not beside.is_file():
            raise InputError(f"{self._path}: exists, with no {beside.name} to resume by. {_AFRESH}")
        before, now = parse_json(read_text(beside), str(beside)), json.loads(text)
        release = before.get(_RELEASE) if isinstance(before, dict) else None
        if change := _change(before, now | ({_RELEASE: release} if self._any_release else {})):
            raise InputError(f"{self._path}: was made with {change}. {_AFRESH}")
        if release != __version__:
            logging.getLogger("momp").warning("%s was begun by gr-momp %s.", self._path, release)

    def _trim(self) -> int:
        """Cut off a last line that has no end, and count the others."""
        self._file.seek(0)
        count = size = 0
        for line in self._file:
            if line.endswith(b"\n"):
                count, size = count + 1, size + len(line)
        self._file.truncate(size)
        return count


def digest(*values: Any) -> str:
    """Return a digest of arrays or bytes, to stand for them in the settings. None adds nothing."""
    state = hashlib.sha256()
    for value in values:
        if value is not None:
            state.update(value if isinstance(value, bytes) else value.tobytes())
    return state.hexdigest()


def fingerprint(path: Path) -> str:
    """Return the digest of a small file."""
    return digest(Blob.of_file(path).path.read_bytes())


def _change(before: Any, now: Any, place: tuple[str, ...] = ()) -> str | None:
    """Name the first setting that differs, however deep it lies. One left out counts as None."""
    if isinstance(before, dict) and isinstance(now, dict):
        changes = (_change(before.get(key), now.get(key), (*place, key)) for key in now | before)
        return next(filter(None, changes), None)
    if before == now:
        return None
    return f"{'.'.join(place) or 'the settings'} {reprlib.repr(before)}, not {reprlib.repr(now)}"
