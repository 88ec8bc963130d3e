"""A `.sigmf-meta` file that grows with its recording and is valid JSON at every moment."""

import errno
import json
from pathlib import Path
from typing import Any

from momp.files import swap_in, write_all
from momp.text import MAX_TEXT_BYTES

_LISTS = ("captures", "annotations")
_ROOM_BYTES = (2**12, 2**20)


class MetadataFile:
    """Each list ends in blank space, and one small write puts a new entry there.

    That needs no new disk space and no rewriting. When the space runs out, a copy with
    more replaces the file in one step. Methods raise OSError.
    """

    def __init__(self, path: Path, about: dict[str, Any], first_capture: dict[str, Any]) -> None:
        self._path = path
        self._head = f'{{\n"global": {_table_text(about)}'.encode()
        self._entries = {name: bytearray() for name in _LISTS}
        self._entries["captures"] += self._entry_text("captures", first_capture)
        self._blank = {name: range(0) for name in _LISTS}
        self._rewrite(with_room=True)

    def add(self, name: str, entry: dict[str, Any]) -> None:
        """Append to "captures" or "annotations"."""
        text = self._entry_text(name, entry)
        if len(text) > len(self._blank[name]):
            self._rewrite(with_room=True)
        with self._path.open("r+b", buffering=0) as file:
            file.seek(self._blank[name].start)
            write_all(file, text)
        self._entries[name] += text
        self._blank[name] = self._blank[name][len(text) :]

    def replace_first_capture(self, entry: dict[str, Any]) -> None:
        """Replace the only capture."""
        self._entries["captures"].clear()
        self._entries["captures"] += self._entry_text("captures", entry)
        self._rewrite(with_room=True)

    def finish(self) -> None:
        """Remove the blank space."""
        self._rewrite(with_room=False)

    def _entry_text(self, name: str, entry: dict[str, Any]) -> bytes:
        return f"{',' if self._entries[name] else ''}\n  {json.dumps(entry)}".encode()

    def _rewrite(self, with_room: bool) -> None:
        least, most = _ROOM_BYTES
        text, blank = bytearray(self._head), {}
        for name, entries in self._entries.items():
            text += f',\n"{name}": ['.encode() + entries
            room = min(max(len(entries), least), most) if with_room else 0
            blank[name] = range(len(text), len(text) + room)
            text += b" " * room + b"\n]"
        text += b"\n}\n"
        if len(text) > MAX_TEXT_BYTES:  # It could not be opened again.
            raise OSError(errno.EFBIG, f"the metadata would pass {MAX_TEXT_BYTES >> 20} MiB")
        swap_in(self._path, bytes(text))
        self._blank = blank


def _table_text(table: dict[str, Any]) -> str:
    """Return JSON with one key a line, which keeps a written-out codebook to one."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    return "{\n" + ",\n".join(lines) + "\n}"
