"""The benchmarks run, and drive their solvers correctly. No time is asserted."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

RUN = Path(__file__).parents[2] / "benchmarks" / "run.py"
# The best of several runs matters only to the times.
ONCE = f"""
import runpy, sys
sys.path.insert(0, {str(RUN.parent)!r})
import processes
processes.REPEATS = 1
runpy.run_path({str(RUN)!r}, run_name="__main__")
"""


def run(*words, tmp_path, script=(RUN,)):
    """Run the benchmarks without the office's data."""
    environment = {**os.environ, "MOMP_DATA": str(tmp_path)}
    command = [sys.executable, *script, *words]
    return subprocess.run(command, capture_output=True, text=True, env=environment, check=False)


def tables(done):
    """Return each section's rows, as dicts."""
    assert done.returncode == 0, done.stderr
    found = []
    for section in done.stdout.split("### ")[1:]:
        lines = [line[2:-2].split(" | ") for line in section.splitlines() if line.startswith("|")]
        found.append([dict(zip(lines[0], line, strict=True)) for line in lines[2:]])
    return found


def test_every_solver_finds_the_direct_path_of_the_built_in_room(tmp_path):
    done = run("dense", "--sweeps", "1", tmp_path=tmp_path)
    (dense,) = tables(done)
    assert "built-in room" in done.stdout
    assert len(dense) == 3
    for row in dense:
        assert float(row["AP angle"].rstrip("°")) < 3


@pytest.mark.slow
def test_whole_commands_are_measured(tmp_path):
    done = run("office", "memory", "--sweeps", "2", tmp_path=tmp_path, script=("-c", ONCE))
    office, memory = tables(done)
    assert [(row["solver"], row["sweeps"]) for row in office] == [
        ("`refined`", "2"),
        ("`momp`", "2"),
    ]
    assert office[0]["<1 m"] == "100.0%"
    assert [row["results"] for row in memory] == ["2", "20"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["ofice"], "ofice is not a section"),
        (["--smomp", "."], "has no src/MOMP/proj.py"),
        (["--earlier", "docs"], "has no python/momp"),
        (["--office", "nowhere"], "nowhere"),
        (["--sweeps", "0"], "at least 1"),
    ],
)
def test_bad_arguments_get_one_message(words, complaint, tmp_path):
    done = run(*words, tmp_path=tmp_path)
    assert done.returncode == 2
    assert complaint in done.stderr
    assert "Traceback" not in done.stderr
