"""Whatever worked with version 1 still does: names, arguments, flags, examples and campaigns."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import promises
from handmade import SETUP, SWEEP, noise, record
from momp import Receiver, load_setup
from momp.outputs.logs import read_log

VERSION_1 = Path(__file__).parent / "version-1"
PROMISED = json.loads((VERSION_1 / "promises.json").read_text())


@pytest.mark.parametrize("name", PROMISED["calls"])
def test_every_call_still_fits(name):
    then, now = (
        {key: names.split() for key, names in calls[name].items()}
        for calls in (PROMISED["calls"], promises.calls())
    )
    assert now["by place"][: len(then["by place"])] == then["by place"]
    assert set(now["by name"]) >= set(then["by name"])
    assert set(now["required"]) <= set(then["required"])


def test_every_flag_is_still_taken():
    now = promises.flags()
    for command, flags in PROMISED["flags"].items():
        assert set(flags.split()) - set(now[command].split()) == set(), command


def test_the_example_estimator(simulate):
    build = runpy.run_path(str(VERSION_1 / "examples/own_estimator.py"))["build"]
    (sweep,) = simulate("--sweeps 1")
    setup = load_setup(SETUP)
    own, usual = (Receiver(setup, method).locate(sweep).paths for method in (build, "momp"))
    assert own.delay_s[0] == pytest.approx(usual.delay_s[0], abs=1 / setup.sample_rate_hz)


def test_the_example_of_the_solver(capsys):
    beads = runpy.run_path(str(VERSION_1 / "examples/sparse_beads.py"), run_name="__main__")[
        "BEADS"
    ]
    found = np.loadtxt(capsys.readouterr().out.splitlines()[1:])
    np.testing.assert_allclose(found[:4, :3], beads, atol=0.2)


def test_an_interrupted_campaign_is_resumed(momp, caplog, monkeypatch):
    monkeypatch.setattr("momp.parallel.journal.__version__", "9.0.0")
    record(Path("a"), noise(3 * SWEEP))
    for path in VERSION_1.glob("campaign.*"):
        shutil.copy(path, path.name)
    momp("locate a --method momp --output campaign.csv")
    assert "was begun by gr-momp 1.0.0" in caplog.text
    assert Path("campaign.csv").read_text().startswith((VERSION_1 / "campaign.csv").read_text())
    assert [result.sweep for result in read_log("campaign.csv")] == [0, 1, 2]
