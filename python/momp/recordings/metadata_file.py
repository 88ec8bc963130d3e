"""A `.sigmf-meta` file that grows with its recording and is valid JSON at every moment."""

import errno
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from momp.files import swap_in, write_all
from momp.text import MAX_TEXT_BYTES

_LISTS = ("captures", "annotations")
_ROOM_BYTES = (2**12, 2**20)
_COPY_BYTES = 2**16


class MetadataFile:
    """Each list ends in blank space, and one small write puts a new entry there.

    That needs no new disk space and no rewriting. When the space runs out, a copy with more
    replaces the file in one step. Entries are kept only on disk. Methods raise OSError.
    """

    def __init__(self, path: Path, about: dict[str, Any], first_capture: dict[str, Any]) -> None:
        self._path = path
        self._head = f'{{\n"global": {_table_text(about)}'.encode()
        # The bytes of the file that hold each list's entries, and the blank ones after them.
        self._used = {name: range(0) for name in _LISTS}
        self._blank = dict(self._used)
        self.replace_first_capture(first_capture)

    def add(self, name: str, entry: dict[str, Any]) -> None:
        """Append to "captures" or "annotations"."""
        text = b"," * bool(self._used[name]) + _entry_text(entry)
        if len(text) > len(self._blank[name]):
            self._rewrite(with_room=True)
        with self._path.open("r+b", buffering=0) as file:
            file.seek(self._blank[name].start)
            write_all(file, text)
        self._blank[name] = self._blank[name][len(text) :]
        self._used[name] = range(self._used[name].start, self._blank[name].start)

    def replace_first_capture(self, entry: dict[str, Any]) -> None:
        """Replace the only capture."""
        self._rewrite(with_room=True, captures=_entry_text(entry))

    def finish(self) -> None:
        """Remove the blank space."""
        self._rewrite(with_room=False)

    def _rewrite(self, with_room: bool, **replaced: bytes) -> None:
        least, most = _ROOM_BYTES
        parts: list[bytes | range] = [self._head]
        used, blank = {}, {}
        for name in _LISTS:
            entries = replaced.get(name, self._used[name])
            room = min(max(len(entries), least), most) if with_room else 0
            parts.append(f',\n"{name}": ['.encode())
            start = sum(map(len, parts))
            used[name] = range(start, start + len(entries))
            blank[name] = range(used[name].stop, used[name].stop + room)
            parts += [entries, b" " * room, b"\n]"]
        parts.append(b"\n}\n")
        if sum(map(len, parts)) > MAX_TEXT_BYTES:  # It could not be opened again.
            raise OSError(errno.EFBIG, f"the metadata would pass {MAX_TEXT_BYTES >> 20} MiB")
        swap_in(self._path, self._chunks(parts))
        self._used, self._blank = used, blank

    def _chunks(self, parts: list[bytes | range]) -> Iterator[bytes]:
        """Yield the bytes of the parts, where a range stands for those of the present file."""
        for part in parts:
            if isinstance(part, bytes):
                yield part
            elif part:
                with self._path.open("rb") as file:
                    file.seek(part.start)
                    for first in part[::_COPY_BYTES]:
                        yield file.read(min(_COPY_BYTES, part.stop - first))


def _entry_text(entry: dict[str, Any]) -> bytes:
    return f"\n  {json.dumps(entry)}".encode()


def _table_text(table: dict[str, Any]) -> str:
    """Return JSON with one key a line, which keeps a written-out codebook to one."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    return "{\n" + ",\n".join(lines) + "\n}"
