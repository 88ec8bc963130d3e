"""The scenes of `momp evaluate`: their flags, and the sources of sweeps that they stand for."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from momp.cli import simulation_options
from momp.cli.campaign_options import sweep_count
from momp.cli.fault_options import FAULT_FLAGS, add_impairments, impairments_from
from momp.cli.output import counted, note
from momp.cli.recording_options import add_reading, open_recordings
from momp.errors import InputError

if TYPE_CHECKING:
    from momp.evaluation.campaign import Source
    from momp.evaluation.sources import Scene
    from momp.path_sources import PathSource
    from momp.recordings.recordings import Recording

DEFAULT_SWEEPS = 100
DEFAULT_POWER_DBM = 20.0


def add_scenes(parser: argparse.ArgumentParser) -> None:
    """Add SCENE, as `scenes`, and every flag that describes one."""
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument("scenes", nargs="*", metavar="SCENE", help="see below; give these first")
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
    add_truth(parser)
    simulation_options.add_setup(parser)
    simulation_options.add_room(parser)
    add_impairments(parser)
    add_reading(parser)


def add_truth(parser: argparse.ArgumentParser) -> None:
    """Add --truth."""
    parser.add_argument(
        "--truth",
        type=Path,
        metavar="FILE",
        help="the true positions, as JSON lines (default: annotations, or else NAME.truth.jsonl)",
    )


def open_scenes(
    arguments: argparse.Namespace,
) -> tuple[list["Source"], list["Recording"], list["PathSource"]]:
    """Return the simulated sources, the recordings and the paths, so that bad input stops all."""
    from momp.evaluation.scenes import RANDOM_SCENES
    from momp.evaluation.sources import Simulated
    from momp.path_sources import file_kind

    built_in = ("room", *RANDOM_SCENES)
    names = list(dict.fromkeys(arguments.scenes or ["room"]))
    folders = [name for name in names if name not in built_in and name and Path(name).is_dir()]
    to_simulate = [name for name in names if name in built_in or name in folders]
    files = [name for name in names if name not in to_simulate]
    tables = [name for name in files if arguments.datatype is None and file_kind(name)]
    arguments.recordings = [name for name in files if name not in tables]
    _refuse_misspelt(arguments.recordings, built_in)
    _refuse_idle_flags(arguments, to_simulate, folders)
    recordings = open_recordings(arguments) if arguments.recordings else []
    paths = [open_paths(name, arguments) for name in tables]
    if arguments.truth and len(recordings) + len(paths) != 1:
        raise InputError(
            "--truth serves one recording or path table. For several, put NAME.truth.jsonl beside "
            "each."
        )
    scenes = [_scene(name, name in folders, arguments) for name in to_simulate]
    simulated: list[Source] = [
        Simulated(scene, power_dbm, seed, impairments_from(arguments, scene.setup))
        for scene in scenes
        for power_dbm in dict.fromkeys(arguments.power_dbm or [DEFAULT_POWER_DBM])
        for seed in dict.fromkeys(arguments.seed or [0])
    ]
    return simulated, recordings, paths


def _scene(name: str, is_folder: bool, arguments: argparse.Namespace) -> "Scene":
    from dataclasses import replace

    from momp.evaluation.scenes import RANDOM_SCENES
    from momp.evaluation.sources import folder_scene, random_scene, room_scene

    count, kind = sweep_count(arguments), RANDOM_SCENES.get(name)
    setup = simulation_options.setup_from(arguments, kind.setup_keys if kind else None)
    if is_folder:
        scene = folder_scene(Path(name), setup, count, arguments.keep_pose)
    elif kind:
        scene = random_scene(name, setup, count or DEFAULT_SWEEPS)
        if arguments.element == "isotropic":  # These scenes' own AP is half-space.
            scene = replace(scene, ap_element=arguments.element)
    else:
        room = replace(simulation_options.room_from(arguments, setup), diffuse_db=None)
        scene = room_scene(room, setup, count or DEFAULT_SWEEPS)
    return replace(
        scene,
        diffuse_db=simulation_options.diffuse_from(arguments) or scene.diffuse_db,
        is_height_known=arguments.height_known or scene.is_height_known,
    )


def open_paths(name: str, arguments: argparse.Namespace) -> "PathSource":
    """Open a path table or a log of paths."""
    from momp.path_sources import PathSource

    if arguments.setup is None:
        raise InputError(f"{name}: paths do not say where the AP is. Add --setup FILE.")
    return PathSource(name, arguments.setup)


def surveyed(opened: "Recording | PathSource", arguments: argparse.Namespace) -> "Source":
    """Return the sweeps that have a true position, and say if that leaves any out."""
    from momp.evaluation.surveys import SurveyedPaths, SurveyedRecording
    from momp.path_sources import PathSource

    count, truth = sweep_count(arguments), arguments.truth
    source = (
        SurveyedPaths(opened, count, truth)
        if isinstance(opened, PathSource)
        else SurveyedRecording(opened, count, truth)
    )
    if source.unsurveyed:
        left_out = counted(source.unsurveyed, "sweep")
        note(f"{opened.name}: leaving out {left_out} with no surveyed position.")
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
    link = ("power_dbm", "seed", "height_known", "diffuse_db", *simulation_options.SETUP_FLAGS)
    plain = argparse.ArgumentParser()
    add_scenes(plain)
    flags = {each.dest: each.option_strings[0] for each in plain._actions if each.option_strings}
    uses = {
        "the scene `room`": ("room" in to_simulate, ("room", "loss_db", "bounces", "blocked")),
        "a ray folder": (folders, ("keep_pose",)),
        "a simulated scene": (to_simulate, (*link, *FAULT_FLAGS)),
        "a recording": (
            arguments.recordings,
            (
                "datatype",
                "per_chain",
                "offset",
                "period",
                "chain_order",
                "swap_iq",
                "layout",
                "if_frequency_hz",
                "override_datatype",
            ),
        ),
    }
    for place, (is_present, names) in uses.items():
        for name in names:
            if not is_present and getattr(arguments, name) != plain.get_default(name):
                raise InputError(f"{flags[name]} needs {place}. Leave it out.")
