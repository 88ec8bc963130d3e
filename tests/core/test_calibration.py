"""Calibrating from a survey: what it recovers, what it refuses, and the command."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import momp
from momp.calibration import verdicts
from momp.calibration.report import report, warnings
from momp.calibration.stand import Stand
from momp.calibration.survey import calibrate
from momp.channel.filters import butterworth
from momp.cli.main import main
from momp.evaluation.sources import Simulated, room_scene
from momp.frontend.calibration import Calibration, interpolate
from momp.results import Sweep

SMALL = momp.load_setup(
    None,
    {
        "max_cfo_hz": 2.4e6,
        "taps": 32,
        "ap": {"shape": [4, 4], "rf_chains": 4, "element": "half-space"},
        "ue": {"shape": [2, 2]},
        "pilot": {"kind": "zadoff-chu", "length": 32, "lead": 32, "tail": 16},
    },
)
TYPICAL = momp.Impairments.typical(SMALL)
ANALOG = {"ap": {"shape": [3, 3], "rf_chains": 1}}


def survey(setup, faults, count=6, seed=2):
    room = momp.Room.around(setup, bounces=1)
    source = Simulated(room_scene(room, setup, count), 25, seed, faults)
    trials = map(source.trial, source.numbers)
    return [
        Stand(f"Sweep {number}", lambda sweep=sweep: sweep, truth.setup, truth.position)
        for number, (sweep, truth) in enumerate(trials)
    ]


def rewired(stands, order):
    return [
        replace(each, read=lambda each=each: Sweep(each.read().samples[:, order]))
        for each in stands
    ]


def assert_same_but_for_a_factor(found, true, tolerance):
    np.testing.assert_allclose(
        found * np.vdot(found, true) / np.vdot(found, found), true, atol=tolerance
    )


def assert_recovers(found, faults, tolerance=0.03):
    assert_same_but_for_a_factor(found.ap.element_gain, faults.element_gain, tolerance)
    assert_same_but_for_a_factor(found.ue.element_gain, faults.ue_element_gain, tolerance)
    assert_same_but_for_a_factor(found.ap.chain_gain, faults.chain_gain, tolerance)
    assert np.ptp(found.chain_skew - faults.chain_skew) < 0.02


def test_every_fault_is_measured_with_dead_elements_and_whole_samples_of_skew():
    faults = replace(
        TYPICAL,
        element_gain=TYPICAL.element_gain * (np.arange(16) != 5),
        chain_skew=TYPICAL.chain_skew + np.array([0, 0, 1, -3]),
    )
    found = calibrate(SMALL, survey(SMALL, faults))
    calibration = found.calibration
    assert_recovers(calibration, faults)
    np.testing.assert_allclose(calibration.ap.chain_image, faults.chain_image, atol=0.008)
    np.testing.assert_allclose(calibration.ue.chain_image, faults.ue_image, atol=0.008)
    frequency = np.linspace(-0.45, 0.45, 50)
    true = butterworth(frequency, 0.44) ** 2 * (1 + 0.1 * np.exp(-2j * np.pi * 3.3 * frequency))
    assert_same_but_for_a_factor(abs(interpolate(calibration.response, frequency)), abs(true), 0.02)
    assert max(calibration.ap.unexplained) < 1e-3
    assert "dead: 5" in "\n".join(report(found))
    assert warnings(found) == []


@pytest.mark.parametrize(
    "keys",
    [
        {
            "timing": "free",
            "ap": {"guard": 50},
            "ue": {"orientation": "level"},
            "pilot": {"kind": "gold"},
        },
        {"outer": "ue", "ue": {"rf_chains": 2}},
        {"coherence": "frame", **ANALOG},
    ],
    ids=["free and level", "UE outer, with two chains", "a new phase in every frame"],
)
def test_other_ways_to_run_a_link(keys):
    setup = momp.load_setup(SMALL, keys)
    faults = momp.Impairments.typical(setup)
    found = calibrate(setup, survey(setup, faults, 8)).calibration
    assert_recovers(found, faults, 0.05)


def test_a_rough_array_gets_a_calibration_that_says_so():
    setup = momp.load_setup(SMALL, {"max_cfo_hz": 0, **ANALOG})
    faults = momp.Impairments(pattern_error=(0.06, 0.14))
    found = calibrate(setup, survey(setup, faults, 8))
    assert found.passed_over == {}
    ap, ue = found.calibration.ap, found.calibration.ue
    assert 0.02 < ap.unexplained_at(np.array([[0.5, 0.3]]))[0] < 0.2
    assert max(ue.unexplained) < 0.005
    for stand in found.used:  # The error bars hold the directions' true errors.
        cosines = stand.anchors[0].candidates
        assert (
            abs(found.ends[0].miss[found.used.index(stand)]) < 4 * ap.cosine_std_at(cosines)
        ).all()


def test_bad_sweeps_are_passed_over_and_named():
    stands = survey(SMALL, TYPICAL, 8)
    stands[1] = replace(stands[1], position=stands[1].position + np.array([0, 0.3, 0]))
    stands[2] = replace(stands[2], position=stands[2].position * [-1, 1, 1])
    stands[4] = replace(stands[4], read=lambda: Sweep(0 * stands[0].read().samples))
    found = calibrate(SMALL, stands)
    assert set(found.passed_over) == {"Sweep 1", "Sweep 2", "Sweep 4"}
    assert found.passed_over["Sweep 1"] == verdicts.OFF_THE_SURVEY
    assert_recovers(found.calibration, TYPICAL)


@pytest.mark.filterwarnings("error")
def test_a_survey_with_its_positions_or_its_chains_out_of_order_is_refused():
    stands = survey(SMALL, TYPICAL)
    shifted = [replace(each, position=stands[k - 1].position) for k, each in enumerate(stands)]
    for wrong in (shifted, rewired(stands, [1, 0, 2, 3])):
        with pytest.raises(momp.InputError, match="Check the positions"):
            calibrate(SMALL, wrong)


def test_chains_swapped_so_that_the_beams_only_blur_do_not_pass_for_a_good_array():
    found = calibrate(SMALL, rewired(survey(SMALL, TYPICAL), [2, 1, 0, 3]))
    assert max(found.calibration.ap.unexplained) > 0.02
    assert warnings(found)


def test_chains_that_are_a_whole_sample_late_are_measured_from_one_place():
    setup = momp.load_setup(None, {"ue": {"shape": [2, 2]}})
    faults = momp.Impairments(chain_skew=np.repeat([0, 1], 4))
    found = calibrate(setup, survey(setup, faults, 1), Calibration.ideal(setup)).calibration
    assert np.ptp(found.chain_skew - faults.chain_skew) < 0.05
    assert_same_but_for_a_factor(found.ap.chain_gain, np.ones(8), 0.05)


def run(line):
    return main(line.split())


def median_error_and_statuses(name, calibration):
    recording = momp.open_recording(name)
    results = list(map(momp.Receiver(recording.setup, calibration=calibration).locate, recording))
    errors = [
        np.inf if result.position is None else np.linalg.norm(result.position - truth)
        for result, truth in zip(results, map(recording.surveyed_position, range(9)), strict=False)
    ]
    return np.median(errors), {result.status for result in results}


@pytest.mark.slow
def test_a_survey_and_a_quick_update_restore_centimetres(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("small.json").write_text(json.dumps(SMALL.to_dict()))
    simulate = "simulate --setup small.json --ue-shape 3 3 --radio typical --random --bounces 1"
    run(f"{simulate} --sweeps 6 --output survey")
    assert run("calibrate survey --output a.json --plot a.txt") == 2
    assert run("calibrate survey --output a.json --plot a.svg") == 0
    assert "<svg" in Path("a.svg").read_text()

    run(f"{simulate} --chain-seed 5 --sweeps 1 --seed 2 --output spot")
    run(f"{simulate} --chain-seed 5 --sweeps 3 --seed 1 --room 7 6 3 --output later")
    assert "ok" not in median_error_and_statuses("later", "a.json")[1]
    before = Path("a.json").read_text()
    assert run("calibrate spot --update a.json --output a.json") == 2
    assert run("calibrate spot --output a.json --force") == 2
    assert "at least 3 directions" in capsys.readouterr().err
    assert Path("a.json").read_text() == before
    assert run("calibrate spot --update a.json --output a.json --force") == 0
    after = json.loads(Path("a.json").read_text())
    assert after["element_gain"] == json.loads(before)["element_gain"]
    error, statuses = median_error_and_statuses("later", "a.json")
    assert (error < 0.05, statuses) == (True, {"ok"})

    assert run("calibrate spot --update a.json --ap-only --output ap.json") == 0
    assert "ue" not in json.loads(Path("ap.json").read_text())
    assert run("calibrate spot --update a.json --position -2 -3 0.2 --output wrong.json") == 2
    assert "Check the positions" in capsys.readouterr().err
    assert not Path("wrong.json").exists()


def test_a_recording_without_positions_is_refused(tmp_path, capsys):
    with momp.RecordingWriter(tmp_path / "bare", SMALL) as writer:
        writer.write(np.ones((SMALL.sweep_samples, 4), np.complex64))
    assert main(["calibrate", str(tmp_path / "bare"), "--output", str(tmp_path / "a.json")]) == 2
    assert "momp:ue_position" in capsys.readouterr().err


def test_the_independent_radio_is_calibrated_in_one_room_and_used_in_another(lab, tmp_path):
    file = tmp_path / "radios.json"
    assert main(["calibrate", str(lab / "radio-survey"), "--output", str(file)]) == 0
    walk = momp.open_recording(lab / "radio-walk")
    receiver = momp.Receiver(walk.setup, calibration=file)
    truths = (lab / "radio-walk.truth.jsonl").read_text().splitlines()
    for result, truth in zip(map(receiver.locate, walk), truths, strict=True):
        assert result.status == "ok"
        assert np.linalg.norm(result.position - json.loads(truth)["position"]) < 0.02
