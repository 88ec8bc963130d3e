"""The files that a setup names: where they are, and how a `.npy` array is opened."""

from pathlib import Path

import numpy as np

from momp.fields import Fields
from momp.files import is_file
from momp.numerics import Complex


def named_file(table: Fields, folder: Path | None) -> Path:
    """Return the path under the key `file`, taken from `folder`. With None it is refused."""
    name = table.text("file")
    if folder is None:
        raise table.error("file", "cannot be used here. Write the numbers out as real and imag.")
    if not is_file(folder / name):
        raise table.error("file", f"names {folder / name}: No such file.")
    return folder / name


def open_npy(table: Fields, path: Path) -> Complex:
    """Map an array of numbers, so that its size can be checked before anything is allocated."""
    try:
        stored = np.lib.format.open_memmap(path, mode="r")  # It never unpickles.
    except OSError as error:
        raise table.error("file", f"names {path}: {error.strerror}.") from None
    except Exception:  # NumPy's header parser lets several kinds of error through.
        stored = None
    if stored is None or stored.dtype.kind not in "iufc":
        raise table.error("file", f"names {path.name}, which is not a .npy array of numbers.")
    return stored
