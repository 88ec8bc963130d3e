"""Stored bytes, on disk or inside an archive, and output files that overwrite nothing unasked."""

import hashlib
import os
import stat
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from momp.errors import InputError, MompError
from momp.text import check_text_size, decode, parse_json, unreadable

_CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class Blob:
    """`size` bytes from `start` in the file at `path`. `name` stands for it in messages.

    It holds nothing open, so it can be sent to another process.
    """

    name: str
    path: Path
    start: int
    size: int

    @classmethod
    def of_file(cls, path: Path) -> "Blob":
        """Return the whole of a regular file."""
        try:
            status = path.stat()
        except OSError as error:
            raise unreadable(str(path), error) from None
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path}: is {kind}. Name a file.")
        if not os.access(path, os.R_OK):
            raise InputError(f"{path}: cannot be read: Permission denied.")
        return cls(str(path), path.absolute(), 0, status.st_size)

    def read_into(self, buffer: memoryview, offset: int) -> int:
        """Fill a buffer from `offset`, as far as the bytes go, and return how many were read."""
        wanted = buffer[: max(self.size - offset, 0)]
        if not wanted:
            return 0
        try:
            with self.path.open("rb") as file:
                file.seek(self.start + offset)
                return file.readinto(wanted)
        except OSError as error:
            raise unreadable(self.name, error) from None

    def read(self, offset: int, count: int) -> bytes:
        """Return `count` bytes from `offset`, or as many as there are."""
        data = bytearray(max(min(count, self.size - offset), 0))
        del data[self.read_into(memoryview(data), offset) :]
        return bytes(data)

    def read_json(self, compact: Callable[[dict[str, Any]], Any] | None = None) -> Any:
        """Parse the bytes as JSON. `compact` is as in `parse_json`."""
        check_text_size(self.size, self.name)
        return parse_json(decode(self.read(0, self.size), self.name), self.name, compact)

    def check_sha512(self, expected: str, stated_in: str) -> None:
        """Refuse bytes whose checksum is not the one that the file `stated_in` gives."""
        digest = hashlib.sha512()
        chunk = memoryview(bytearray(_CHUNK_BYTES))
        for offset in range(0, self.size, _CHUNK_BYTES):
            digest.update(chunk[: self.read_into(chunk, offset)])
        if digest.hexdigest() != expected.strip().lower():
            raise InputError(
                f"{self.name}: does not match its SHA-512 checksum in {stated_in}, so it was "
                "changed or cut short. Copy it again, or pass --skip-checksum to read it as it is."
            )


def is_file(path: str | Path) -> bool:
    """Tell whether a regular file is there. Unlike `Path.is_file`, it never raises."""
    return os.path.isfile(path)  # noqa: PTH113


def refuse_existing(path: Path, force: bool) -> None:
    """Refuse to overwrite a file without `force`. A device or a pipe loses nothing, and passes."""
    if not force and is_file(path):
        raise InputError(f"{path}: exists already. Choose another name, or pass --force.")


def open_output(path: Path, force: bool = False, *, append: bool = False) -> BinaryIO:
    """Open a file for unbuffered writing."""
    refuse_existing(path, force or append)
    try:
        # "x" closes the gap between that check and the opening.
        mode = "ab" if append else "wb" if force or path.exists() else "xb"
        return path.open(mode, buffering=0)  # type: ignore[return-value]
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def swap_in(path: Path, data: bytes | Iterable[bytes]) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole. Raises OSError."""
    draft = path.with_name(f".momp-{os.getpid()}-{id(data)}.tmp")
    try:
        with draft.open("wb") as file:
            file.writelines([data] if isinstance(data, bytes) else data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_whole(path: Path, data: bytes, force: bool = False) -> None:
    """Write a whole file at once. One that exists is kept unless the new one is complete."""
    try:
        if force and path.is_file():
            swap_in(path.resolve(), data)
        else:
            with open_output(path, force) as file:
                write_all(file, data)
    except OSError as error:
        raise write_failure(path, error, "No earlier file was changed.") from None


def write_all(file: BinaryIO, data: bytes) -> None:
    """Write to an unbuffered file, which may take only part of the data at a time."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


def write_failure(path: Path, error: OSError, kept: str) -> MompError:
    """Return the error for a write that failed, such as on a full disk."""
    return MompError(f"{path}: cannot be written: {error.strerror}. {kept}")
