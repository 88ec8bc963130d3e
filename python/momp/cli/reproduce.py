"""Run the paper's experiments, and write their figures, tables and a report.

FOLDER is the authors' office: data/office-walls in github.com/WiSeCom-Lab/MOMP-paper.

experiments:
  1  angle error and time against K_res    4  detection and position error against power
  2  distribution of the angle errors      5  position error against training frames
  3  channel error and delay error         6  the hybrid UE's pilot, with few frames

examples:
  momp reproduce --quick
  momp reproduce MOMP-paper/data/office-walls --jobs 2
  momp reproduce office/ --experiments 1 4 --estimator mine.py:build --output mine
"""

import argparse
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from momp.cli.campaign_options import add_campaign, own_contenders, scored, sweep_count
from momp.cli.output import counted, note, printable
from momp.errors import InputError, MompError

if TYPE_CHECKING:
    from momp.evaluation.campaign import Case
    from momp.evaluation.paper.runs import Findings, Run

# As many positions as the office has, and a tenth of them.
FULL_SWEEPS = 218
QUICK_SWEEPS = 22
SCORES = "scores.jsonl"
NO_DATA = (
    "No FOLDER was given, so this uses the built-in room, not the authors' office. "
    "The published figures are for the office."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "folder", nargs="?", type=Path, metavar="FOLDER", help="ray files (default: built-in room)"
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("reproduction"),
        metavar="FOLDER",
        help="where to write; the same command resumes from it (default: %(default)s)",
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--sweeps", type=int, metavar="N", help="positions to use (default: all)")
    size.add_argument(
        "--quick",
        action="store_const",
        const=QUICK_SWEEPS,
        dest="sweeps",
        help=f"use {QUICK_SWEEPS} positions, which takes a few minutes",
    )
    parser.add_argument(
        "--experiments",
        type=int,
        nargs="+",
        choices=range(1, 7),
        metavar="N",
        help="run only these (default: all)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    add_campaign(parser)


def run(arguments: argparse.Namespace) -> None:
    """Make each run that the experiments need, then write the files and print the claims."""
    if find_spec("matplotlib") is None:
        raise MompError("momp reproduce needs Matplotlib. Install it: pip install matplotlib")
    from momp.evaluation.paper.claims import claims
    from momp.evaluation.paper.experiments import EXPERIMENTS
    from momp.evaluation.paper.report import REPORT, file_names, write_report

    chosen = arguments.experiments or range(1, len(EXPERIMENTS) + 1)
    experiments = [each for number, each in enumerate(EXPERIMENTS, 1) if number in chosen]
    runs = dict.fromkeys(run for each in experiments for run in each.runs)
    cases = {_case(run, arguments): run for run in runs}
    _prepare(arguments.output, file_names(experiments), arguments.force)
    if arguments.folder is None:
        note(NO_DATA)
    findings: Findings = {run: {} for run in runs}
    for case, label, score in scored(list(cases), arguments.output / SCORES, arguments):
        findings[cases[case]].setdefault(label, []).append(score)
    positions = counted(len(next(iter(cases)).source.numbers), "position")
    place = NO_DATA if arguments.folder is None else f"The rays are from {arguments.folder}."
    about = f"Each run has {positions}, with seed {arguments.seed}. {place}"
    write_report(arguments.output, experiments, findings, about)
    print("Each claim and its verdict; then its figure: published | their methods | by refined.")
    for row in claims(findings):
        print("{claim}: {verdict}".format(**row))
        print("    {measure}: {published}  |  {ours}  |  {refined}".format(**row))
    print(f"\nThe report is {printable(str(arguments.output / REPORT))}.")


def _case(run: "Run", arguments: argparse.Namespace) -> "Case":
    from momp.channel.room import Room
    from momp.evaluation.campaign import Case
    from momp.evaluation.sources import Simulated, folder_scene, room_scene

    setup, count = run.setup(), sweep_count(arguments)
    if arguments.folder is None:
        scene = room_scene(Room.around(setup), setup, count or FULL_SWEEPS)
    else:
        scene = folder_scene(arguments.folder, setup, count)
    source = Simulated(replace(scene, name=run.name), run.power_dbm, arguments.seed)
    return Case(source, run.contenders(own_contenders(arguments)), whole_channel=run.small)


def _prepare(folder: Path, names: list[str], force: bool) -> None:
    """Make the output folder. Files that no earlier run of this command made are left alone."""
    from momp.files import refuse_existing

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}.") from None
    for name in names:
        refuse_existing(folder / name, force or (folder / SCORES).exists())
