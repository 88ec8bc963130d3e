"""The numeric arrays in a MATLAB file, as `save -v6` and `save -v7` write it.

The format is MathWorks' "MAT-File Format", level 5: after a header of 128 bytes come elements, each
a type, a size and its bytes. SciPy's `loadmat` is not used, because a damaged file can crash it,
and it puts no bound on what it inflates.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from momp.errors import InputError
from momp.numerics import Complex
from momp.text import unreadable

# Of the file, and of its contents once inflated: twice the largest codebook in complex doubles.
MAX_MAT_BYTES = 2**27

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # The header's last four bytes.
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_MATRIX_TYPE, _COMPRESSED_TYPE = 14, 15
_STRUCT_CLASS, _NUMERIC_CLASSES = 2, range(6, 16)
_COMPLEX_FLAG = 0x800


def read_mat(path: Path) -> dict[str, Complex]:
    """Return each numeric array by its name. A field of a single struct is named "struct.field"."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_MAT_BYTES + 1)
    except OSError as error:
        raise unreadable(str(path), error) from None
    order = _BYTE_ORDERS.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise InputError(f"{path}: is not a MAT file of version 6 or 7. Save it with `save -v7`.")
    room = _left(MAX_MAT_BYTES - len(data), path)
    arrays: dict[str, Complex] = {}
    try:
        for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
            if kind == _COMPRESSED_TYPE:
                inflated = zlib.decompressobj().decompress(body, room + len(body) + 1)
                room = _left(room + len(body) - len(inflated), path)
                kind, body = next(_elements(memoryview(inflated), order))
            if kind == _MATRIX_TYPE:
                arrays.update(_arrays(body, order))
    except InputError:
        raise
    except (ValueError, LookupError, RuntimeError, StopIteration, struct.error, zlib.error):
        raise InputError(f"{path}: is damaged or cut short. Save it again.") from None
    return arrays


def _left(room: int, path: Path) -> int:
    if room < 0:
        raise InputError(
            f"{path}: holds over {MAX_MAT_BYTES >> 20} MiB, the limit. Save the beams alone."
        )
    return room


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each element."""
    while data:
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # Up to four bytes share eight with their type and size.
            yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
            data = data[8:]
            continue
        if 8 + size > len(data):
            raise ValueError
        yield kind, data[8 : 8 + size]
        padding = 0 if kind == _COMPRESSED_TYPE else -size % 8
        data = data[8 + size + padding :]


def _arrays(matrix: memoryview, order: str, prefix: str = "") -> Iterator[tuple[str, Complex]]:
    """Yield the named arrays in a matrix element. Text, cells and objects have none."""
    parts = _elements(matrix, order)

    def numbers() -> Complex:
        kind, body = next(parts)
        return np.frombuffer(body, order + _NUMBER_TYPES[kind])

    flags = struct.unpack_from(f"{order}I", next(parts)[1])[0] if matrix else 0
    array_class = flags & 0xFF
    if array_class != _STRUCT_CLASS and array_class not in _NUMERIC_CLASSES:
        return
    shape = np.frombuffer(next(parts)[1], f"{order}i4").tolist()
    name = prefix + _text(next(parts)[1])
    if array_class in _NUMERIC_CLASSES:
        values = numbers()
        if flags & _COMPLEX_FLAG:
            values = values.astype(complex)
            values.imag = numbers()
        yield name, values.reshape(shape, order="F")
    elif shape == [1, 1]:
        (width,) = struct.unpack(f"{order}i", next(parts)[1])
        fields = next(parts)[1]
        for start, (_, field) in zip(range(0, len(fields), width or 1), parts, strict=True):
            yield from _arrays(field, order, f"{name}.{_text(fields[start : start + width])}")


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")
