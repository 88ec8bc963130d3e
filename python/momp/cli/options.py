"""Flags that several commands share."""

import argparse
from typing import Any

from momp.methods import DEFAULT_METHOD, METHODS


def add_method(parser: argparse.ArgumentParser) -> None:
    """Add --method, --calibration and the bounds on work."""
    parser.add_argument(
        "--method",
        type=str.lower,
        choices=METHODS,
        default=DEFAULT_METHOD,
        help="how to find the paths (default: %(default)s)",
    )
    parser.add_argument("--calibration", metavar="FILE", help="a file from `momp calibrate`")
    add_work_bounds(parser)


def add_work_bounds(parser: argparse.ArgumentParser) -> None:
    """Add --max-paths, --max-iterations and --k-res."""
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
