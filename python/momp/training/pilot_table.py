"""The `pilot` table of a setup."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from momp.fields import Fields
from momp.numerics import Complex
from momp.training.array_files import named_file, open_npy
from momp.training.panel import Panel
from momp.training.pilots import PILOTS, Pilot

MAX_FRAME_PART = 16_384
# Written out, so many samples take about half of what a recording's metadata may hold.
MAX_CUSTOM_SAMPLES = 2**20
# Rows that are nearer to dependent than this differ by little more than complex64 rounding.
MAX_CONDITION = 1e6

_SAMPLE_KEYS = ("file", "real", "imag")


def parse_pilot(table: Fields, ue: Panel, folder: Path | None) -> Pilot:
    """Check a pilot table. A file of samples is looked for in `folder`; None refuses one."""
    table.allow("kind", "length", "lead", "tail", *_SAMPLE_KEYS)
    kind, chains = table.choice("kind", PILOTS), ue.rf_chains
    samples = None
    if kind == "custom":
        samples = _custom_samples(table, ue, folder)
        length = samples.shape[-1]
        if table.integer("length", 1, default=length) != length:
            raise table.wrong("length", f"the custom pilot's own {length} samples, or left out")
    elif given := [key for key in _SAMPLE_KEYS if key in table]:
        raise table.error(given[0], 'applies only to kind = "custom". Set that, or drop it.')
    else:
        length = table.integer("length", 1, MAX_FRAME_PART)
    if kind == "ones" and chains > 1:
        raise table.error(
            "kind",
            f'is "ones", which cannot tell {chains} UE chains apart. '
            'Use "zadoff-chu" or "hadamard".',
        )
    if kind == "hadamard" and length & (length - 1):
        raise table.wrong("length", "a power of two for a Hadamard pilot")
    if length < chains:
        raise table.wrong("length", f"at least the UE's {chains} chains")
    lead, tail = (table.integer(key, 0, MAX_FRAME_PART) for key in ("lead", "tail"))
    return Pilot(kind, length, lead, tail, samples)


def superseded_keys(changes: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the keys of a pilot table that no longer apply once `changes` are made to it."""
    if "file" in changes or ("real" in changes and "imag" in changes):
        return (*_SAMPLE_KEYS, "length")
    is_custom = str(changes.get("kind", "custom")).strip().lower() == "custom"
    return () if is_custom else _SAMPLE_KEYS


def _custom_samples(table: Fields, ue: Panel, folder: Path | None) -> Complex:
    """Return the samples, with one precoder if all share them. (precoder, chain, length)."""
    key = "file" if "file" in table else "real"
    if "file" not in table and "real" not in table:
        raise table.error("kind", 'is "custom", but has no samples. Add file, or real and imag.')
    if "file" in table and ("real" in table or "imag" in table):
        raise table.error("file", "is given beside real or imag. Keep only one of the two forms.")
    if key == "file":
        given = open_npy(table, named_file(table, folder))
    else:
        real = table.array("real", None, "rows of numbers, all of one length")
        given = real + 1j * table.array(
            "imag", real.shape, f"numbers in real's shape, {real.shape}"
        )
    shape = _checked_shape(table, key, given.shape, ue)
    samples = np.array(given, complex).reshape(shape)

    peaks = np.abs(samples).max(axis=-1)
    usable = (peaks > 1e-9) & (peaks < 1e9)
    if not usable.all():
        precoder, chain = np.argwhere(~usable)[0]
        raise table.error(
            key,
            f"has a row that is zero, huge or not finite: chain {chain} of precoder {precoder}.",
        )
    strength = np.linalg.svd(samples, compute_uv=False)
    if shape[-1] < ue.rf_chains or (strength[:, -1] * MAX_CONDITION < strength[:, 0]).any():
        raise table.error(
            key,
            f"has linearly dependent rows, which cannot tell {ue.rf_chains} UE chains apart. "
            "Give each chain a sequence of its own.",
        )
    return samples


def _checked_shape(table: Fields, key: str, given: tuple[int, ...], ue: Panel) -> tuple[int, ...]:
    shape = (1,) * (3 - len(given)) + given
    if not given or shape[:-1] not in ((1, ue.rf_chains), (ue.settings, ue.rf_chains)):
        raise table.error(
            key,
            f"has shape {given}, but must be (chain, length) = ({ue.rf_chains}, N), or "
            f"(precoder, chain, length) = ({ue.settings}, {ue.rf_chains}, N) for this UE.",
        )
    if not 1 <= shape[-1] <= MAX_FRAME_PART or math.prod(shape) > MAX_CUSTOM_SAMPLES:
        raise table.error(
            key,
            f"has shape {given}, but a pilot may have 1 to {MAX_FRAME_PART:,} samples in a row, "
            f"and {MAX_CUSTOM_SAMPLES:,} in all.",
        )
    return shape
