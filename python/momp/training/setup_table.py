"""From the parsed text of a setup to a checked `Setup`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from momp.errors import InputError
from momp.fields import Fields
from momp.numerics import Real, unit
from momp.text import parse_json, parse_toml, read_text
from momp.training.codebook_table import parse_codebook, parse_pair
from momp.training.panel import ELEMENTS, ORIENTATIONS, Panel
from momp.training.pilot_table import MAX_CONDITION, MAX_FRAME_PART, parse_pilot, superseded_keys
from momp.training.setup import COHERENCES, OUTERS, TIMINGS, Setup

MAX_ELEMENTS = 1024
# Samples times chains in one sweep: 512 MiB of complex64, 400 times the paper's.
MAX_SWEEP_VALUES = 2**26
# Axes typed to two or three digits are square to about this cosine (0.6°); more is a mistake.
AXIS_TOLERANCE = 0.01

PAPER_SETUP: Mapping[str, Any] = {
    "carrier_hz": 60e9,
    "sample_rate_hz": 2e9,
    "taps": 64,
    "ap": {
        "shape": [8, 8],
        "rf_chains": 8,
        "position": [-0.1, -1.5, 2.0],
        "x_axis": [0, 0, 1],
        "y_axis": [0, 1, 0],
    },
    "ue": {"shape": [4, 4], "rf_chains": 1, "x_axis": [1, 0, 0], "y_axis": [0, 1, 0]},
    "pilot": {"kind": "ones", "length": 64, "lead": 64, "tail": 32},
}

_PANEL_KEYS = ("shape", "rf_chains", "codebook", "element", "x_axis", "y_axis", "spacing")
_AP_KEYS = ("position", "guard")
_UE_KEYS = ("orientation", "orientation_std_deg", "height")
_LINK_KEYS = ("carrier_hz", "sample_rate_hz", "taps", "max_cfo_hz", "timing", "coherence", "outer")


def with_changes(table: Any, changes: Mapping[str, Any]) -> Any:
    """Return a setup table with some keys replaced; `ap`, `ue` and `pilot` change key by key."""
    if not isinstance(table, Mapping):
        return table
    merged = dict(table)
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            dropped = superseded_keys(value) if key == "pilot" else ()
            kept = {name: old for name, old in merged[key].items() if name not in dropped}
            merged[key] = {**kept, **value}
        else:
            merged[key] = value
    return merged


def read_setup_table(path: Path) -> Any:
    """Return what a TOML or JSON setup file holds, not yet checked."""
    text = read_text(path)
    return (parse_json if text.lstrip().startswith("{") else parse_toml)(text, str(path))


def parse_setup(table: Any, source: str, folder: Path | None = None, prefix: str = "") -> Setup:
    """Check a setup table. Errors begin with `source`, and keys in them with `prefix`.

    Codebook and pilot files are looked for in `folder`; with None they are refused.
    """
    top = Fields(table, source, prefix)
    top.allow(*_LINK_KEYS, "ap", "ue", "pilot")
    carrier_hz = top.number("carrier_hz", 1e6, 1e13)
    sample_rate_hz = top.number("sample_rate_hz", 1e3, carrier_hz)
    ap = _parse_panel(top.table("ap"), folder, is_ap=True)
    ue = _parse_panel(top.table("ue"), folder, is_ap=False)
    pilot = parse_pilot(top.table("pilot"), ue, folder)
    setup = Setup(
        carrier_hz=carrier_hz,
        sample_rate_hz=sample_rate_hz,
        taps=top.integer("taps", 1, MAX_FRAME_PART, default=64),
        ap=ap,
        ue=ue,
        pilot=pilot,
        max_cfo_hz=top.number("max_cfo_hz", 0.0, sample_rate_hz / 4, default=0.0),
        timing=top.choice("timing", TIMINGS, "marked"),
        coherence=top.choice("coherence", COHERENCES, "sweep"),
        outer=top.choice("outer", OUTERS, "ap"),
    )
    if ap.guard and setup.timing != "free":
        raise top.error("ap.guard", 'applies only to timing = "free". Set that, or drop it.')
    if setup.timing == "free" and setup.outer == "ue":
        raise top.error("outer", 'cannot be "ue" with timing = "free", where the UE loops inside.')
    values = (ap.guard + setup.combiner_samples) * max(ap.beams, ap.elements, ue.elements)
    if values > MAX_SWEEP_VALUES:
        raise InputError(
            f"{source}: a sweep would take {values:,} values, over the limit of "
            f"{MAX_SWEEP_VALUES:,}. Use fewer beams or a shorter frame."
        )
    return setup


def _parse_panel(table: Fields, folder: Path | None, is_ap: bool) -> Panel:
    table.allow(*_PANEL_KEYS, *(_AP_KEYS if is_ap else _UE_KEYS))
    shape = parse_pair(table, "shape", MAX_ELEMENTS)
    chains = table.integer("rf_chains", 1, shape[0] * shape[1])
    codebook, is_dft = parse_codebook(table, shape, folder)
    beams = codebook.shape[1]
    if beams % chains:
        divisors = [count for count in range(1, beams + 1) if beams % count == 0]
        nearest = sorted(sorted(divisors, key=lambda count: abs(count - chains))[:2])
        raise table.error(
            "rf_chains",
            f"is {chains}, which does not divide the codebook's {beams} beams. "
            f"Use {' or '.join(map(str, nearest))}, or another codebook.",
        )
    x_axis, y_axis = _parse_axes(table)
    position = table.vector("position") if is_ap else None
    if position is not None and np.abs(position).max() > 1e8:
        raise table.wrong("position", "within 1e8 m of the origin")
    panel = Panel(
        shape=shape,
        rf_chains=chains,
        codebook=codebook,
        is_dft=is_dft,
        element=table.choice("element", ELEMENTS, "isotropic"),
        x_axis=x_axis,
        y_axis=y_axis,
        spacing=table.number("spacing", 0.05, 2.0, default=0.5),
        position=position,
        guard=table.integer("guard", 0, MAX_SWEEP_VALUES, default=0),
        orientation=table.choice("orientation", ORIENTATIONS, "known"),
        orientation_std_deg=table.number("orientation_std_deg", 0.0, 30.0, default=0.0),
        height=table.number("height", -1e8, 1e8) if "height" in table else None,
    )
    if is_ap and not is_dft:
        strength = np.linalg.svd(panel.training_matrices, compute_uv=False)
        dependent = strength[:, -1] * MAX_CONDITION < strength[:, 0]
        if dependent.any():
            first = int(dependent.argmax()) * chains
            raise table.error(
                "codebook",
                f"has beams {first} to {first + chains - 1} in one combiner, but they are linearly "
                "dependent, so their noise cannot be whitened. Reorder them or use fewer chains.",
            )
    return panel


def _parse_axes(table: Fields) -> tuple[Real, Real]:
    axes = []
    for key in ("x_axis", "y_axis"):
        axis = table.vector(key)
        if not 1e-9 < np.abs(axis).max() < 1e9:
            raise table.wrong(key, "a direction, neither zero nor huge")
        # An axis that is exact already is left alone, so that a setup survives saving unchanged.
        axes.append(axis if abs(axis @ axis - 1) < 1e-14 else unit(axis))
    x_axis, y_axis = axes
    skew = float(x_axis @ y_axis)
    if abs(skew) > AXIS_TOLERANCE:
        angle = np.degrees(np.arccos(np.clip(skew, -1, 1)))
        raise table.error("y_axis", f"is {angle:.1f}° from x_axis. Make them perpendicular.")
    return x_axis, y_axis if abs(skew) < 1e-14 else unit(y_axis - skew * x_axis)
