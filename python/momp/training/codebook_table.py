"""The `codebook` key of a setup."""

import logging
from pathlib import Path

import numpy as np

from momp.fields import Fields
from momp.numerics import Complex
from momp.training.array_files import named_file, open_npy
from momp.training.beam_tables import ROWS, read_csv_table, read_mat_table
from momp.training.beam_values import VALUES
from momp.training.codebooks import dft_codebook, random_codebook, sector_codebook

MAX_BEAMS = 4096
KINDS = ("dft", "identity", "sector", "random")

_FILE_KEYS = ("file", "rows", "conjugate", "values", "variable")
# The keys for each kind of beam table. A file of any other name is taken for `.npy`.
_KEYS_BY_SUFFIX = {
    ".mat": ("values", "variable"),
    **dict.fromkeys((".csv", ".tsv", ".txt"), ("values",)),
}


def parse_codebook(
    panel: Fields, shape: tuple[int, int], folder: Path | None
) -> tuple[Complex, bool]:
    """Return a panel's codebook, (element, beam), and whether it is "dft".

    A weights file is looked for in `folder`; with None, naming a file is an error.
    """
    given = panel.value("codebook", "dft")
    if isinstance(given, str):
        if given.lower().endswith((".npy", *_KEYS_BY_SUFFIX)):
            raise panel.error("codebook", f'names a file. Write {{ file = "{given[:200]}" }}.')
        kind = panel.choice("codebook", KINDS, "dft")
        if kind not in ("dft", "identity"):
            raise panel.error(
                "codebook", f'needs its size. Write {{ kind = "{kind}", beams = ... }}.'
            )
        return _built_in(Fields({"kind": kind}, ""), shape)
    elements = shape[0] * shape[1]
    if isinstance(given, np.ndarray):
        weights = _from_array(panel, "codebook", given, elements)
    else:
        table = panel.table("codebook")
        table.allow("kind", "beams", "bits", "seed", "real", "imag", *_FILE_KEYS)
        if "file" in table:
            weights = _from_file(table, elements, folder)
        elif "real" in table or "imag" in table:
            weights = _written_out(table, elements)
        else:
            return _built_in(table, shape)
    norms = np.linalg.norm(np.clip(np.abs(weights), 0, 1e100), axis=0)
    usable = (norms > 1e-9) & (norms < 1e9)
    if not usable.all():
        raise panel.error(
            "codebook", f"has a beam, number {usable.argmin()}, that is zero, huge or not finite."
        )
    return weights, False


def parse_pair(table: Fields, key: str, most: int) -> tuple[int, int]:
    """Return two positive whole numbers whose product is at most `most`."""
    expected = f"two whole numbers from 1, whose product is at most {most}"
    pair = table.array(key, (2,), expected)
    if (pair < 1).any() or (pair > most).any() or (pair % 1).any() or pair.prod() > most:
        raise table.wrong(key, expected)
    return int(pair[0]), int(pair[1])


def _built_in(table: Fields, shape: tuple[int, int]) -> tuple[Complex, bool]:
    kind = table.choice("kind", KINDS)
    if kind == "dft":
        table.allow("kind")
        return dft_codebook(shape), True
    if kind == "identity":
        table.allow("kind")
        return np.eye(shape[0] * shape[1], dtype=complex), False
    if kind == "sector":
        table.allow("kind", "beams")
        return sector_codebook(shape, parse_pair(table, "beams", MAX_BEAMS)), False
    table.allow("kind", "beams", "bits", "seed")
    weights = random_codebook(
        shape[0] * shape[1],
        table.integer("beams", 1, MAX_BEAMS),
        table.integer("bits", 1, 16, default=2),
        table.integer("seed", 0, default=0),
    )
    return weights, False


def _written_out(table: Fields, elements: int) -> Complex:
    table.allow("real", "imag")
    expected = f"{elements} rows of numbers, one row an element and one column a beam"
    real = table.array("real", (elements, None), expected)
    _check_size(table, "real", real.shape, elements)
    return real + 1j * table.array("imag", real.shape, f"numbers in real's shape, {real.shape}")


def _from_file(table: Fields, elements: int, folder: Path | None) -> Complex:
    path = named_file(table, folder)
    suffix = path.suffix.lower()
    table.allow("file", "rows", "conjugate", *_KEYS_BY_SUFFIX.get(suffix, ()))
    values = table.choice("values", VALUES) if "values" in table else None
    rows = table.choice("rows", ROWS) if "rows" in table else None
    if suffix == ".mat":
        variable = table.text("variable") if "variable" in table else None
        stored = read_mat_table(path, elements, variable, values)
    elif suffix in _KEYS_BY_SUFFIX:
        stored, headed = read_csv_table(path, values)
        if rows and headed and rows != headed:
            raise table.error("rows", f"contradicts the headings in {path.name}. Drop it.")
        rows = rows or headed
    else:
        stored, rows = open_npy(table, path), rows or "elements"
    if rows is None and stored.shape == (elements, elements):
        if not np.allclose(stored, stored.T):
            logging.getLogger("momp").warning(
                '%s: is square, and its rows were taken as elements. Add rows = "elements" or '
                '"beams" beside file, to say which they are.',
                path,
            )
    elif rows is None and stored.shape[1:] == (elements,):
        rows = "beams"
    weights = _from_array(table, "file", stored.T if rows == "beams" else stored, elements)
    return weights.conj() if table.flag("conjugate") else weights


def _from_array(table: Fields, key: str, weights: Complex, elements: int) -> Complex:
    if weights.dtype.kind not in "iufc":
        raise table.wrong(key, "an array of numbers")
    _check_size(table, key, weights.shape, elements)
    return np.array(weights, complex)


def _check_size(table: Fields, key: str, shape: tuple[int, ...], elements: int) -> None:
    if len(shape) != 2 or shape[0] != elements or not 1 <= shape[1] <= MAX_BEAMS:
        raise table.error(
            key, f"has shape {shape}, but must be {elements} elements by 1 to {MAX_BEAMS} beams."
        )
