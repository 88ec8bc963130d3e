"""Kernels are stored on disk, go stale with their folder, and run where nothing can be written."""

import os
import subprocess
import sys

KERNEL = """
from factor import FACTOR
from momp.compiled import compiled

@compiled
def scaled(x):
    return FACTOR * x

print(scaled(1), sum(scaled.stats.cache_hits.values()))
"""


def run(folder, **environment):
    """Return the kernel's answer, and whether it came from the disk."""
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", folder / "kernel.py"]
    done = subprocess.run(command, capture_output=True, text=True, env=inherited | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_kernel_is_stored_until_a_file_beside_it_changes(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "factor.py").write_text("FACTOR = 2")
    assert [run(tmp_path), run(tmp_path)] == [["2", "0"], ["2", "1"]]
    (tmp_path / "factor.py").write_text("FACTOR = 30")
    assert run(tmp_path) == ["30", "0"]


def test_a_kernel_runs_with_nowhere_to_store_it(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "factor.py").write_text("FACTOR = 2")
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file, so that no folder can be made there or beneath it.
    assert run(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["2", "0"]
