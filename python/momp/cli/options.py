"""Flags that several commands share."""

import argparse
from typing import Any

from momp.methods import DEFAULT_METHOD, METHODS

# Far above any one machine's cores; a larger number is a slip that would exhaust its memory.
MAX_JOBS = 1024


def add_method(parser: argparse.ArgumentParser) -> None:
    """Add --method, --calibration and the bounds on work."""
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=METHODS,
        default=DEFAULT_METHOD,
        help="how to find the paths (default: %(default)s)",
    )
    add_receiver(parser)


def add_receiver(parser: argparse.ArgumentParser) -> None:
    """Add --calibration, --max-paths, --max-iterations and --k-res."""
    parser.add_argument("--calibration", metavar="FILE", help="a file from `momp calibrate`")
    parser.add_argument("--max-paths", type=int, metavar="N", help="most paths in a sweep")
    parser.add_argument(
        "--max-iterations", type=int, metavar="N", help="most refinement steps in a sweep (refined)"
    )
    parser.add_argument(
        "--k-res", type=float, metavar="K", help="dictionary atoms an element (other methods)"
    )


def receiver_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return what `add_method` gathered, as keywords for a receiver or an estimator block."""
    names = ("method", "calibration", "max_paths", "max_iterations", "k_res")
    return {name: getattr(arguments, name) for name in names}


def add_max_cfo(parser: "argparse._ActionsContainer") -> None:
    """Add --max-cfo-hz."""
    parser.add_argument(
        "--max-cfo-hz", type=float, metavar="HZ", help="largest carrier offset to search for"
    )


def add_parallel(parser: argparse.ArgumentParser) -> None:
    """Add --jobs and --scheduler."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=_jobs, default=1, metavar="N", help="processes to work on (default: 1)"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="work on a Dask cluster, such as tcp://host:8786"
    )


def _jobs(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MAX_JOBS):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to {MAX_JOBS}")
    return int(text)
