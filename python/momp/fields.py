"""Checked access to a parsed table, with errors that name the file, the key and the cause."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import numpy as np

from momp.errors import InputError
from momp.numerics import Real

Kind = TypeVar("Kind")

_MAX_INTEGER = 2**63 - 1


def suggestion(word: str, known: Collection[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists them."""
    close = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(known)}."


def require(value: Any, kind: type[Kind], place: str) -> Kind:
    """Return an argument that is of one of the project's classes. Errors begin with `place`."""
    if not isinstance(value, kind):
        raise InputError(f"{place} is {reprlib.repr(value)}, but must be a momp.{kind.__name__}.")
    return value


class Fields:
    """A table from a file or message. `source` names it, and `prefix` is its dotted place there."""

    def __init__(self, table: Any, source: str, prefix: str = "") -> None:
        if not isinstance(table, Mapping):
            name = prefix.rstrip(".") or "the top level"
            raise InputError(f"{source}: {name} is {reprlib.repr(table)}, but must be a table.")
        self._table = table
        self._source = source
        self._prefix = prefix

    def __contains__(self, key: str) -> bool:
        return self._table.get(key) is not None

    def error(self, key: str, complaint: str) -> InputError:
        """Return the error "source: key complaint"."""
        return InputError(f"{self._source}: {self._prefix}{key} {complaint}")

    def wrong(self, key: str, expected: str) -> InputError:
        """Return an error that shows the key's value and what it must be."""
        return self.error(key, f"is {reprlib.repr(self._table.get(key))}, but must be {expected}.")

    def allow(self, *keys: str) -> None:
        """Refuse any other key."""
        for key in self._table:
            if key not in keys:
                raise self.error(str(key)[:80], f"is not a known key. {suggestion(str(key), keys)}")

    def value(self, key: str, default: Any = None) -> Any:
        """Return the key's value. With no default, the key is required."""
        if key in self:
            return self._table[key]
        if default is None:
            raise self.error(key, "is missing. Add it.")
        return default

    def table(self, key: str) -> "Fields":
        """Return the table under a key."""
        return Fields(self.value(key), self._source, f"{self._prefix}{key}.")

    def tables(self, key: str) -> list["Fields"]:
        """Return the list of tables under a key."""
        items = self.value(key)
        if not isinstance(items, list | tuple):
            raise self.wrong(key, "a list")
        return [
            Fields(item, self._source, f"{self._prefix}{key}[{index}].")
            for index, item in enumerate(items)
        ]

    def text(self, key: str, default: str | None = None) -> str:
        """Return a string."""
        value = self.value(key, default)
        if not isinstance(value, str):
            raise self.wrong(key, "text")
        return value

    def flag(self, key: str) -> bool:
        """Return true or false; false where the key is left out."""
        value = self.value(key, False)
        if not isinstance(value, bool):
            raise self.wrong(key, "true or false")
        return value

    def choice(self, key: str, names: Collection[str], default: str | None = None) -> str:
        """Return one of `names`, in any letter case, with spaces or underscores for hyphens."""
        given = self.text(key, default)
        name = given.strip().lower().replace("_", "-").replace(" ", "-")
        if name not in names:
            raise self.error(
                key, f"is {reprlib.repr(given)}, which is unknown. {suggestion(name, names)}"
            )
        return name

    def number(
        self, key: str, low: float = -1e300, high: float = 1e300, default: float | None = None
    ) -> float:
        """Return a finite number from `low` to `high`."""
        value = self.value(key, default)
        if not (_is_number(value) and low <= value <= high):
            bounded = (low, high) != (-1e300, 1e300)
            raise self.wrong(key, f"a number from {low:g} to {high:g}" if bounded else "a number")
        return float(value)

    def integer(
        self, key: str, low: int, high: int = _MAX_INTEGER, default: int | None = None
    ) -> int:
        """Return a whole number from `low` to `high`; 64.0 counts as one."""
        value = self.value(key, default)
        if not (_is_number(value) and low <= value <= high and value == math.floor(value)):
            is_open = high == _MAX_INTEGER and not (_is_number(value) and value > high)
            bounds = f"of at least {low}" if is_open else f"from {low} to {high}"
            raise self.wrong(key, f"a whole number {bounds}")
        return int(value)

    def array(self, key: str, shape: tuple[int | None, ...] | None, expected: str) -> Real:
        """Return finite numbers in a given shape. None stands for any length, or any shape."""
        try:
            values = np.array(self.value(key), dtype=object)
            sizes = values.shape if shape is None else shape
            fits = values.ndim == len(sizes) and all(
                size in (None, actual) for size, actual in zip(sizes, values.shape, strict=True)
            )
            if fits and all(map(_is_number, values.flat)):
                result = values.astype(float)
                if np.isfinite(result).all():
                    return result
        except InputError:
            raise
        except (ValueError, OverflowError, RuntimeError):  # `flat` takes only 32 axes.
            pass
        raise self.wrong(key, expected)

    def vector(self, key: str) -> Real:
        """Return [x, y, z]."""
        return self.array(key, (3,), "three numbers, [x, y, z]")


def _is_number(value: Any) -> bool:
    return isinstance(value, float | int | numbers.Real) and not isinstance(value, bool)
