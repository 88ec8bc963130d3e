"""SigMF archives. A plain tar is read where it lies; a compressed one is unpacked on demand.

A member's name is only ever a dictionary key, never a path to write to, and links are ignored.
So an archive cannot reach outside the temporary folder.
"""

import io
import lzma
import posixpath
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from momp.errors import InputError
from momp.files import Blob

# The largest collection, of 1,024 chains, has about 3,000 files and folders.
MAX_MEMBERS = 10_000
# More than any tar program leaves after the last member.
_PADDING_BYTES = 2**22

_FAULTS = (
    tarfile.TarError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
    MemoryError,
)


class Archive:
    """The regular files in an archive. Unpacked copies last as long as this object."""

    def __init__(self, path: Path) -> None:
        self._file = Blob.of_file(path)
        self._in_place: dict[str, Blob] = {}
        self._packed: dict[str, tuple[int, Any]] = {}
        self._scratch: Path | None = None
        self._is_zip = path.name.lower().endswith(".zip")
        with self._reading():
            if self._is_zip:
                self._list_zip()
            else:
                self._list_tar()

    def names(self) -> list[str]:
        """Return the members' names, without the `._` files that macOS adds."""
        names = {*self._in_place, *self._packed}
        return sorted(name for name in names if not posixpath.basename(name).startswith("._"))

    def size(self, name: str) -> int:
        """Return a member's size in bytes, without unpacking it."""
        return self._packed[name][0] if name in self._packed else self.blob(name).size

    def blob(self, name: str) -> Blob:
        """Return a member's bytes."""
        if name not in self._in_place:
            if name not in self._packed:
                raise InputError(f"{self._file.name}: holds no file {name}. Pack it again.")
            self._in_place[name] = self._unpack(name)
        return self._in_place[name]

    def _list_zip(self) -> None:
        with zipfile.ZipFile(self._file.path) as archive:
            for count, member in enumerate(archive.infolist()):
                self._check_count(count)
                if not member.filename.endswith("/"):
                    self._packed[posixpath.normpath(member.filename)] = (member.file_size, member)

    def _list_tar(self) -> None:
        with tarfile.open(self._file.path) as archive:
            is_plain = isinstance(archive.fileobj, io.BufferedReader)
            for count, member in enumerate(archive):
                self._check_count(count)
                name = posixpath.normpath(member.name)
                if not member.isreg():
                    continue
                if is_plain and not member.issparse():
                    self._in_place[name] = Blob(
                        self._label(name), self._file.path, member.offset_data, member.size
                    )
                else:
                    # Checked now, since reaching the next member means inflating this one.
                    self._check_room(name, member.offset_data + member.size)
                    self._packed[name] = (member.size, member)
            if not is_plain and archive.fileobj:
                archive.fileobj.read(_PADDING_BYTES)  # The checksum is verified only at the end.

    def _check_count(self, count: int) -> None:
        if count >= MAX_MEMBERS:
            raise InputError(f"{self._file.name}: holds over {MAX_MEMBERS:,} files, the limit.")

    def _check_room(self, name: str, size: int) -> None:
        if size > shutil.disk_usage(tempfile.gettempdir()).free / 2:
            raise InputError(
                f"{self._label(name)}: would unpack to {size:,} bytes, over half the free space in "
                f"{tempfile.gettempdir()}. Unpack it yourself, or set TMPDIR to a larger disk."
            )

    def _unpack(self, name: str) -> Blob:
        size, member = self._packed[name]
        self._check_room(name, size)
        if self._scratch is None:
            self._scratch = Path(tempfile.mkdtemp(prefix="momp-"))
            weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        target = self._scratch / str(len(self._in_place))
        with self._reading(), self._opener() as open_member, target.open("wb") as copy:
            shutil.copyfileobj(open_member(member), copy)
        return Blob(self._label(name), target, 0, target.stat().st_size)

    @contextmanager
    def _opener(self) -> Iterator[Callable[[Any], IO[bytes]]]:
        archive: Any = (zipfile.ZipFile if self._is_zip else tarfile.open)(self._file.path)
        with archive:
            yield archive.open if self._is_zip else archive.extractfile

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except _FAULTS as error:
            cause = str(error).partition("\n")[0].rstrip(":") or type(error).__name__
            raise InputError(
                f"{self._file.name}: is not a whole, readable archive ({cause}). Copy it again."
            ) from None

    def _label(self, name: str) -> str:
        return f"{self._file.name}:{name}"
