"""Folders of ray-traced links, in the format of the paper's office."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from momp.errors import InputError
from momp.numerics import Real
from momp.paths import Paths
from momp.text import read_text

RAY_COLUMNS = "phase, delay, power, UE azimuth, UE elevation, AP azimuth, AP elevation"
_SEPARATOR = "<ue>"


@dataclass(frozen=True, eq=False)
class RayFolder:
    """aps: (AP, 3) and positions: (link, 3), in metres. serving: each link's AP. rays: its rays."""

    aps: Real
    positions: Real
    serving: tuple[int, ...]
    rays: tuple[Paths, ...]


def read_ray_folder(folder: Path) -> RayFolder:
    """Read AP_pos.txt, UE_pos.txt, AP_selected.txt and Info_selected.txt."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder of ray files.")
    aps = _table(folder / "AP_pos.txt", _lines(folder / "AP_pos.txt"), 3, "x y z")
    positions = _table(folder / "UE_pos.txt", _lines(folder / "UE_pos.txt"), 3, "x y z")
    if not len(positions):
        raise InputError(f"{folder / 'UE_pos.txt'}: holds no positions.")
    serving = _read_serving(folder / "AP_selected.txt", len(aps))
    rays = _read_rays(folder / "Info_selected.txt", len(positions))
    for name, count in (("AP_selected.txt", len(serving)), ("Info_selected.txt", len(rays))):
        if count != len(positions):
            raise InputError(
                f"{folder / name}: covers {count} positions, but UE_pos.txt has {len(positions)}."
            )
    return RayFolder(aps, positions, serving, rays)


def _lines(path: Path) -> list[tuple[int, str]]:
    """Return the numbered lines that hold data: no blank ones, comments or header."""
    lines = [(n, line.strip()) for n, line in enumerate(read_text(path).split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line and line[0] not in "#%"]
    return list(itertools.dropwhile(lambda numbered: _is_header(numbered[1]), lines))


def _is_header(line: str) -> bool:
    """Tell a header from a first row with a slip in it, which must not vanish."""
    words = _words(line)
    numbers = [word for word in words if re.fullmatch(r"[-+.\d]+(e[-+]?\d+)?|nan|-?inf", word)]
    return line.lower() != _SEPARATOR and 2 * len(numbers) < len(words)


def _words(line: str) -> list[str]:
    return re.split(r"[\s,;]+", line.lower().strip(",;"))


def _numbers(path: Path, number: int, line: str) -> list[float]:
    try:
        values = [float(word) for word in _words(line)]
    except ValueError:
        values = [np.nan]
    if not all(abs(value) < 1e8 for value in values):
        raise InputError(f"{path}: line {number} holds {line[:60]!r}, not just finite numbers.")
    return values


def _table(path: Path, lines: list[tuple[int, str]], columns: int, names: str) -> Real:
    rows = []
    for number, line in lines:
        rows.append(_numbers(path, number, line))
        if len(rows[-1]) != columns:
            raise InputError(
                f"{path}: line {number} has {len(rows[-1])} numbers, but needs {columns}: {names}."
            )
    return np.array(rows).reshape(-1, columns)


def _read_serving(path: Path, aps: int) -> tuple[int, ...]:
    serving = [value for line in _lines(path) for value in _numbers(path, *line)]
    for value in serving:
        if value not in range(aps):
            raise InputError(f"{path}: names AP {value:g}, but AP_pos.txt has {aps}, from 0.")
    return tuple(map(int, serving))


def _read_rays(path: Path, positions: int) -> tuple[Paths, ...]:
    blocks: list[list[tuple[int, str]]] = [[]]
    for number, line in _lines(path):
        if line.lower() == _SEPARATOR:
            blocks.append([])
        else:
            blocks[-1].append((number, line))
    # A separator may also open or close the file.
    for end in (-1, 0):
        if len(blocks) > positions and not blocks[end]:
            blocks.pop(end)
    return tuple(_rays(path, block) for block in blocks)


def _rays(path: Path, lines: list[tuple[int, str]]) -> Paths:
    rows = _table(path, lines, 7, RAY_COLUMNS)
    phase_deg, delay_s, power_dbm = rows[:, :3].T
    wrong = (delay_s <= 0) | (delay_s > 1e-3) | (power_dbm > 100) | (abs(rows[:, 4::2]) > 90).any(1)
    if wrong.any():
        raise InputError(
            f"{path}: line {lines[wrong.argmax()][0]} is out of range. The columns are "
            f"{RAY_COLUMNS}, in degrees, seconds and dBm, with elevation from the horizon."
        )
    gain = 10 ** ((power_dbm - 30) / 20) * np.exp(1j * np.radians(phase_deg))
    return Paths(gain, delay_s, _directions(rows[:, 5:7]), _directions(rows[:, 3:5]))


def _directions(angles_deg: Real) -> Real:
    azimuth, elevation = np.radians(angles_deg).T
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=1)
