"""`Calibration`: an AP's measured errors, and the file that holds them."""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from momp.errors import InputError
from momp.fields import Fields
from momp.numerics import Complex
from momp.paths import Paths
from momp.text import parse_json, read_text
from momp.training.setup import Setup

FORMAT = "momp-calibration"
VERSION = 1
# Phases measured at one carrier say little about another that is further off than this share.
CARRIER_TOLERANCE = 1e-3
# No working chain or element is this many times stronger or weaker than its nominal gain.
MAX_GAIN = 1e3


@dataclass(frozen=True, eq=False)
class Calibration:
    """An AP's gains.

    element_gain: (AP element,) ahead of the combiner.
    chain_gain: (AP chain,) after it.
    unexplained: the share of the direct path's energy that these gains left over.
    """

    element_gain: Complex
    chain_gain: Complex
    unexplained: float = 0.0

    @classmethod
    def ideal(cls, setup: Setup) -> "Calibration":
        """Return that of an AP without errors."""
        return cls(np.ones(setup.ap.elements, complex), np.ones(setup.ap.rf_chains, complex))

    def applied_to(self, setup: Setup) -> Setup:
        """Return the setup with the elements' gains built in."""
        return replace(setup, ap=replace(setup.ap, element_gain=self.element_gain))

    def widen(self, setup: Setup, paths: Paths) -> Paths:
        """Return paths whose standard deviations allow for the calibration's own error."""
        if paths.std is None:
            return paths
        error = np.append(setup.ap.cosine_error(self.unexplained), np.zeros(3))
        return replace(paths, std=np.hypot(paths.std, error))

    def to_json(self, setup: Setup) -> str:
        """Return the text of the file."""
        document = {
            "format": FORMAT,
            "version": VERSION,
            "carrier_hz": setup.carrier_hz,
            "shape": list(setup.ap.shape),
            "unexplained": float(f"{self.unexplained:.3g}"),
        }
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
        for name in ("element_gain", "chain_gain"):
            gains = getattr(self, name)
            rows = ",\n".join(f"    [{gain.real:.9g}, {gain.imag:.9g}]" for gain in gains)
            lines.append(f'  "{name}": [\n{rows}\n  ]')
        return "{\n" + ",\n".join(lines) + "\n}\n"


CalibrationSource: TypeAlias = Calibration | str | os.PathLike[str] | None


def load_calibration(source: CalibrationSource, setup: Setup) -> Calibration | None:
    """Read a calibration file, and check that it was measured on this kind of AP."""
    if source is None or isinstance(source, Calibration):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"calibration is of type {type(source).__name__}, not a file's path.")
    name = os.fspath(source)
    top = Fields(parse_json(read_text(Path(name)), name), name)
    if top.value("format", "") != FORMAT:
        raise InputError(f"{name}: is not a calibration. Make one with `momp calibrate`.")
    if top.integer("version", 1) > VERSION:
        raise top.error("version", f"is newer than {VERSION}. Upgrade gr-momp.")
    if tuple(top.array("shape", (2,), "[nx, ny]")) != setup.ap.shape:
        raise top.wrong("shape", f"the setup's {list(setup.ap.shape)}. Calibrate this AP")
    if abs(top.number("carrier_hz") / setup.carrier_hz - 1) > CARRIER_TOLERANCE:
        raise top.wrong("carrier_hz", f"the setup's {setup.carrier_hz:g}. Calibrate there")
    return Calibration(
        _read_gains(top, "element_gain", setup.ap.elements, "elements"),
        _read_gains(top, "chain_gain", setup.ap.rf_chains, "RF chains"),
        top.number("unexplained", 0.0, 1.0, default=0.0),
    )


def _read_gains(top: Fields, key: str, count: int, parts: str) -> Complex:
    pairs = top.array(key, (count, 2), f"[real, imag] for each of the setup's {count} {parts}")
    gains = pairs @ np.array([1, 1j])
    wrong = np.flatnonzero((np.abs(gains) < 1 / MAX_GAIN) | (np.abs(gains) > MAX_GAIN))
    if len(wrong):
        raise top.error(
            f"{key}[{wrong[0]}]",
            f"is {abs(gains[wrong[0]]):g} in size, but must be {1 / MAX_GAIN:g} to {MAX_GAIN:g}.",
        )
    return gains
