"""What commands print: results on standard output, and progress on standard error."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from momp.results import Result

Item = TypeVar("Item")

_ROW = "{:>5}  {:<9}  {:>8} {:>8} {:>8}  {:>7}  {:>5}  {}"
_HEADER = _ROW.format("sweep", "status", "x (m)", "y (m)", "z (m)", "std (m)", "paths", "reason")


def add_json(parser: argparse.ArgumentParser) -> None:
    """Add --json, for `ResultPrinter`."""
    parser.add_argument("--json", action="store_true", help="print JSON lines, not a table")


class ResultPrinter:
    """Prints each result at once, as a row of a table or as a line of JSON."""

    def __init__(self, as_json: bool = False) -> None:
        self._as_json = as_json
        self._recording: str | None = None
        self.statuses: Counter[str | None] = Counter()

    def print(self, result: "Result", recording: str | None = None) -> None:
        """Print a result. Name its recording where there are several."""
        from momp.outputs.logs import result_json

        if self._as_json:
            lines = [result_json(result, recording)]
        elif self.statuses and recording == self._recording:
            lines = [_table_row(result)]
        else:
            title = [] if recording is None else [printable(recording)]
            lines = [*([""] if self.statuses else []), *title, _HEADER, _table_row(result)]
        self._recording = recording
        self.statuses[result.status] += 1
        with _bars_hidden():
            # One write, so that an interrupt cannot leave half a line.
            sys.stdout.write("\n".join(lines) + "\n")
            sys.stdout.flush()

    def finish(self) -> None:
        """End a table with a count of each status."""
        if not self._as_json and self.statuses:
            print(tally(self.statuses), flush=True)


def tally(statuses: Counter[str | None]) -> str:
    """Return a line such as "3 sweeps: 2 ok, 1 uncertain, 0 no-fix"."""
    from momp.results import STATUSES

    counts = ", ".join(f"{statuses[status]} {status}" for status in STATUSES)
    return f"{counted(statuses.total(), 'sweep')}: {counts}"


def progress(
    items: Iterable[Item], total: int | None = None, unit: str = "sweep", label: str | None = None
) -> Iterator[Item]:
    """Yield the items, with a progress bar on standard error if that is a terminal."""
    if not sys.stderr.isatty():
        yield from items
        return
    from tqdm import tqdm

    with tqdm(items, label, total, unit=unit, leave=False, dynamic_ncols=True) as bar:
        yield from bar


def note(message: str) -> None:
    """Tell the user something, on standard error, where it cannot mix with results."""
    with _bars_hidden():
        print(f"momp: {printable(message)}", file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Escape control characters, so that text from a file or socket cannot steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counted(count: int, noun: str) -> str:
    """Return "1 sweep" or "2 sweeps"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _bars_hidden() -> AbstractContextManager[object]:
    tqdm = sys.modules.get("tqdm")
    return tqdm.tqdm.external_write_mode() if tqdm and sys.stderr.isatty() else nullcontext()


def _table_row(result: "Result") -> str:
    from momp.outputs.result_rows import heading_deg

    position = ["-"] * 3 if result.position is None else [f"{x:.3f}" for x in result.position]
    spread = "-" if result.covariance is None else f"{abs(result.covariance.trace()) ** 0.5:.3f}"
    remarks = [printable(result.reason or "")]
    if result.skipped:
        remarks.append(f"({counted(result.skipped, 'sweep')} skipped before it)")
    if result.orientation_std_deg and result.ue_x_axis is not None and result.ue_y_axis is not None:
        heading = heading_deg(result.ue_x_axis, result.ue_y_axis)
        remarks.append(f"(heading {heading:.1f}° ± {result.orientation_std_deg:.2f}°)")
    if result.cfo_hz is not None:
        remarks.append(f"(carrier offset {result.cfo_hz / 1e3:.1f} kHz)")
    remark = " ".join(filter(None, remarks))
    row = _ROW.format(
        result.sweep, result.status or "-", *position, spread, len(result.paths), remark
    )
    return row.rstrip()
