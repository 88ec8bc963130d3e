"""Score methods against the truth, in simulated scenes or on surveyed recordings.

scenes:
  room        random positions in the built-in room (the default)
  boxes       random turned boxes, 4 to 10 m a side, with a tilted half-space AP
  blocked     the same with no direct path
  hall        large halls, with the AP 9 m up and the user 20 m away
  cluttered   boxes with a door, a corner and tilted panels
  FOLDER      ray files in the format of the paper's office
  REC         a recording with surveyed positions (write ./room for one named room)

examples:
  momp evaluate --room 8 6 3 --method refined momp
  momp evaluate office/ --element half-space --power 20 0 -20 --jobs 2
  momp evaluate boxes hall --seed 0 1 2 --output scores.jsonl
  momp evaluate lab.sigmf-meta --calibration ap.json --json
  momp evaluate boxes --estimator mine.py:build
"""

import argparse
import json
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from momp.cli import simulation_options
from momp.cli.campaign_options import add_campaign, own_contenders, scored, sweep_count
from momp.cli.options import add_work_bounds
from momp.cli.output import add_json, counted, note, printable
from momp.cli.recording_options import add_reading, open_recordings
from momp.errors import InputError
from momp.methods import DEFAULT_METHOD, METHODS

if TYPE_CHECKING:
    from momp.evaluation.campaign import Contender, Source
    from momp.evaluation.sources import Scene
    from momp.io.recordings import Recording
    from momp.training.setup import Setup

SCHEMA = 1
DEFAULT_SWEEPS = 100
DEFAULT_POWER_DBM = 20.0
ALL_RECORDINGS = "all recordings"
_NOT_IN_TABLE = ("p90_m", "ue_angle_deg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument("scenes", nargs="*", metavar="SCENE", help="see below; give these first")
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=METHODS,
        metavar="NAME",
        help=f"any of {', '.join(METHODS)} (default: {DEFAULT_METHOD})",
        **several,
    )
    parser.add_argument("--calibration", metavar="FILE", help="a file from `momp calibrate`")
    add_work_bounds(parser)
    parser.add_argument(
        "--sweeps",
        type=int,
        metavar="N",
        help=f"for each scene, power and seed (default: {DEFAULT_SWEEPS}, or all in the files)",
    )
    parser.add_argument(
        "--power-dbm",
        "--power",
        type=float,
        metavar="DBM",
        help=f"transmit powers (default: {DEFAULT_POWER_DBM:g})",
        **several,
    )
    parser.add_argument(
        "--seed",
        type=int,
        metavar="N",
        help="seeds, whose sweeps are pooled (default: 0)",
        **several,
    )
    parser.add_argument(
        "--keep-pose", action="store_true", help="give a ray folder's APs the setup's axes"
    )
    add_json(parser)
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="keep each sweep's scores as JSON lines; the same command resumes from them",
    )
    add_campaign(parser)
    simulation_options.add_setup(parser)
    simulation_options.add_room(parser)
    simulation_options.add_impairments(parser)
    add_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    """Score every method on every scene, and print a row for each."""
    from momp.evaluation.campaign import Case
    from momp.evaluation.summary import summarize

    contenders = _contenders(arguments)
    simulated, recordings = _open_scenes(arguments)
    sources = [*simulated, *(_surveyed(each, arguments) for each in recordings)]
    cases = [Case(source, contenders) for source in sources]
    groups, pooled = defaultdict(list), defaultdict(list)
    for case, label, score in scored(cases, arguments.output, arguments):
        heading = case.source.heading()
        groups[heading["scene"], heading["power_dbm"], label].append(score)
        if len(recordings) > 1 and heading["power_dbm"] is None:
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


