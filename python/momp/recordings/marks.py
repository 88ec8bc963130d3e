"""The annotations that mark sweeps and hold surveyed positions."""

import logging
import math
import re
import struct
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from momp.errors import InputError
from momp.fields import Fields
from momp.numerics import Real
from momp.recordings import damage

SWEEP_LABEL = "sweep"
POSITION_KEY = "momp:ue_position"
AXIS_KEYS = ("momp:ue_x_axis", "momp:ue_y_axis")
DAMAGE_KEY = "momp:damage"

_POSE_KEYS = (POSITION_KEY, *AXIS_KEYS)
# A mark that went unrecognized would lose its sweep, so spelling is loose: "Sweep #3" is one.
_LABEL = re.compile(r"\W*sweep(?:[\W_]*start)?(?:[\W_]*\d+(?:(?: of |/)\d+)?)?\W*")
_start = attrgetter("start")


@dataclass(frozen=True, slots=True)
class Mark:
    """An annotation on `count` samples from `start` in the file. A file may hold very many.

    pose: the surveyed position and any axes, packed as doubles; or what is wrong with them.
    """

    start: int
    count: int | None = None
    is_sweep: bool = True
    damage: str | None = None
    pose: bytes | str = b""

    def read_pose(self) -> Real:
        """Return the position, and below it any axes. Shape: (1 or 3, 3)."""
        if isinstance(self.pose, str):
            raise InputError(self.pose)
        return np.frombuffer(self.pose).reshape(-1, 3).copy()


class Survey:
    """A file's annotations that hold a surveyed pose. A bad pose is refused only when read.

    capture_end: gives the end of the capture that holds a sample.
    """

    def __init__(
        self, marks: Sequence[Mark], sweep_samples: int, capture_end: Callable[[int], int]
    ) -> None:
        self._length, self._capture_end = sweep_samples, capture_end
        self._on_sweeps = [mark for mark in marks if mark.pose and mark.is_sweep]
        self._spans = [mark for mark in marks if mark.pose and not mark.is_sweep]

    def __iter__(self) -> Iterator[Mark]:
        return chain(self._on_sweeps, self._spans)

    def find(self, start: int) -> Mark | None:
        """Return the mark of the sweep at `start`, or else an annotation that covers it.

        A sweep that was searched for may begin a little before either, so its middle is tried.
        """
        own, middle = _latest(self._on_sweeps, start), start + self._length // 2
        if own is None or own.start != start:
            own = self._covering(self._on_sweeps, middle)
        return own or self._covering(self._spans, middle) or self._covering(self._spans, start)

    def _covering(self, marks: Sequence[Mark], sample: int) -> Mark | None:
        mark = _latest(marks, sample)
        if mark is None:
            return None
        if mark.is_sweep:
            end = mark.start + (stated_length(mark) or self._length)
        else:
            end = self._capture_end(mark.start) if mark.count is None else mark.start + mark.count
        return mark if sample < end else None


def survey_entries(position: ArrayLike | None, axes: ArrayLike | None) -> dict[str, Any]:
    """Return the keys of an annotation that say where the UE stood, and which way it faced."""
    if position is None and axes is None:
        return {}
    given = Fields({"position": position, "axes": axes}, "the UE")
    entries = {POSITION_KEY: given.vector("position").tolist()}
    if axes is not None:
        rows = given.array("axes", (2, 3), "two rows, its x axis and its y axis").tolist()
        entries |= dict(zip(AXIS_KEYS, rows, strict=True))
    return entries


def compact(table: dict[str, Any]) -> Mark | dict[str, Any]:
    """Turn a JSON object that is a flawless sweep mark into a `Mark`; leave any other alone.

    Applied while the file is parsed, this keeps a long recording's marks small and quick to read.
    """
    start, count = table.get("core:sample_start"), table.get("core:sample_count")
    if table.get("core:label") != SWEEP_LABEL or DAMAGE_KEY in table:
        return table
    if not (type(start) is type(count) is int and 0 <= start < 2**63 and 0 <= count < 2**63):
        return table
    keys = tuple(key for key in _POSE_KEYS if key in table)
    if keys not in ((), _POSE_KEYS[:1], _POSE_KEYS):
        return table
    rows = [table[key] for key in keys]
    values = [value for row in rows if type(row) is list and len(row) == 3 for value in row]
    is_sound = all(type(value) is float and math.isfinite(value) for value in values)
    if not is_sound or len(values) != 3 * len(rows):
        return table
    return Mark(start, count, pose=struct.pack(f"{len(values)}d", *values))


def parse_marks(annotations: Sequence[Any], name: str) -> list[Mark]:
    """Return the annotations that concern us, in order. Others are not even checked."""
    marks, near_miss = [], None
    for index, annotation in enumerate(annotations):
        if isinstance(annotation, Mark):
            marks.append(annotation)
            continue
        table = Fields(annotation, name, f"annotations[{index}].")
        label = unicodedata.normalize("NFKC", str(table.value("core:label", ""))[:80]).lower()
        is_sweep = bool(_LABEL.fullmatch(label))
        if is_sweep or POSITION_KEY in table:
            marks.append(_parse_mark(table, is_sweep))
        elif SWEEP_LABEL in label:
            near_miss = near_miss or label
    if near_miss and not any(mark.is_sweep for mark in marks):
        logging.getLogger("momp").warning(
            '%s: the label %r does not mark a sweep. If it should, change it to "sweep".',
            *(name, near_miss),
        )
    return sorted(marks, key=_start)


def sweep_marks(every: Sequence[Mark]) -> list[Mark]:
    """Return the marks of sweeps, less repeats. One for a sweep that was wholly lost is none."""
    marks = [mark for mark in every if mark.is_sweep]
    following = map(_start, marks[1:])
    return [
        mark for mark, start in zip_longest(marks, following) if mark.damage or mark.start != start
    ]


def stated_length(mark: Mark) -> int | None:
    """Return a mark's length. A mark on one sample, or none, says only where the sweep starts."""
    return mark.count if mark.damage or (mark.count or 0) > 1 else None


def _parse_mark(table: Fields, is_sweep: bool) -> Mark:
    code = table.text(DAMAGE_KEY, "")
    return Mark(
        start=table.integer("core:sample_start", 0),
        count=table.integer("core:sample_count", 0) if "core:sample_count" in table else None,
        is_sweep=is_sweep,
        damage=damage.BY_CODE.get(code, damage.OTHER) if code else None,
        pose=_parse_pose(table) if POSITION_KEY in table else b"",
    )


def _parse_pose(table: Fields) -> bytes | str:
    keys = _POSE_KEYS if any(key in table for key in AXIS_KEYS) else (POSITION_KEY,)
    try:
        return np.array([table.vector(key) for key in keys]).tobytes()
    except InputError as error:
        return str(error)


def _latest(marks: Sequence[Mark], sample: int) -> Mark | None:
    count = bisect_right(marks, sample, key=_start)
    return marks[count - 1] if count else None
