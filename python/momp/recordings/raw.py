"""Files of bare samples, which say nothing about themselves, and what is mistaken for them."""

import re
from collections.abc import Sequence
from pathlib import Path

from momp.errors import InputError
from momp.files import Blob
from momp.recordings.datatypes import Datatype
from momp.recordings.setups import SETUP_SUFFIXES, SetupSource
from momp.recordings.sources import DATA, META

# Read as samples, a header would shift every sweep. Each pattern is too long to arise by chance.
_CONTAINERS = {
    "a NumPy file": rb"\x93NUMPY",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "an HDF5 file": rb"\x89HDF\r\n",
    "a WAV file": rb"(RIFF|RF64).{4}WAVE",
}
_HEAD_BYTES = 256


def check_raw(paths: Sequence[Path], setup: SetupSource, datatype: Datatype | None) -> None:
    """Refuse files that hold something else, or for which a description is missing."""
    for path in paths:
        _refuse_other_formats(Blob.of_file(path))
    missing = [flag for flag, given in (("--setup", setup), ("--datatype", datatype)) if not given]
    if missing:
        raise InputError(
            f"{paths[0]}: has no {paths[0].name.removesuffix(DATA)}{META} beside it. If it holds "
            f"raw samples, give {' and '.join(missing)}"
            + ("." if datatype else " (cf32_le from GNU Radio's file sink, ci16_le from UHD).")
        )


def _refuse_other_formats(blob: Blob) -> None:
    if blob.name.lower().endswith(SETUP_SUFFIXES):
        raise InputError(f"{blob.name}: holds no samples. Name a recording; a setup takes --setup.")
    if blob.name.lower().endswith((".gz", ".xz", ".bz2", ".zst")):
        raise InputError(f"{blob.name}: is compressed. Unpack it first.")
    head = blob.read(0, _HEAD_BYTES)
    for kind, pattern in _CONTAINERS.items():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(
                f"{blob.name}: is {kind}, whose header would be misread as samples. "
                "Save the bare samples, as NumPy's tofile and GNU Radio's File Sink do."
            )
