"""Score methods against the truth, in simulated scenes, on surveyed recordings or on path tables.

scenes:
  room        random positions in the built-in room (the default)
  boxes       random turned boxes, 4 to 10 m a side, with a tilted half-space AP
  blocked     the same with no direct path
  hall        large halls, with the AP 9 m up and the user 20 m away
  cluttered   boxes with a door, a corner and tilted panels
  rough       long rooms with rough walls, and the user 8 to 15 m away
  rows        boxes, with 16x1 analog arrays that face each other, and a known height
  FOLDER      ray files in the format of the paper's office
  REC         a recording with surveyed positions (write ./room for one named room)
  TABLE       a path table or a log of `paths` messages, with --setup and a truth file

examples:
  momp evaluate --room 8 6 3 --method refined momp
  momp evaluate office/ --element half-space --power 20 0 -20 --jobs 2
  momp evaluate boxes hall --seed 0 1 2 --output scores.jsonl
  momp evaluate boxes --orientation level --radio typical --pilot gold --timing free
  momp evaluate lab.sigmf-meta --calibration ap.json --json
  momp evaluate paths.csv --setup sounder.toml --truth places.jsonl
  momp evaluate boxes --estimator mine.py:build
"""

import argparse
import json
import math
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from momp.cli.campaign_options import add_campaign, own_contenders, scored
from momp.cli.options import add_receiver
from momp.cli.output import add_json, printable
from momp.cli.scene_options import add_scenes, open_scenes, surveyed
from momp.methods import DEFAULT_METHOD, METHODS

if TYPE_CHECKING:
    from momp.evaluation.campaign import Contender

SCHEMA = 1
ALL_RECORDINGS = "all recordings"
# The method's name in the rows of paths that are known already.
LOCALIZER = "localizer"
_NOT_IN_TABLE = ("p90_m", "rms_m", "ue_angle_deg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=METHODS,
        metavar="NAME",
        help=f"any of {', '.join(METHODS)} (default: {DEFAULT_METHOD})",
        nargs="+",
        action="extend",
    )
    add_receiver(parser)
    add_json(parser)
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="keep each sweep's scores as JSON lines; the same command resumes from them",
    )
    add_campaign(parser)
    add_scenes(parser)


def run(arguments: argparse.Namespace) -> None:
    """Score every method on every scene, and print a row for each."""
    from momp.evaluation.campaign import Case, Contender
    from momp.evaluation.summary import summarize

    contenders = _contenders(arguments)
    simulated, recordings, paths = open_scenes(arguments)
    sources = [*simulated, *(surveyed(each, arguments) for each in recordings)]
    cases = [Case(source, contenders) for source in sources]
    cases += [Case(surveyed(each, arguments), [Contender(LOCALIZER, None)]) for each in paths]
    groups, pooled = defaultdict(list), defaultdict(list)
    for case, label, score in scored(cases, arguments.output, arguments):
        heading = case.source.heading()
        groups[heading["scene"], heading["power_dbm"], label].append(score)
        if heading["power_dbm"] is None and len(paths if label == LOCALIZER else recordings) > 1:
            pooled[ALL_RECORDINGS, None, label].append(score)
    rows = [
        {"scene": scene, "power_dbm": power_dbm, "method": label, **vars(summarize(scores))}
        for (scene, power_dbm, label), scores in (*groups.items(), *pooled.items())
    ]
    print(_json_lines(rows) if arguments.json else _table(rows))


def _contenders(arguments: argparse.Namespace) -> list["Contender"]:
    from momp.evaluation.campaign import Contender

    # A worker on a cluster has another working folder.
    calibration = arguments.calibration and str(Path(arguments.calibration).absolute())
    bounds = {name: getattr(arguments, name) for name in ("max_paths", "max_iterations", "k_res")}
    built_in = [
        Contender(method, method, {"calibration": calibration, **bounds})
        for method in dict.fromkeys(arguments.method or [DEFAULT_METHOD])
    ]
    return built_in + own_contenders(arguments, calibration=calibration)


def _json_lines(rows: list[dict[str, Any]]) -> str:
    from momp.evaluation.tables import json_safe

    return "\n".join(json.dumps({"schema": SCHEMA, **json_safe(row)}) for row in rows)


def _table(rows: list[dict[str, Any]]) -> str:
    from momp.evaluation.tables import LEGEND, aligned

    hidden = set(_NOT_IN_TABLE)
    if all(math.isnan(row["orientation_deg"]) for row in rows):
        hidden.add("orientation_deg")
    shown = [
        {
            column: printable(value) if isinstance(value, str) else value
            for column, value in row.items()
            if column not in hidden
        }
        for row in rows
    ]
    return f"{aligned(shown)}\n\n{LEGEND}"
