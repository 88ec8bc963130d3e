"""What `evaluate` and `reproduce` share: their flags, and a campaign with a progress bar."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from momp.cli.options import add_parallel
from momp.cli.output import progress
from momp.errors import InputError

if TYPE_CHECKING:
    from momp.evaluation.campaign import Case, Contender
    from momp.evaluation.scores import Score

# A month of work for one core; a larger number is a slip.
MAX_SWEEPS = 10**7


def add_campaign(parser: argparse.ArgumentParser) -> None:
    """Add --estimator, --force, --jobs and --scheduler."""
    parser.add_argument(
        "--estimator",
        action="append",
        default=[],
        metavar="FILE.py:NAME",
        help="also score your own estimator (or MODULE:NAME); repeat it for several",
    )
    parser.add_argument("--force", action="store_true", help="start the output afresh")
    add_parallel(parser)


def sweep_count(arguments: argparse.Namespace) -> int | None:
    """Return the command's --sweeps, checked."""
    if arguments.sweeps is not None and not 1 <= arguments.sweeps <= MAX_SWEEPS:
        raise InputError(f"--sweeps is {arguments.sweeps}, but must be 1 to {MAX_SWEEPS:,}.")
    return arguments.sweeps


def own_contenders(arguments: argparse.Namespace, **keywords: Any) -> list["Contender"]:
    """Load each --estimator. The keywords go to its receiver."""
    from momp.evaluation.campaign import Contender
    from momp.evaluation.plugins import find_plugin

    plugins = list(dict.fromkeys(map(find_plugin, arguments.estimator)))
    labels = [plugin.label for plugin in plugins]
    if len(set(labels)) < len(labels):
        twice = max(labels, key=labels.count)
        raise InputError(f"--estimator: two are named {twice}. Rename one's file or function.")
    return [Contender(plugin.label, plugin, keywords) for plugin in plugins]


def scored(
    cases: Sequence["Case"], output: Path | None, arguments: argparse.Namespace
) -> Iterator[tuple["Case", str, "Score"]]:
    """Run a campaign, and yield each score with its case and its method's label."""
    from momp.evaluation.campaign import run_campaign

    total = sum(len(case.source.numbers) for case in cases)
    campaign = run_campaign(cases, output, arguments.force, arguments.jobs, arguments.scheduler)
    with closing(campaign):
        for case, scores in progress(campaign, total):
            for label, score in scores.items():
                yield case, label, score
