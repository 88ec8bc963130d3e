"""Text files as people save them: the one place that decodes and parses JSON and TOML."""

import codecs
import io
import json
import re
import sys
from collections.abc import Callable, Generator
from functools import partial
from pathlib import Path
from typing import Any

from momp.errors import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

# Room for about half a million sweep annotations, or a written-out 1024 × 1024 codebook.
MAX_TEXT_BYTES = 128 * 2**20
# TOML is parsed at only a few megabytes a second.
MAX_TOML_CHARACTERS = 8 * 2**20
# Our own metadata nests seven deep.
MAX_NESTING = 32

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_KEY_DOT = re.compile(r"""\.[ \t]*[\w"'-]""")
_NOT_TEXT = "is not text. Name a text file, saved as UTF-8."
# Windows programs save a Western code page unasked. Keys and numbers are ASCII in every code page,
# so a wrong guess can garble only comments and names.
_AS_CP1252 = "momp-cp1252"


def read_text(path: Path) -> str:
    """Return a file's text, with plain newlines."""
    try:
        check_text_size(path.stat().st_size, str(path))
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1) if not path.is_file() else file.read()
    except OSError as error:
        raise unreadable(str(path), error) from None
    return decode(data, str(path))


def unreadable(source: str, error: OSError) -> InputError:
    """Return the error for a file that cannot be read."""
    return InputError(f"{source}: cannot be read: {error.strerror or error}.")


def check_text_size(size: int, source: str) -> None:
    """Refuse a text file of more bytes than the limit."""
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"{source}: is over {MAX_TEXT_BYTES >> 20} MiB, the limit for a text file."
        )


def decode(data: bytes, source: str) -> str:
    """Decode UTF-8, -16, -32 or cp1252, with plain newlines. `source` names the data in errors."""
    check_text_size(len(data), source)
    try:
        text = data.decode(_encoding(data), _AS_CP1252)
    except UnicodeError:
        raise InputError(f"{source}: {_NOT_TEXT}") from None
    return _without_binary(text, source).replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path) -> Generator[str, None, None]:
    """Yield the lines of a file of any length, each with a plain newline if it has one."""
    try:
        with (
            path.open("rb") as file,
            io.TextIOWrapper(file, _encoding(file.peek(4)), _AS_CP1252) as text,
        ):
            while line := text.readline(MAX_TEXT_BYTES + 1):
                check_text_size(len(line), f"{path}: a line")
                # A power cut can leave zeros at a log's end, which counts as a line cut short.
                yield _without_binary(line, str(path)) if line.endswith("\n") else line
    except OSError as error:
        raise unreadable(str(path), error) from None
    except UnicodeError:
        raise InputError(f"{path}: {_NOT_TEXT}") from None


def parse_json(
    text: str, source: str, compact: Callable[[dict[str, Any]], Any] | None = None
) -> Any:
    """Parse JSON. A key given twice is an error, since either value might be the intended one.

    compact: gives what to keep of each object as soon as it is parsed, which saves memory.
    """
    hook = _unique_keys if compact is None else lambda pairs: compact(_unique_keys(pairs))
    return _parse(partial(json.loads, object_pairs_hook=hook), text, source, "JSON")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Parse TOML."""
    if len(text) > MAX_TOML_CHARACTERS:
        raise InputError(
            f"{source}: is over {MAX_TOML_CHARACTERS >> 20} MiB, the limit for TOML. "
            "Keep large codebooks in .npy files."
        )
    # The parser's cost grows with the square of a dotted key's depth, so that is checked first.
    for piece in re.split(r"[,=\n]", text):
        if piece.count(".") > MAX_NESTING and len(_KEY_DOT.findall(piece)) > MAX_NESTING:
            raise _too_deep(source)
    return _parse(tomllib.loads, text, source, "TOML")


def _encoding(start: bytes) -> str:
    """Tell a text's encoding from its byte-order mark, or else from where its zero bytes lie."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if len(start) > 1 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _read_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    if not (isinstance(error, UnicodeDecodeError) and error.encoding == "utf-8"):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_CP1252, _read_as_cp1252)


def _without_binary(text: str, source: str) -> str:
    if "\0" in text:
        raise InputError(f"{source}: {_NOT_TEXT}")
    return text


def _parse(load: Callable[[str], Any], text: str, source: str, language: str) -> Any:
    if not text or text.isspace():
        raise InputError(f"{source}: is empty.")
    try:
        document = load(text)
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError as error:
        raise InputError(f"{source}: is not valid {language}: {error}.") from None
    level = [document]
    for _ in range(MAX_NESTING + 1):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
        ]
        if not level:
            return document
    raise _too_deep(source)


def _too_deep(source: str) -> InputError:
    return InputError(f"{source}: nests more than {MAX_NESTING} levels deep, the limit.")


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} appears twice")
        table[key] = value
    return table
