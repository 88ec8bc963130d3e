"""Each setup in examples/setups locates a user, through the faults that it is written for."""

from pathlib import Path

import numpy as np
import pytest

import momp
from momp.cli.main import main

SETUPS = sorted((Path(__file__).parents[2] / "examples" / "setups").glob("*.toml"))
POSITION = [3.1, 0.8, 1.2]


def test_there_are_three():
    assert len(SETUPS) == 3


@pytest.mark.parametrize("path", SETUPS, ids=lambda path: path.stem)
def test_a_setup_locates_a_user(path, tmp_path):
    stem = tmp_path / "walk"
    faults = ["--ppm", "12", "--phase-noise-dbc-hz", "-90", "--filter-cutoff", "0.44"]
    place = ["--position", *map(str, POSITION)]
    assert main(["simulate", "--setup", str(path), *faults, *place, "--output", str(stem)]) == 0
    recording = momp.open_recording(stem)
    result = momp.Receiver(momp.load_setup(path)).locate(recording[0])
    assert result.status == "ok"
    assert np.linalg.norm(result.position - POSITION) < 0.2
