"""Complex weights from the parts in which beam tables hold them."""

import re
from collections.abc import Mapping

import numpy as np

from momp.errors import InputError
from momp.numerics import Complex

# The key `values` names a weight's parts, in the order in which they stand side by side.
VALUES = (
    *("complex", "real-imag", "magnitude-degrees", "magnitude-radians"),
    *("db-degrees", "db-radians", "degrees", "radians"),
)
_WORDS = {
    "real": {"re", "real", "i"},
    "imag": {"im", "imag", "imaginary", "q"},
    "magnitude": {"mag", "magnitude", "amp", "amplitude", "gain", "abs"},
    "phase": {"ph", "phase", "phases", "arg"},
}
_UNITS = {
    "magnitude": {"db": "db"},
    "phase": {"deg": "degrees", "degrees": "degrees", "rad": "radians", "radians": "radians"},
}
_RADIANS = {"degrees": np.pi / 180, "radians": 1.0}


def words(name: str) -> set[str]:
    """Return the words in a heading or a variable's name: "Phase3 (°)" has phase and deg."""
    return set(re.findall(r"[a-z]+", name.replace("°", " deg").casefold()))


def part_named(name: str) -> str | None:
    """Return the part that a name stands for. "phase" is one whose unit is not given."""
    for part, spellings in _WORDS.items():
        if words(name) & spellings:
            units = _UNITS.get(part, {})
            return next((unit for word, unit in units.items() if word in words(name)), part)
    return None


def from_named_parts(parts: Mapping[str, Complex], values: str | None, source: str) -> Complex:
    """Join parts that the file names. `values` settles a unit that it leaves open."""
    found = dict(parts)
    if "real" in found and "imag" in found:
        found = {key: found[key] for key in ("real", "imag")}
    for open_part, units in _UNITS.items():
        for unit in {*units.values()} & {*(values or "").split("-")}:
            if open_part in found:
                found[unit] = found.pop(open_part)
    if "phase" in found:
        size = next((f"{part}-" for part in ("magnitude", "db") if part in found), "")
        raise InputError(
            f"{source}: does not give the unit of its phases. "
            f'Add values = "{size}degrees" or "{size}radians" beside file.'
        )
    forms = [values] if values else VALUES
    is_whole = any({*form.split("-")} == {*found} for form in forms)
    if not is_whole or len({part.shape for part in found.values()}) > 1:
        held = " and ".join(f"{part} {array.shape}" for part, array in found.items())
        needed = values or "real and imaginary parts, or phases and any magnitudes, of one shape"
        raise InputError(f"{source}: holds {held}, but must hold {needed}.")
    return _joined(found, source)


def from_bare_numbers(numbers: Complex, values: str | None, source: str) -> Complex:
    """Read a matrix that names no parts. Where a weight has two, they are neighbouring columns."""
    if values is None and not numbers.imag.any() and not np.isin(numbers, (-1, 0, 1)).all():
        raise InputError(
            f"{source}: holds only real numbers, which may be weights, pairs or phases. "
            f"Say which: add values = one of {', '.join(VALUES)} beside file."
        )
    names = (values or "complex").split("-")
    if numbers.shape[-1] % len(names):
        raise InputError(f"{source}: has an odd number of columns, so it cannot hold {values}.")
    return _joined({name: numbers[..., k :: len(names)] for k, name in enumerate(names)}, source)


def _joined(parts: Mapping[str, Complex], source: str) -> Complex:
    if "complex" in parts:
        return parts["complex"]
    if any(part.imag.any() for part in parts.values()):
        raise InputError(f"{source}: holds complex numbers where {' and '.join(parts)} belong.")
    with np.errstate(all="ignore"):  # The codebook's own check finds what is not finite.
        if "real" in parts:
            return parts["real"] + 1j * parts["imag"]
        size = 10 ** (parts["db"].real / 20) if "db" in parts else parts.get("magnitude", 1.0)
        (phase,) = (parts[unit] * scale for unit, scale in _RADIANS.items() if unit in parts)
        return size * np.exp(1j * phase)
