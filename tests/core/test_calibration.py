"""`momp calibrate` and the calibration file."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import momp
from momp.calibration.survey import Stand, calibrate
from momp.channel.impairments import random_gains
from momp.cli.main import main
from momp.evaluation.scenes import room_link
from momp.frontend.calibration import load_calibration
from momp.results import Sweep
from odd_setups import small_setup

STORED = Path(__file__).parent / "version-1" / "calibration.json"
TINY = momp.load_setup(None, {"ap": {"shape": [2, 2], "rf_chains": 2}})
RADIO = "--element half-space --element-error 15 1 --chain-error 180 1 --random"


def run(line):
    return main(line.split())


def errors_and_statuses(name, calibration):
    recording = momp.open_recording(name)
    results = list(map(momp.Receiver(recording.setup, calibration=calibration).locate, recording))
    errors = [
        np.inf if result.position is None else np.linalg.norm(result.position - truth)
        for result, truth in zip(results, map(recording.surveyed_position, range(9)), strict=False)
    ]
    return errors, {result.status for result in results}


def test_a_survey_and_a_quick_update_restore_centimetres(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run(f"simulate {RADIO} --sweeps 8 --output survey")
    run(f"simulate {RADIO} --sweeps 3 --seed 1 --output walk")
    assert run("calibrate survey --output ap.json") == 0
    errors, statuses = errors_and_statuses("walk", "ap.json")
    assert (np.median(errors) < 0.05, statuses) == (True, {"ok"})

    run(f"simulate {RADIO} --chain-seed 5 --sweeps 1 --seed 2 --output spot")
    run(f"simulate {RADIO} --chain-seed 5 --sweeps 3 --seed 1 --output later")
    assert "ok" not in errors_and_statuses("later", "ap.json")[1]
    before = Path("ap.json").read_text()
    assert run("calibrate spot --update ap.json --output ap.json") == 2
    assert run("calibrate spot --output ap.json --force") == 2
    assert "at least 3 directions" in capsys.readouterr().err
    assert Path("ap.json").read_text() == before
    assert run("calibrate spot --update ap.json --output ap.json --force") == 0
    after = json.loads(Path("ap.json").read_text())
    assert after["element_gain"] == json.loads(before)["element_gain"]
    errors, statuses = errors_and_statuses("later", "ap.json")
    assert (np.median(errors) < 0.05, statuses) == (True, {"ok"})

    assert run("calibrate spot --update ap.json --position -2 -3 0.2 --output wrong.json") == 2
    assert "Check the positions" in capsys.readouterr().err
    assert not Path("wrong.json").exists()


def survey(setup, cfo_hz=0.0):
    """Return stands in a room, and the true gains of the elements and chains."""
    rng = np.random.default_rng(1)
    gains = (
        random_gains(setup.ap.elements, 15, 1, rng),
        random_gains(setup.ap.rf_chains, 360, 1, rng),
    )
    simulator = momp.Simulator(setup, power_dbm=30, impairments=momp.Impairments(cfo_hz, *gains))
    stands = []
    for number in range(8):
        link = room_link(momp.Room.around(setup), setup, 2, number)
        sweep = Sweep(simulator.sweep(link.rays, number).samples)
        stands.append(Stand(f"Sweep {number}", lambda sweep=sweep: sweep, link.position))
    return stands, gains


def assert_recovers(found, true):
    for measured, gains in zip((found.element_gain, found.chain_gain), true, strict=True):
        np.testing.assert_allclose(measured / np.mean(measured / gains), gains, atol=0.05)


@pytest.mark.parametrize(("variant", "cfo_hz"), [("random", 0), ("odd pilot", 0), ("plain", 6e5)])
def test_the_gains_are_recovered(variant, cfo_hz):
    setup = momp.load_setup(small_setup(variant), {"max_cfo_hz": 2 * cfo_hz})
    stands, gains = survey(setup, cfo_hz)
    assert_recovers(calibrate(setup, stands).fit.gains, gains)


def test_bad_sweeps_are_passed_over_and_named():
    stands, gains = survey(small_setup())
    stands[2] = Stand("Misplaced", stands[2].read, stands[5].position)
    stands[4] = Stand("Silent", lambda: Sweep(0 * stands[0].read().samples), stands[4].position)
    result = calibrate(small_setup(), stands)
    assert set(result.passed_over) == {"Misplaced", "Silent"}
    assert_recovers(result.fit.gains, gains)


def test_a_recording_without_positions_is_refused(tmp_path, capsys):
    with momp.RecordingWriter(tmp_path / "bare", TINY) as writer:
        writer.write(np.ones((TINY.sweep_samples, 2), np.complex64))
    assert main(["calibrate", str(tmp_path / "bare"), "--output", str(tmp_path / "a.json")]) == 2
    assert "momp:ue_position" in capsys.readouterr().err


def test_a_version_1_file_opens_and_is_written_the_same():
    calibration = load_calibration(STORED, TINY)
    assert calibration.element_gain.tolist() == [1, 0.9 + 0.25j, 1.1 - 0.125j, 1 + 0.5j]
    assert calibration.chain_gain.tolist() == [1j, -0.75]
    assert calibration.to_json(TINY) == STORED.read_text()


def test_a_calibrations_own_error_widens_the_aps_directions_alone():
    gains = load_calibration(STORED, TINY)
    faults = momp.Impairments(0, gains.element_gain, gains.chain_gain)
    rays = momp.Room.around(TINY, bounces=0).rays(TINY, [-3, -0.5, 1.2])
    samples = momp.Simulator(TINY, impairments=faults).sweep(rays).samples
    exact, rough = (
        momp.Receiver(TINY, calibration=replace(gains, unexplained=share)).locate(samples).paths.std
        for share in (0, 0.01)
    )
    assert (rough[0, :2] > 5 * exact[0, :2]).all()
    assert (rough[0, 2:] == exact[0, 2:]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a calibration"),
        ({"version": 2}, "Upgrade"),
        ({"shape": [4, 1]}, "shape"),
        ({"carrier_hz": 28e9}, "carrier_hz"),
        ({"chain_gain": [[1, 0]]}, "2 RF chains"),
        ({"chain_gain": [[1, 0], [0, 0]]}, r"chain_gain\[1\]"),
        ({"element_gain": [["1", 0]] * 4}, "element_gain"),
    ],
)
def test_a_file_that_does_not_suit_is_refused(tmp_path, change, message):
    path = tmp_path / "ap.json"
    path.write_text(json.dumps(json.loads(STORED.read_text()) | change), "utf-16")
    with pytest.raises(momp.InputError, match=f"ap.json.*{message}"):
        momp.Receiver(TINY, calibration=path)
