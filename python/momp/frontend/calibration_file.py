"""The JSON file that holds a `Calibration`. docs/calibration.md lists its keys."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from momp.errors import InputError
from momp.fields import Fields
from momp.files import is_file
from momp.frontend.calibration import ArrayErrors, Calibration
from momp.numerics import Complex, Real
from momp.text import parse_json, read_text
from momp.training.panel import Panel
from momp.training.setup import Setup

FORMAT = "momp-calibration"
VERSION = 2
# Twice the file of the largest AP that a setup allows, with a chain for every element.
MAX_BYTES = 16 * 2**20
# What was measured at one carrier or sample rate says little about one further off than this share.
FREQUENCY_TOLERANCE = 1e-3
# No working chain or element is this many times stronger or weaker than its nominal gain.
MAX_GAIN = 1e3
# An image as strong as its signal cannot be undone. One of -6 dB is already a broken mixer.
MAX_IMAGE = 0.5
_REAL_KEYS = ("unexplained", "cosine_std", "chain_skew")

CalibrationSource: TypeAlias = Calibration | str | os.PathLike[str] | None


def calibration_json(calibration: Calibration, setup: Setup) -> str:
    """Return the text of the file."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "carrier_hz": setup.carrier_hz,
        "sample_rate_hz": setup.sample_rate_hz,
        **_array_table(calibration.ap, setup.ap),
        **_listed(calibration, "chain_skew", "chain_response", "response"),
        **({"ue": _array_table(calibration.ue, setup.ue)} if calibration.ue else {}),
    }
    innermost_list = re.compile(r"\[[^\[\]]*\]")
    text = json.dumps(document, indent=2, allow_nan=False)
    return innermost_list.sub(lambda found: json.dumps(json.loads(found[0])), text) + "\n"


def _array_table(errors: ArrayErrors, panel: Panel) -> dict[str, Any]:
    keys = "unexplained", "cosine_std", "element_gain", "chain_gain", "chain_image"
    return {"shape": list(panel.shape), **_listed(errors, *keys)}


def _listed(owner: ArrayErrors | Calibration, *keys: str) -> dict[str, Any]:
    """Return attributes to 7 digits, with complex numbers as [real, imag]; not those at default."""
    rounded = np.vectorize(lambda number: float(f"{number:.7g}"))
    table = {}
    for key in keys:
        values = np.array(getattr(owner, key))
        if key.endswith("_gain") or not np.all(values == (1 if "response" in key else 0)):
            pairs = np.stack([values.real, values.imag], axis=-1)
            table[key] = rounded(values if key in _REAL_KEYS else pairs).tolist()
    return table


def load_calibration(source: CalibrationSource, setup: Setup) -> Calibration | None:
    """Read a calibration file, and check that it was measured on this kind of AP."""
    if source is None or isinstance(source, Calibration):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"calibration is of type {type(source).__name__}, not a file's path.")
    name = os.fspath(source)
    if is_file(name) and Path(name).stat().st_size > MAX_BYTES:
        raise InputError(f"{name}: is over {MAX_BYTES >> 20} MiB, the limit for a calibration.")
    top = Fields(parse_json(read_text(Path(name)), name), name)
    if top.value("format", "") != FORMAT:
        raise InputError(f"{name}: is not a calibration. Make one with `momp calibrate`.")
    version = top.integer("version", 1)
    if version > VERSION:
        raise top.error("version", f"is newer than {VERSION}. Upgrade gr-momp.")
    if _shape(top) != setup.ap.shape:
        raise top.wrong("shape", f"the setup's {list(setup.ap.shape)}. Calibrate this AP")
    _check_frequency(top, "carrier_hz", setup.carrier_hz)
    return _read_version_1(top, setup.ap) if version == 1 else _read_version_2(top, setup)


def _read_version_1(top: Fields, ap: Panel) -> Calibration:
    """It holds the AP's gains, and one unexplained share for every angle."""
    share = top.number("unexplained", 0.0, 1.0, default=0.0)
    cosine_std = np.tile(ap.cosine_error(share), (2, 1))
    return Calibration(
        replace(_read_gains(top, ap), unexplained=(share, share), cosine_std=cosine_std)
    )


