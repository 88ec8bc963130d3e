"""The examples for measured paths, on a made-up file in the form that the measurers publish."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from flowgraphs import ROOT, finish, start_python
from momp.cli.main import main

AP = np.array([2.0, 2.5])
AP_HEADING, CORRECTION = 0.4, np.radians(-1.6)
POSES = np.array([[6.0, 3.5, 1.0], [5.0, 1.0, -2.5]])


def measured(x, y, heading):
    """Return lengths and local azimuths: the direct path, and echoes off y = 5, -1 and x = 9."""
    images = np.array([[x, y], [x, 10 - y], [x, -2 - y], [18 - x, y]]) - AP
    leaving = -images * [[1, 1], [1, -1], [1, -1], [-1, 1]]
    at_ap, at_ue = (np.arctan2(each[:, 1], each[:, 0]) for each in (images, leaving))
    lengths = np.linalg.norm(images, axis=1)
    return np.array([lengths + 7, at_ap - AP_HEADING - CORRECTION, at_ue - heading])


@pytest.fixture
def stem(tmp_path):
    paths, power = np.empty(2, object), np.empty(2, object)
    for k, pose in enumerate(POSES):
        paths[k], power[k] = measured(*pose), np.array([-30.0, -42, -43, -45])
    sim = {"tx": np.tile([*AP, AP_HEADING], (2, 1)).T, "rx": POSES.T, "y": paths, "power": power}
    savemat(tmp_path / "given.mat", {"sim": sim})
    words = ROOT / "examples/measured_paths.py", tmp_path / "given.mat", tmp_path / "arena"
    assert finish(start_python(*words))[0] == 0
    return tmp_path / "arena"


def test_the_table_gives_the_surveyed_poses(stem, capsys):
    assert main(["evaluate", f"{stem}.csv", "--setup", f"{stem}.toml", "--json"]) == 0
    row = json.loads(capsys.readouterr().out)
    assert (row["sweeps"], row["under_10cm"]) == (2, 1)
    assert row["orientation_deg"] < 0.5


def test_the_table_plays_through_the_flowgraph_to_a_subscriber(stem, capsys, monkeypatch):
    monkeypatch.chdir(stem.parent)  # A socket's path must be short.
    words = f"{stem}.csv", "--ap", *map(str, AP), "0", "--address", "ipc://socket"
    player = start_python(ROOT / "examples/play_paths.py", *words)
    assert main(["listen", "ipc://socket", "--json"]) == 0
    assert finish(player)[0] == 0
    results = map(json.loads, capsys.readouterr().out.splitlines())
    np.testing.assert_allclose([each["position"][:2] for each in results], POSES[:, :2], atol=0.05)
