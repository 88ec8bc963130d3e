"""The default method from samples to positions, on a part of each scene that the docs report."""

import json

import numpy as np
import pytest

import momp
from momp.cli.main import main
from momp.evaluation.scenes import box_link


@pytest.fixture
def scores(capsys):
    def evaluate(scene, sweeps, *flags):
        assert main(["evaluate", str(scene), "--sweeps", str(sweeps), "--json", *flags]) == 0
        row = json.loads(capsys.readouterr().out)
        assert row["ok_wrong"] == 0
        return row

    return evaluate


def test_the_office(scores, office):
    row = scores(office, 44)
    assert row["median_m"] <= 0.06
    assert row["under_1m"] >= 0.92
    assert row["ok"] >= 0.85
    assert row["coverage"] >= 0.85


@pytest.mark.parametrize(
    ("scene", "median_m", "under_1m"),
    [("boxes", 0.01, 0.95), ("blocked", 0.02, 0.9), ("hall", 0.08, 0.95), ("cluttered", 0.01, 0.8)],
)
@pytest.mark.slow
def test_random_rooms(scores, scene, median_m, under_1m):
    row = scores(scene, 20)
    assert row["median_m"] <= median_m
    assert row["under_1m"] >= under_1m


@pytest.mark.parametrize(
    ("scene", "median_m", "ok"),
    [
        ("boxes --orientation unknown", 0.01, 0.85),
        ("blocked", 0.02, 0.85),
        ("hall", 0.08, 0.85),
        ("cluttered", 0.01, 0.75),
        ("rough", 0.3, 0.5),
        ("rows", 0.1, 0.6),
    ],
)
@pytest.mark.slow
def test_most_fixes_in_random_rooms_are_ok(scores, scene, median_m, ok):
    name, *flags = scene.split()
    row = scores(name, 8, *flags)
    assert row["median_m"] <= median_m
    assert row["ok"] >= ok


@pytest.mark.parametrize("scene", ["blocked", "cluttered"])
@pytest.mark.slow
def test_weak_sweeps_are_doubted_rather_than_wrong(scores, scene):
    row = scores(scene, 30, "--power", "-20")
    assert row["ok"] < row["fix"]


@pytest.mark.parametrize(
    ("name", "mean_m"),
    [
        ("room", 0.01),
        ("room-carrier-offset", 0.01),
        ("office-analog", 0.12),
        ("office-hybrid", 0.2),
    ],
)
def test_independent_recordings(recordings, name, mean_m):
    recording = momp.open_recording(recordings / name)
    lines = (recordings / f"{name}.truth.jsonl").read_text().splitlines()
    results = map(momp.Receiver(recording.setup).locate, recording)
    errors = []
    for result, truth in zip(results, map(json.loads, lines), strict=True):
        missing = result.position is None
        errors.append(np.inf if missing else np.linalg.norm(result.position - truth["position"]))
        assert result.status != "ok" or errors[-1] < 0.3
    assert np.mean(errors) < mean_m


@pytest.mark.parametrize(
    ("name", "median_m", "ok"),
    [
        ("turned", 0.03, 1),
        ("tumbled", 0.01, 1),
        ("rows", 0.01, 1),
        ("rough", 0.6, 0.5),
        ("filtered", 0.03, 1),
        ("hopping", 0.03, 1),
    ],
)
def test_independent_recordings_of_real_users_and_radios(scores, lab, name, median_m, ok):
    row = scores(lab / f"{name}.sigmf-meta", 3)
    assert row["median_m"] <= median_m
    assert row["under_1m"] == 1
    assert row["ok"] >= ok


def test_weak_echoes_are_sought_down_to_the_noise():
    link = box_link(momp.load_setup(None, {"ap": {"element": "half-space"}}), 0, 0)
    samples = momp.Simulator(link.setup, power_dbm=0).sweep(link.rays).samples
    found = momp.Receiver(link.setup).locate(samples)
    assert len(link.rays) >= len(found.paths) >= 18  # Some of the rays are too close to resolve.
