"""Measure speed, memory and accuracy together, and print Markdown tables.

examples:
  python benchmarks/run.py --office MOMP-paper/data/office-walls --smomp MOMP
  python benchmarks/run.py office resolution --sweeps 20
"""

import os

# One thread each. This must come before NumPy, and every child process inherits it.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import platform
import re
import tempfile
from pathlib import Path

import commands
import numba
import numpy as np
import scipy
import speed
from workloads import Bench

import flowgraphs
import momp
from momp.evaluation.tables import markdown

USUAL = (
    *(commands.office, commands.radio, flowgraphs.workers),
    *(commands.startup, commands.scaling, commands.idle),
)
FURTHER = (
    *(commands.memory, commands.jobs, flowgraphs.flowgraph),
    *(speed.dense, speed.resolution, speed.large),
)
SECTIONS = {section.__name__: section for section in USUAL + FURTHER}


def main() -> None:
    """Run the sections that the command line names."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    usual = [section.__name__ for section in USUAL]
    named = f"of {', '.join(SECTIONS)}; default: the first {len(usual)}"
    add("sections", nargs="*", metavar="SECTION", help=named)
    add(
        "--office", type=Path, metavar="FOLDER", help="the paper's rays; default: $MOMP_DATA/office"
    )
    add("--smomp", type=Path, metavar="FOLDER", help="a checkout of github.com/Joanguitar/MOMP")
    add("--earlier", type=Path, metavar="FOLDER", help="a checkout to compare the start-up with")
    add("--sweeps", type=int, metavar="N", help="use at most N sweeps for each figure")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"{min(unknown)} is not a section. Use one of: {', '.join(SECTIONS)}.")
    if arguments.smomp and not (arguments.smomp / "src" / "MOMP" / "proj.py").is_file():
        parser.error(f"{arguments.smomp} has no src/MOMP/proj.py, so it is not SMOMP's checkout.")
    if arguments.earlier and not (arguments.earlier / "python" / "momp").is_dir():
        parser.error(f"{arguments.earlier} has no python/momp, so it is not a checkout of gr-momp.")
    if arguments.sweeps is not None and arguments.sweeps < 1:
        parser.error("--sweeps must be at least 1.")
    office = arguments.office or _default_office()

    scene = "the paper's office" if office else "the built-in room, as no office was given"
    print(f"{_machine()}. Sweeps at 20 dBm in {scene}.\n", flush=True)
    for name in arguments.sections or usual:
        with tempfile.TemporaryDirectory(prefix="momp-benchmark-") as folder:
            try:
                rows = SECTIONS[name](
                    Bench(
                        Path(folder), office, arguments.smomp, arguments.earlier, arguments.sweeps
                    )
                )
            except momp.InputError as error:
                parser.error(str(error))
        table = markdown(rows) if rows else "Skipped: GNU Radio is not installed.\n"
        print(f"### {SECTIONS[name].__doc__} (`{name}`)\n\n{table}", flush=True)


def _default_office() -> Path | None:
    data = Path(os.environ.get("MOMP_DATA", Path(__file__).resolve().parents[2] / "shared"))
    return data / "office" if (data / "office").is_dir() else None


def _machine() -> str:
    details = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return (
        f"{named[1] if named else platform.machine()}, {os.cpu_count()} CPUs; "
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}, "
        f"Numba {numba.__version__}"
    )


if __name__ == "__main__":
    main()