def _read_version_2(top: Fields, setup: Setup) -> Calibration:
    chains, frame = setup.ap.rf_chains, setup.frame_samples
    filters: dict[str, Any] = {}
    if "chain_skew" in top:
        filters["chain_skew"] = _bounded(top, "chain_skew", (chains,), -frame, frame)
    if "chain_response" in top:
        filters["chain_response"] = _complex(top, "chain_response", (chains, None), 1 / MAX_GAIN)
        # The front end divides by it, also between the points.
        rows = filters["chain_response"]
        if ((rows[:, 1:] * rows[:, :-1].conj()).real <= 0).any():
            raise top.error("chain_response", "turns by 90° between two points. Calibrate again.")
    if "response" in top:
        filters["response"] = _complex(top, "response", (None,), 0.0)
        if np.abs(filters["response"]).max() < 1 / MAX_GAIN:
            raise top.error("response", "passes nothing. Remove it, or calibrate again.")
    if filters:
        _check_frequency(top, "sample_rate_hz", setup.sample_rate_hz)
    ue = None
    if "ue" in top:
        table = top.table("ue")
        chain_gain = table.array("chain_gain", (None, 2), "[real, imag] for each RF chain")
        # A UE of another build is another device, of which the file says nothing.
        if _shape(table) == setup.ue.shape and len(chain_gain) == setup.ue.rf_chains:
            ue = _read_array(table, setup.ue)
    return Calibration(_read_array(top, setup.ap), ue, **filters)


def _read_array(table: Fields, panel: Panel) -> ArrayErrors:
    errors = _read_gains(table, panel)
    if "chain_image" in table:
        image = _complex(table, "chain_image", (panel.rf_chains,), 0.0, MAX_IMAGE)
        errors = replace(errors, chain_image=image)
    if "unexplained" in table:
        first, last = _bounded(table, "unexplained", (2,), 0, 1)
        errors = replace(errors, unexplained=(float(first), float(last)))
    if "cosine_std" in table:
        errors = replace(errors, cosine_std=_bounded(table, "cosine_std", (2, 2), 0, 1))
    return errors


def _read_gains(table: Fields, panel: Panel) -> ArrayErrors:
    elements = _complex(table, "element_gain", (panel.elements,), 0.0)
    if np.abs(elements).max() < 1 / MAX_GAIN:
        raise table.error("element_gain", "says that every element is dead. Calibrate again.")
    return ArrayErrors(elements, _complex(table, "chain_gain", (panel.rf_chains,), 1 / MAX_GAIN))


def _shape(table: Fields) -> tuple[float, ...]:
    return tuple(table.array("shape", (2,), "[nx, ny]"))


def _check_frequency(top: Fields, key: str, expected_hz: float) -> None:
    if abs(top.number(key) / expected_hz - 1) > FREQUENCY_TOLERANCE:
        raise top.wrong(key, f"the setup's {expected_hz:g}. Calibrate there")


def _bounded(table: Fields, key: str, shape: tuple[int, ...], low: float, high: float) -> Real:
    expected = f"{' × '.join(map(str, shape))} numbers from {low:g} to {high:g}"
    values = table.array(key, shape, expected)
    if values.min() < low or values.max() > high:
        raise table.wrong(key, expected)
    return values


def _complex(
    table: Fields, key: str, shape: tuple[int | None, ...], low: float, high: float = MAX_GAIN
) -> Complex:
    """Read [real, imag] pairs whose sizes lie from `low` to `high`. None stands for frequencies."""
    parts = "elements" if key == "element_gain" else "RF chains"
    axes = [f"the setup's {size} {parts}" if size else "some frequencies" for size in shape]
    pairs = table.array(key, (*shape, 2), f"[real, imag] for each of {', at '.join(axes)}")
    with np.errstate(over="ignore"):
        values = pairs @ np.array([1, 1j])
        size = np.abs(values)
    for index in np.argwhere((size < low) | (size > high))[:1]:
        raise table.error(
            key + "".join(f"[{i}]" for i in index),
            f"is {size[tuple(index)]:g} in size, but must be {low:g} to {high:g}.",
        )
    return values
