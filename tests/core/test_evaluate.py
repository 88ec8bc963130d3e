"""`momp evaluate`, as a user runs it."""

import json
from pathlib import Path

import numpy as np
import pytest

from momp import RecordingWriter, Room, Simulator, load_setup
from momp.cli.main import main
from momp.frontend.calibration import ArrayErrors, Calibration
from momp.frontend.calibration_file import calibration_json

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_estimator.py"
SMALL = {"ap": {"shape": [4, 4], "rf_chains": 4}, "ue": {"shape": [2, 2]}}
QUICK = ("--setup", "small.json", "--method", "momp", "--sweeps", "4")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.json").write_text(json.dumps(load_setup(changes=SMALL).to_dict()))


@pytest.fixture
def evaluate(capsys):
    def run(*words):
        assert main(["evaluate", *map(str, words), "--json"]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


def untimed(rows):
    """Drop the times, and the last bits, which on NumPy 1.24 can depend on an array's address."""
    return [
        {key: f"{value:.6g}" if isinstance(value, float) else value for key, value in row.items()}
        | {"time_s": None}
        for row in rows
    ]


def record(stem, positions, surveyed):
    setup = load_setup("small.json")
    writer = RecordingWriter(stem, setup)
    for number, (position, claimed) in enumerate(zip(positions, surveyed, strict=True)):
        rays = Room.around(setup).rays(setup, position)
        writer.write(Simulator(setup).sweep(rays, number).samples, claimed)
    writer.close()


@pytest.mark.slow
def test_the_papers_method_matches_the_authors_in_their_office(evaluate, office):
    (row,) = evaluate(office, "--method", "momp")
    assert row["sweeps"] == 218
    assert row["under_1m"] >= 0.55
    assert row["ap_angle_deg"] <= 0.55


def test_a_row_for_each_scene_and_power_pools_the_seeds(evaluate):
    scenes = ("room", "boxes", "blocked", "hall", "cluttered")
    rows = evaluate(*scenes, *QUICK, "--power", 20, -90, "--seed", 1, 2)
    assert [(row["scene"], row["power_dbm"], row["sweeps"]) for row in rows] == [
        (scene, power, 8) for scene in scenes for power in (20, -90)
    ]
    assert rows[0]["ap_angle_deg"] < 3 < rows[1]["ap_angle_deg"]


def test_the_table_has_a_line_for_each_method(capsys):
    assert main(["evaluate", *QUICK, "--method", "refined", "--room", "8", "6", "3"]) == 0
    headings, first, second = capsys.readouterr().out.splitlines()[:3]
    assert headings.split()[:5] == ["scene", "dBm", "method", "sweeps", "median"]
    assert first.split()[:4] == ["room", "20", "momp", "4"]
    assert second.split()[:4] == ["room", "20", "refined", "4"]


@pytest.mark.parametrize(
    "flags", ["--element isotropic", "--diffuse-db 5 20", "--radio typical", "--outer ue"]
)
def test_a_flag_reaches_a_random_scene(evaluate, flags):
    words = ("boxes", *QUICK, "--sweeps", 2, "--power", -20)
    assert untimed(evaluate(*words, *flags.split())) != untimed(evaluate(*words))


def test_impairments_reach_the_sweeps(evaluate):
    (clean,), (faulty,) = evaluate(*QUICK), evaluate(*QUICK, "--element-error", 90, 3)
    assert faulty["ap_angle_deg"] > 2 * clean["ap_angle_deg"]


def test_a_calibration_reaches_the_receiver_and_a_changed_one_does_not_resume(evaluate):
    setup, file = load_setup("small.json"), Path("ap.json")
    words = (*QUICK, "--calibration", "ap.json", "--output", "scores.jsonl")
    file.write_text(calibration_json(Calibration.ideal(setup), setup))
    (right,) = evaluate(*words)
    lopsided = Calibration(ArrayErrors(np.ones(16), np.array([0.01, 1, 1, 100])))
    file.write_text(calibration_json(lopsided, setup))
    assert main(["evaluate", *words]) == 2
    (wrong,) = evaluate(*words, "--force")
    assert wrong["ap_angle_deg"] > 2 * right["ap_angle_deg"]


def test_jobs_give_the_same_figures(evaluate):
    words = ("room", "boxes", *QUICK, "--method", "refined")
    assert untimed(evaluate(*words, "--jobs", 2)) == untimed(evaluate(*words))


def test_recordings_are_scored_where_they_are_surveyed(evaluate):
    place = np.array([-3.0, -1.0, 1.2])
    record("right", [place] * 3, [place, None, place])
    record("wrong", [place], [place + 50])
    right, wrong, both = evaluate("right", "wrong", "--method", "refined")
    assert (right["sweeps"], right["under_1m"], right["power_dbm"]) == (2, 1, None)
    assert (wrong["under_1m"], both["sweeps"], both["under_1m"]) == (0, 3, 2 / 3)


def test_an_interrupted_campaign_resumes(evaluate):
    words = (*QUICK, "--power", 20, 0, "--output", "scores.jsonl")
    whole = evaluate(*words)
    output = Path("scores.jsonl")
    lines = output.read_text().splitlines(keepends=True)
    output.write_text("".join(lines[:5]) + lines[5][:30])
    assert untimed(evaluate(*words, "--jobs", 2)) == untimed(whole)
    resumed = output.read_text().splitlines(keepends=True)
    assert resumed[:5] == lines[:5]  # Their times show that they were not run again.
    assert [json.loads(line)["sweep"] for line in resumed] == [0, 1, 2, 3] * 2


@pytest.mark.parametrize(
    "change",
    [("--seed", "1"), ("--k-res", "16"), ("--loss-db", "3"), ("--chain-error", "5", "1")],
)
def test_an_output_made_otherwise_is_kept(evaluate, capsys, change):
    words = (*QUICK, "--output", "scores.jsonl")
    evaluate(*words)
    before = Path("scores.jsonl").read_text()
    assert main(["evaluate", *words, *change]) == 2
    assert "--force" in capsys.readouterr().err
    assert Path("scores.jsonl").read_text() == before


@pytest.mark.parametrize("kept", [(0, 2), (0, 1, 2, 3, 3)])
def test_an_edited_output_is_refused(evaluate, capsys, kept):
    words = (*QUICK, "--output", "scores.jsonl")
    evaluate(*words)
    lines = Path("scores.jsonl").read_text().splitlines(keepends=True)
    Path("scores.jsonl").write_text("".join(lines[index] for index in kept))
    assert main(["evaluate", *words]) == 2
    assert "edited" in capsys.readouterr().err


def test_the_example_estimator_locates(evaluate):
    words = ("--method", "momp", "--sweeps", 6, "--estimator", f"{EXAMPLE}:build", "--jobs", 2)
    _, own = evaluate(*words)
    assert own["method"] == "own_estimator:build"
    assert own["ap_angle_deg"] < 2
    assert own["median_m"] < 1


def test_an_estimators_prints_stay_out_of_the_json(evaluate):
    code = "import momp\nbuild = lambda setup: lambda sweep: print('hello') or momp.Paths.empty()"
    Path("mine.py").write_text(code)
    rows = evaluate(*QUICK, "--estimator", "mine.py:build")
    assert [row["method"] for row in rows] == ["momp", "mine:build"]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def built(setup): ...", "Did you mean built?"),
        ("def build(setup)", "SyntaxError"),
        ("def build(setup): ...", "returned NoneType, but must return an estimator"),
        ("def build(setup):\n    return len", "returned int, but must return momp.Paths"),
        ("def build(setup):\n    return lambda _: 1 / 0", "at line 2: ZeroDivisionError"),
        ("raise SystemExit(0)", "at line 1: SystemExit"),
    ],
)
def test_a_faulty_estimator_gets_one_message(capsys, code, message):
    Path("mine.py").write_text(code)
    assert main(["evaluate", *QUICK, "--estimator", "mine.py:build"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("boxs", "Did you mean boxes?"),
        ("boxes --bounces 0", "--bounces needs the scene `room`"),
        ("unsurveyed --radio typical", "--radio needs a simulated scene"),
        ("boxes --truth t.jsonl", "--truth serves one recording"),
        ("unsurveyed --power 0", "--power-dbm needs a simulated scene"),
        ("unsurveyed", "no surveyed positions"),
        ("--sweeps 0", "--sweeps is 0"),
        ("--power 20 500", "500"),
        ("--estimator mine.py", "FILE.py:NAME"),
        ("--output unsurveyed.sigmf-data --force", "name of a recording"),
    ],
)
def test_bad_input_is_named(capsys, words, message):
    record("unsurveyed", [[-3.0, -1.0, 1.2]], [None])
    assert main(["evaluate", *words.split()]) == 2
    assert message in capsys.readouterr().err
