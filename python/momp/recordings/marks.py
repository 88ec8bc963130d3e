"""The annotations that mark sweeps and hold surveyed positions."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from momp.fields import Fields
from momp.numerics import Real
from momp.recordings import damage

SWEEP_LABEL = "sweep"
POSITION_KEY = "momp:ue_position"
AXIS_KEYS = ("momp:ue_x_axis", "momp:ue_y_axis")
DAMAGE_KEY = "momp:damage"


@dataclass(frozen=True)
class Mark:
    """An annotation on `count` samples from `start` in the file, and all its `fields`."""

    start: int
    count: int | None
    is_sweep: bool
    damage: str | None
    fields: Fields


class Survey:
    """A file's surveyed positions. Each is checked only when it is asked for."""

    def __init__(self, marks: Sequence[Mark]) -> None:
        surveyed = [mark for mark in marks if POSITION_KEY in mark.fields]
        self._by_start = {mark.start: mark for mark in surveyed}
        self._spans = [mark for mark in surveyed if not mark.is_sweep]

    def position(self, start: int) -> Real | None:
        """Return the position on a sweep's own mark, or else on an annotation that spans it."""
        mark = self._find(start)
        return mark.fields.vector(POSITION_KEY) if mark else None

    def axes(self, start: int) -> Real | None:
        """Return the axes beside that position."""
        mark = self._find(start)
        if mark is None or AXIS_KEYS[0] not in mark.fields:
            return None
        return np.array([mark.fields.vector(key) for key in AXIS_KEYS])

    def _find(self, start: int) -> Mark | None:
        mark = self._by_start.get(start)
        if mark is None and (count := bisect_right(self._spans, start, key=lambda m: m.start)):
            span = self._spans[count - 1]
            mark = span if span.count is None or start < span.start + span.count else None
        return mark


def survey_entries(position: ArrayLike | None, axes: ArrayLike | None) -> dict[str, Any]:
    """Return the keys of an annotation that say where the UE stood, and which way it faced."""
    given = Fields({"position": position, "axes": axes}, "the UE")
    if position is None and axes is None:
        return {}
    entries = {POSITION_KEY: given.vector("position").tolist()}
    if axes is not None:
        rows = given.array("axes", (2, 3), "two rows, its x axis and its y axis").tolist()
        entries |= dict(zip(AXIS_KEYS, rows, strict=True))
    return entries


def parse_marks(top: Fields, name: str) -> list[Mark]:
    """Return the annotations that concern us, in order. Others are not even checked."""
    annotations = top.value("annotations", [])
    if not isinstance(annotations, list):
        raise top.wrong("annotations", "a list")
    marks = []
    for index, annotation in enumerate(annotations):
        table = Fields(annotation, name, f"annotations[{index}].")
        is_sweep = _is_sweep(annotation)
        if is_sweep or POSITION_KEY in table:
            count = table.integer("core:sample_count", 0) if "core:sample_count" in table else None
            code = table.text(DAMAGE_KEY, "")
            reason = damage.BY_CODE.get(code, damage.OTHER) if code else None
            marks.append(
                Mark(table.integer("core:sample_start", 0), count, is_sweep, reason, table)
            )
    return sorted(marks, key=lambda mark: mark.start)


def sweep_marks(every: Sequence[Mark]) -> list[Mark]:
    """Return the marks of sweeps, less repeats. One for a sweep that was wholly lost is none."""
    marks = [mark for mark in every if mark.is_sweep]
    following = [mark.start for mark in marks[1:]]
    return [
        mark for mark, start in zip_longest(marks, following) if mark.damage or mark.start != start
    ]


def _is_sweep(annotation: Mapping[str, Any]) -> bool:
    label = annotation.get("core:label")
    if not isinstance(label, str):
        return False
    # A mark that went unrecognized would lose its sweep without a word, so spelling is loose.
    return re.findall(r"\w+", unicodedata.normalize("NFKC", label).lower()) == [SWEEP_LABEL]
