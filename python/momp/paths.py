"""`Paths`: the one value that holds rays, true or estimated."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from momp.errors import InputError
from momp.numerics import Complex, Index, Mask, Real

KINDS = ("los", "wall", "floor-ceiling", "spurious")
# The columns of `Paths.std`.
AP_STD, UE_STD, DELAY_STD = slice(0, 2), slice(2, 4), 4

_LAYOUT: dict[str, tuple[type, tuple[int, ...]]] = {
    "gain": (complex, ()),
    "delay_s": (float, ()),
    "ap_direction": (float, (3,)),
    "ue_direction": (float, (3,)),
    "std": (float, (5,)),
    "reflection_point": (float, (3,)),
}
_OPTIONAL = ("std", "reflection_point")


@dataclass(frozen=True, eq=False)
class Paths:
    """Propagation paths, one for each row. `paths[index]` selects or reorders them.

    gain: (path,) complex amplitude. In an estimate it includes the transmit amplitude.
    delay_s: (path,) flight time for the rays of a room; otherwise lateness against the pilot's
        place in the frame.
    ap_direction, ue_direction: (path, 3) world unit vectors that point away from the device.
    std: (path, 5) standard deviations of the direction cosines along the AP's x and y axes and
        the UE's x and y axes, and of the delay in seconds. None where a method gives none.
    kind: "los", "wall", "floor-ceiling" or "spurious" for each path. None before localization.
    reflection_point: (path, 3) in metres, NaN but for single bounces. None where none is known.
    """

    gain: Complex
    delay_s: Real
    ap_direction: Real
    ue_direction: Real
    std: Real | None = None
    kind: tuple[str, ...] | None = None
    reflection_point: Real | None = None

    def __post_init__(self) -> None:
        count = np.size(self.gain)
        for name, (dtype, row) in _LAYOUT.items():
            if name in _OPTIONAL and getattr(self, name) is None:
                continue
            try:
                values: Any = np.array(getattr(self, name), dtype=dtype)
            except (TypeError, ValueError):
                raise InputError(f"Paths: {name} must be an array of numbers.") from None
            if values.size == 0:
                values = values.reshape(0, *row)
            if values.shape != (count, *row):
                raise InputError(
                    f"Paths: {name} has shape {values.shape}, but must have {(count, *row)}."
                )
            if name != "reflection_point" and not np.isfinite(values).all():
                raise InputError(f"Paths: {name} holds NaN or infinity.")
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        for name in ("ap_direction", "ue_direction"):
            if (np.abs(np.square(getattr(self, name)).sum(axis=1) - 1) > 1e-3).any():
                raise InputError(f"Paths: each {name} must be a unit vector.")
        if self.kind is not None and (len(self.kind) != count or set(self.kind) - set(KINDS)):
            raise InputError(f"Paths: kind must give one of {', '.join(KINDS)} for each path.")

    @classmethod
    def empty(cls) -> "Paths":
        """Return no paths."""
        return cls(np.zeros(0), np.zeros(0), np.zeros((0, 3)), np.zeros((0, 3)))

    def __len__(self) -> int:
        return len(self.gain)

    def __getitem__(self, index: int | slice | Index | Mask) -> "Paths":
        rows = np.atleast_1d(np.arange(len(self))[index])
        chosen: dict[str, Any] = {}
        for field in fields(self):
            values = getattr(self, field.name)
            if values is not None:
                is_array = isinstance(values, np.ndarray)
                chosen[field.name] = values[rows] if is_array else tuple(values[i] for i in rows)
        return Paths(**chosen)

    def strongest_first(self) -> "Paths":
        """Return the paths in order of falling gain."""
        size = np.abs(self.gain)
        return self if (size[:-1] >= size[1:]).all() else self[np.argsort(-size, kind="stable")]
