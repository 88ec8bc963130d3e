"""`momp reproduce`, on a position or two."""

import csv
import re
import shutil
from pathlib import Path

import pytest

from momp.cli.main import main
from momp.evaluation.paper.runs import BY_SECTORS, HYBRID, PAPER
from momp.evaluation.paper.verdicts import reaches, saturates, undercuts

pytest.importorskip("matplotlib")

BLIND = "import momp\ndef build(setup):\n    return lambda samples: momp.Paths.empty()\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(name):
    with Path("reproduction", name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_runs_have_the_papers_frames():
    assert (PAPER.frames, HYBRID.frames) == (128, 32)
    assert [run.frames for run in BY_SECTORS["ones"]] == [8, 32, 128, 512, 2048]
    assert [run.frames for run in BY_SECTORS["hadamard"]] == [2, 8, 32, 128, 512]


@pytest.mark.parametrize(
    ("verdict", "expected"),
    [
        (undercuts(0.48, [0.17]), "does not hold"),  # The analog UE is said to do worse.
        (undercuts(0.66, [1.3], 2), "holds"),
        (undercuts(0.05, [0.14, 0.07], 2), "holds in part"),
        (reaches([0.56], [0.58]), "holds"),
        (reaches([0.33, 0.47], [0.40, 0.47]), "holds in part"),
        (reaches([0.59], [float("inf")]), "does not hold"),
        (saturates([0.15, 0.48, 0.62, 0.59], 2), "holds"),
        (saturates([0.04, 0.12, 0.17, 0.24], 2), "holds in part"),
        (saturates([0.5, 0.5, 0.5, 0.5], 2), "does not hold"),
    ],
)
def test_verdicts_follow_from_the_figures(verdict, expected):
    assert verdict == expected


@pytest.mark.slow
def test_every_experiment_runs_without_the_data_and_with_a_users_method(capsys):
    name = "=<b>$_$"
    Path(f"{name}.py").write_text(BLIND)
    assert main(["reproduce", "--sweeps", "1", "--estimator", f"{name}.py:build"]) == 0
    assert "built-in room" in capsys.readouterr().err
    page = Path("reproduction/report.html").read_text(encoding="utf-8")
    assert "built-in room" in page
    assert "=&lt;b&gt;$_$:build" in page
    assert "<b>" not in page
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * 6
    for kind in ("png", "svg"):
        assert len(list(Path("reproduction").glob(f"*.{kind}"))) == 6
    assert {row["method"] for row in table("4-power.csv")} == {"momp", "refined", f"'{name}:build"}
    assert all(all(row.values()) for row in table("claims.csv"))
    for row in table("claims.csv"):
        assert f"<td>{row['claim']}</td><td>{row['verdict']}</td>" in page.replace("&#x27;", "'")
    # Seven powers, ten sector codebooks, eight short sweeps and the small arrays, each once.
    assert Path("reproduction/scores.jsonl").read_text().count("\n") == 26


@pytest.mark.slow
def test_on_small_arrays_momp_beats_both_baselines(office):
    words = ["reproduce", str(office), "--experiments", "1", "--sweeps", "4"]
    assert main(words) == 0
    angle = {row["method"]: float(row["ap_angle_deg"]) for row in table("1-angles.csv")}
    assert angle["refined"] < angle["momp 128"] < angle["sw-omp 4"] < angle["td-omp 1.6"] < 12


def test_a_second_run_reuses_the_scores_and_other_settings_are_refused():
    words = ["reproduce", "--experiments", "3", "--sweeps", "1"]
    assert main(words) == 0
    shutil.copytree("reproduction", "first")
    assert main(words) == 0
    assert main([*words, "--seed", "1"]) == 2
    for path in Path("first").iterdir():
        assert path.read_bytes() == Path("reproduction", path.name).read_bytes()


def test_a_strangers_report_is_left_alone(capsys):
    Path("report.html").write_text("mine")
    assert main(["reproduce", "--output", "."]) == 2
    assert "--force" in capsys.readouterr().err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