def _open_scenes(arguments: argparse.Namespace) -> tuple[list["Source"], list["Recording"]]:
    """Return the simulated sources and the recordings, so that bad input stops all work."""
    from momp.evaluation.scenes import RANDOM_SCENES
    from momp.evaluation.sources import Simulated

    built_in = ("room", *RANDOM_SCENES)
    names = list(dict.fromkeys(arguments.scenes or ["room"]))
    folders = [name for name in names if name not in built_in and name and Path(name).is_dir()]
    to_simulate = [name for name in names if name in built_in or name in folders]
    arguments.recordings = [name for name in names if name not in to_simulate]
    _refuse_misspelt(arguments.recordings, built_in)
    _refuse_idle_flags(arguments, to_simulate, folders)
    recordings = open_recordings(arguments) if arguments.recordings else []
    if not to_simulate:
        return [], recordings
    setup = simulation_options.setup_from(arguments)
    impairments = simulation_options.impairments_from(arguments, setup)
    scenes = [_scene(name, name in folders, setup, arguments) for name in to_simulate]
    simulated: list[Source] = [
        Simulated(scene, power_dbm, seed, impairments)
        for scene in scenes
        for power_dbm in dict.fromkeys(arguments.power_dbm or [DEFAULT_POWER_DBM])
        for seed in dict.fromkeys(arguments.seed or [0])
    ]
    return simulated, recordings


def _scene(name: str, is_folder: bool, setup: "Setup", arguments: argparse.Namespace) -> "Scene":
    from momp.evaluation.sources import folder_scene, random_scene, room_scene

    count = sweep_count(arguments)
    if is_folder:
        return folder_scene(Path(name), setup, count, arguments.keep_pose)
    if name == "room":
        room = simulation_options.room_from(arguments, setup)
        return room_scene(room, setup, count or DEFAULT_SWEEPS)
    return random_scene(name, setup, count or DEFAULT_SWEEPS)


def _surveyed(recording: "Recording", arguments: argparse.Namespace) -> "Source":
    from momp.evaluation.sources import Surveyed

    source = Surveyed(recording, sweep_count(arguments))
    if source.unsurveyed:
        left_out = counted(source.unsurveyed, "sweep")
        note(f"{recording.name}: leaving out {left_out} with no surveyed position.")
    return source


def _refuse_misspelt(paths: list[str], built_in: tuple[str, ...]) -> None:
    from momp.fields import suggestion

    for name in paths:
        if name.isalpha() and not any(Path().glob(f"{name}*")):
            raise InputError(f"{name}: is no scene, folder or file. {suggestion(name, built_in)}")


def _refuse_idle_flags(
    arguments: argparse.Namespace, to_simulate: list[str], folders: list[str]
) -> None:
    """Refuse a flag that none of the scenes would heed, since the scores would mislead."""
    faults = ("cfo_hz", "dc_offset", "clip", "element_error", "chain_error")
    plain = argparse.ArgumentParser()
    add_arguments(plain)
    uses = {
        "the scene `room`": ("room" in to_simulate, ("room", "loss_db", "bounces", "blocked")),
        "a ray folder": (folders, ("keep_pose",)),
        "a simulated scene": (to_simulate, ("power_dbm", "seed", "element", "ue_element", *faults)),
        "a recording": (
            arguments.recordings,
            ("datatype", "per_chain", "offset", "period", "chain_order", "swap_iq"),
        ),
    }
    for place, (is_present, names) in uses.items():
        for name in names:
            if not is_present and getattr(arguments, name) != plain.get_default(name):
                raise InputError(f"--{name.replace('_', '-')} needs {place}. Leave it out.")


def _json_lines(rows: list[dict[str, Any]]) -> str:
    from momp.evaluation.tables import json_safe

    return "\n".join(json.dumps({"schema": SCHEMA, **json_safe(row)}) for row in rows)


def _table(rows: list[dict[str, Any]]) -> str:
    from momp.evaluation.tables import LEGEND, aligned

    shown = [
        {
            column: printable(value) if isinstance(value, str) else value
            for column, value in row.items()
            if column not in _NOT_IN_TABLE
        }
        for row in rows
    ]
    return f"{aligned(shown)}\n\n{LEGEND}"
