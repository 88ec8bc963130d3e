"""GNU Radio's serialized PMT values, read without GNU Radio.

A value is a tag byte and then its content, with numbers big-endian.
"""

import struct
from typing import Any

from momp.text import MAX_NESTING

_TRUE, _FALSE, _SYMBOL, _NULL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 0, 1, 2, 6, 7, 8, 9, 10, 12
_CONSTANTS = {_TRUE: True, _FALSE: False, _NULL: None}
# The layouts of int32, double, complex, uint64 and int64, by their tags.
_NUMBERS = {3: ">i", 4: ">d", 5: ">2d", 11: ">Q", 13: ">q"}
# The bytes in an element of each kind of uniform vector: u8, s8, u16, ... s64, f32, f64, c32, c64.
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


class PmtReader:
    """Reads values one after another. Bytes that hold none raise ValueError.

    offset: how many bytes have been read.
    """

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.offset = 0

    def table(self) -> dict[str, Any]:
        """Read a dictionary. Inside it, lists and pairs are tuples, and uniform vectors bytes."""
        chain = self._value(0) or (None,)
        if not isinstance(chain, tuple) or chain[-1] is not None:
            raise ValueError("it is not a dictionary")
        if not all(isinstance(item, tuple) and len(item) > 1 for item in chain[:-1]):
            raise ValueError("an entry has no key")
        # An entry whose value is a list reads as a longer list.
        return {str(key): rest[0] if len(rest) == 1 else tuple(rest) for key, *rest in chain[:-1]}

    def _value(self, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise ValueError(f"it nests more than {MAX_NESTING} levels deep")
        tag = self._number(">B")
        if tag in _CONSTANTS:
            return _CONSTANTS[tag]
        if tag in _NUMBERS:
            return self._number(_NUMBERS[tag])
        if tag == _SYMBOL:
            return self._bytes(self._number(">H")).decode(errors="replace")
        if tag in (_VECTOR, _TUPLE):
            return tuple(self._value(depth + 1) for _ in range(self._number(">I")))
        if tag in (_PAIR, _DICT):
            return self._chain(depth)
        if tag == _UNIFORM:
            return self._uniform()
        raise ValueError(f"the byte {tag} begins no value")

    def _chain(self, depth: int) -> tuple[Any, ...]:
        """Read linked pairs: the first of each, and then whatever ends them."""
        items = [self._value(depth + 1)]
        while self._data[self.offset : self.offset + 1] in (bytes([_PAIR]), bytes([_DICT])):
            self.offset += 1
            items.append(self._value(depth + 1))
        return (*items, self._value(depth + 1))

    def _uniform(self) -> bytes:
        kind, count = self._number(">B") & 0x7F, self._number(">I")  # The top bit is byte order.
        if kind >= len(_ELEMENT_BYTES):
            raise ValueError("a vector is of an unknown kind")
        self._bytes(self._number(">B"))  # Padding.
        return self._bytes(count * _ELEMENT_BYTES[kind])

    def _number(self, layout: str) -> Any:
        parts = struct.unpack(layout, self._bytes(struct.calcsize(layout)))
        return complex(*parts) if parts[1:] else parts[0]

    def _bytes(self, count: int) -> bytes:
        if self.offset + count > len(self._data):
            raise ValueError("it is cut short")
        self.offset += count
        return self._data[self.offset - count : self.offset]
