"""SigMF's complex datatypes. An integer type's full scale stands for 1, as in UHD."""

import re
import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from momp.errors import InputError
from momp.numerics import Complex

DEFAULT_DATATYPE = "cf32_le"
DATATYPES = (
    *(
        f"c{number}_{order}"
        for order in ("le", "be")
        for number in ("f32", "i16", "f64", "i32", "u16", "u32")
    ),
    *("ci8", "cu8"),
)

_PATTERN = re.compile(r"([cr])(f32|f64|i32|i16|i8|u32|u16|u8)(_le|_be)?")
# What UHD and NumPy call the same things.
_ALIASES = {
    "fc64": "cf64",
    "fc32": "cf32",
    "sc16": "ci16",
    "sc8": "ci8",
    "complex64": "cf32",
    "complex128": "cf64",
}


@dataclass(frozen=True)
class Datatype:
    """A way to store complex values. `part` is the type of I, and of Q."""

    name: str
    part: np.dtype[Any]

    @property
    def size(self) -> int:
        """Bytes in one complex value."""
        return 2 * self.part.itemsize

    @property
    def is_integer(self) -> bool:
        """Whether values are quantized, and saturate at 1."""
        return self.part.kind != "f"

    @property
    def step(self) -> float:
        """The difference between an integer type's neighbouring values."""
        return 1 / self._full_scale

    def decode(self, data: NDArray[np.uint8]) -> Complex:
        """Turn bytes into complex values: complex128 for cf64, else complex64."""
        parts = data.view(self.part)
        if self.part.kind == "u":
            # Flipping the top bit moves mid-scale to zero, with no rounding.
            flipped = parts ^ np.array(self._full_scale, self.part)
            parts = flipped.view(f"i{self.part.itemsize}")
        if self.is_integer:
            parts = parts.astype(np.float32)
            parts *= np.float32(self.step)
        native = parts.astype(parts.dtype.newbyteorder("="), copy=False)
        return native.view(f"c{2 * native.itemsize}")

    def encode(self, samples: Complex) -> bytes:
        """Turn complex values into bytes. An integer type saturates, and stores NaN as zero."""
        if not self.is_integer:
            return samples.astype(f"{self.part.byteorder}c{self.size}", copy=False).tobytes()
        top = self._full_scale
        parts = np.nan_to_num(np.ascontiguousarray(samples, complex).view(float))
        counts = np.minimum(np.rint(np.clip(parts, -1, 1) * top), top - 1)
        return (counts + (top if self.part.kind == "u" else 0)).astype(self.part).tobytes()

    @property
    def _full_scale(self) -> int:
        return 2 ** (8 * self.part.itemsize - 1)


def parse_datatype(name: str, place: str) -> Datatype:
    """Look a datatype up. With no byte order it is little-endian. Errors begin with `place`."""
    plain = str(name).strip().lower()
    match = _PATTERN.fullmatch(_ALIASES.get(plain, plain))
    if not match:
        raise InputError(
            f"{place} is {reprlib.repr(name)}, which is unknown. Use cf32, cf64, ci16, ci32, cu16 "
            "or cu32, each with _le or _be; or ci8 or cu8."
        )
    field, number, order = match.groups("_le")
    if field == "r":
        raise InputError(f"{place} is {plain}, which is real. Record complex samples, I and Q.")
    size = int(number[1:]) // 8
    part = np.dtype(f"{'>' if order == '_be' else '<'}{number[0]}{size}")
    return Datatype(f"c{number}{order if size > 1 else ''}", part)
