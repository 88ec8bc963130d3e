"""`momp evaluate` and `momp plot` on path tables, logs and recordings, with a truth file."""

import json
from pathlib import Path

import numpy as np
import pytest

from momp import Room, load_setup
from momp.cli.main import main

SETUP = load_setup(None, {"ap": {"shape": [4, 4], "rf_chains": 4}, "ue": {"shape": [2, 2]}})
PLACES = [[-3.0, -1.0, 1.2], [-4.0, -3.0, 1.4]]
HEADINGS_DEG = [40, 200]


def write_truth(name, lines):
    Path(name).write_text("".join(json.dumps(line) + "\n" for line in lines))


def angles_deg(directions, turn_deg=0):
    x, y, z = directions.T
    return np.degrees(np.arctan2(y, x)) - turn_deg, np.degrees(np.arcsin(z))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A table of exact paths from a level UE, as sweeps 5 and 6, with its truth beside it."""
    monkeypatch.chdir(tmp_path)
    Path("s.json").write_text(json.dumps(SETUP.to_dict()))
    level = load_setup(SETUP, {"ue": {"orientation": "level"}})
    Path("level.json").write_text(json.dumps(level.to_dict()))
    rows, truth = [], []
    for sweep, (place, heading) in enumerate(zip(PLACES, HEADINGS_DEG, strict=True), 5):
        rays = Room.around(SETUP, bounces=1).rays(SETUP, place)
        angles = *angles_deg(rays.ap_direction), *angles_deg(rays.ue_direction, heading)
        levels = 20 * np.log10(abs(rays.gain))
        rows.append(np.column_stack([np.full(len(rays), sweep), rays.delay_s, levels, *angles]))
        x_axis = [np.cos(np.radians(heading)), np.sin(np.radians(heading)), 0]
        truth.append({"position": place, "ue_x_axis": x_axis})
    header = (
        "sweep,delay_s,power_db,ap_azimuth_deg,ap_elevation_deg,ue_azimuth_deg,ue_elevation_deg"
    )
    np.savetxt("paths.csv", np.concatenate(rows), "%.9g", ",", header=header, comments="")
    write_truth("paths.truth.jsonl", truth)


@pytest.fixture
def evaluate(capsys):
    def run(words):
        capsys.readouterr()
        assert main(["evaluate", *words.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_a_table_is_scored_against_the_truth_beside_it(evaluate):
    row = evaluate("paths.csv --setup level.json")
    assert (row["method"], row["sweeps"]) == ("localizer", 2)
    assert row["rms_m"] < 0.05
    assert row["orientation_deg"] < 0.2


def test_a_sweep_that_the_table_lacks_is_a_failure(evaluate):
    write_truth("t.jsonl", [{"sweep": sweep, "position": PLACES[1]} for sweep in (6, 7)])
    row = evaluate("paths.csv --setup level.json --truth t.jsonl")
    assert (row["sweeps"], row["under_1m"], row["fix"]) == (2, 0.5, 0.5)


def test_a_burst_that_was_not_found_is_a_failure(evaluate):
    flags = "--setup s.json --timing burst --pilot gold --sweeps 2 --silence 0"
    assert main(["simulate", *flags.split(), "--output", "a"]) == 0
    row = evaluate("a")
    assert (row["sweeps"], row["under_1m"], row["fix"]) == (2, 0.5, 0.5)
    marks = json.loads(Path("a.sigmf-meta").read_text())["annotations"]
    lines = [{"sample": m["core:sample_start"], "position": m["momp:ue_position"]} for m in marks]
    write_truth("t.jsonl", lines)
    assert evaluate("a --truth t.jsonl")["under_1m"] == 0.5


def test_a_log_is_located_afresh(evaluate):
    assert (
        main(["simulate", "--setup", "s.json", "--position", "-3", "-1", "1.2", "--output", "a"])
        == 0
    )
    assert main(["locate", "a", "--output", "log.jsonl"]) == 0
    write_truth("log.truth.jsonl", [{"position": PLACES[0]}])
    from_log, from_samples = evaluate("log.jsonl --setup s.json"), evaluate("a")
    assert from_log["median_m"] == pytest.approx(from_samples["median_m"], abs=0.01)


def test_a_table_is_drawn_with_its_heading_and_error():
    pytest.importorskip("matplotlib")
    assert (
        main(["plot", "paths.csv", "--setup", "level.json", "--sweep", "5", "--output", "p.svg"])
        == 0
    )
    picture = Path("p.svg").read_text()
    assert all(words in picture for words in ("sweep 5", "heading 40°", "error "))


@pytest.mark.parametrize(
    ("truth", "complaint"),
    [
        ("", "is empty"),
        ('{"position": [1, 2, 3]}', "has 1 lines for 2 sweeps"),
        ('{"position": [1, 2, 3]}\n{"position": [1, 2]}', "line 2: position is [1, 2]"),
        ('{"position": [1, 2, 3], "sweep": 5}\n{"position": [1, 2, 3]}', "a sweep of its own"),
        ('{"position": [1, 2, 3], "ue_x_axis": [0, 0, 0]}', "ue_x_axis is [0, 0, 0]"),
        (None, "Put the true positions in paths.truth.jsonl"),
    ],
)
def test_a_bad_truth_file_is_named(capsys, truth, complaint):
    file = Path("paths.truth.jsonl")
    file.unlink() if truth is None else file.write_text(truth)
    assert main(["evaluate", "paths.csv", "--setup", "level.json"]) == 2
    assert complaint in capsys.readouterr().err
