"""`momp simulate`."""

import json
from pathlib import Path

import numpy as np
import pytest

from handmade import SWEEP, all_samples
from momp import load_setup, open_recording
from momp.recordings import damage

FAST = "--method momp"


def test_a_simulated_position_is_found_again(momp):
    momp("simulate --element half-space --position -3 -0.5 1.2 --datatype ci16_le --output a")
    (result,) = map(json.loads, momp(f"locate a --json {FAST}").splitlines())
    direct = np.subtract([-3, -0.5, 1.2], load_setup().ap_position)
    assert result["paths"][0]["ap_direction"] @ direct / np.linalg.norm(direct) > np.cos(0.02)
    assert open_recording("a").surveyed_position(0).tolist() == [-3, -0.5, 1.2]


def test_the_seed_decides_the_recording(simulate):
    first, again, other = (
        simulate(f"--random --sweeps 2 --seed {seed}", stem)
        for stem, seed in zip("abc", (1, 1, 2), strict=True)
    )
    assert np.array_equal(all_samples(first), all_samples(again))
    assert not np.allclose(first.surveyed_position(0), other.surveyed_position(0))


def test_a_restart_changes_the_chains_and_keeps_the_elements(simulate):
    flags = "--sweeps 1 --no-noise --element-error 15 1 --chain-error 180 1"
    first = simulate(flags)[0].samples
    ratio = simulate(f"{flags} --chain-seed 1", "b")[0].samples / first
    np.testing.assert_allclose(ratio, np.broadcast_to(ratio[0], ratio.shape), rtol=1e-3)
    assert np.ptp(np.angle(ratio[0])) > 0.5
    assert not np.allclose(simulate(f"{flags} --element-seed 1", "c")[0].samples, first, atol=0)


def test_each_fault_of_the_radio(simulate):
    clean, turned, raised, clipped, weak = (
        simulate(f"--sweeps 1 --no-noise {flags}", str(stem))[0].samples
        for stem, flags in enumerate(
            ["", "--cfo-hz -4e5", "--dc-offset 2", "--clip 0.5", "--power 0"]
        )
    )
    turns = np.exp(-2j * np.pi * 4e5 / 2e9 * np.arange(SWEEP))[:, None]
    np.testing.assert_allclose(turned, clean * turns, atol=1e-5 * abs(clean).max())
    np.testing.assert_allclose(raised - clean, 2 * np.sqrt(np.mean(abs(clean) ** 2)), rtol=1e-4)
    assert abs(clipped.view("f")).max() == pytest.approx(abs(clean.view("f")).max() / 2)
    np.testing.assert_allclose(weak, clean / 10, atol=1e-5 * abs(clean).max())


def test_damage_strikes_only_the_sweeps_named(simulate):
    clean = simulate("--sweeps 6")
    rough = simulate("--sweeps 6 --drop 1 --unmarked-drop 2 --nan 3 --silence 4", "b")
    same = [np.array_equal(a.samples, b.samples) for a, b in zip(clean, rough, strict=True)]
    assert same == [True, False, False, False, False, True]
    assert [sweep.damage for sweep in rough] == [None, damage.DROPPED, None, None, None, None]
    assert np.isnan(rough[3].samples).any()
    assert not rough[4].samples.any()


def test_a_ray_folder_gives_one_ap_a_recording(momp, office):
    Path("office").symlink_to(office)
    momp("simulate --rays office --ap 1 --sweeps 1 --output a")
    assert open_recording("a").setup.ap.axes[2].tolist() == [1, 0, 0]
    assert "Use --ap with 0, 1" in momp("simulate --rays office --ap 2 --output b", 2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--sweeps 0", "--sweeps is 0"),
        ("--position 1 0 1 --position 99 0 1", "outside the room"),
        ("--position nan 0 1", "three numbers"),
        ("--room 6 -5 3", "three lengths above 0"),
        ("--power nan", "power_dbm is nan"),
        ("--dc-offset 1e40", "dc_offset is 1e+40"),
        ("--cfo-hz 1e30", "cfo_hz is 1e+30"),
        ("--random --seed -1", "--seed is -1"),
        ("--drop 10", "names sweep 10"),
        ("--nan 1 --datatype ci8", "floating-point"),
        ("--chain-error -1 0", "--chain-error: DEG is -1"),
        ("--clip 2", "clip is 2"),
        ("--dead-elements 99", "--dead-elements is [99]"),
        ("--mark-error 1 2 3", "one number or two"),
        ("--diffuse-db 20 5", "the least first"),
        ("--guard 10", "applies only to timing"),
        ("--height-known --position 3 1 1 --position 3 1 2", "holds one height"),
        ("--ap 1", "go with --rays"),
        ("--rays . --bounces 1", "replaces the built-in room"),
        ("--sweeps many", "invalid int value"),
    ],
)
def test_bad_flags_give_one_line_and_spare_the_old_recording(momp, flags, cause):
    Path("a.sigmf-data").write_text("precious")
    (line,) = momp(f"simulate --setup s.json --output a --force {flags}", 2).splitlines()
    assert cause in line
    assert Path("a.sigmf-data").read_text() == "precious"


def test_the_typical_radio_is_its_flags_together(simulate):
    flags = (
        "--ppm 12 --phase-noise-dbc-hz -90 --filter-cutoff 0.44 --cable-echo -20 3.3 "
        "--image-db -25 --chain-error 180 1 --chain-skew 0.3 --element-error 15 1 "
        "--ue-element-error 15 1 --cosine-pattern"
    )
    same = "--sweeps 1 --element half-space --radio-seed 2 --chain-seed 3"
    typical, spelt = simulate(f"{same} --radio typical"), simulate(f"{same} {flags}", "b")
    assert np.array_equal(all_samples(typical), all_samples(spelt))
    assert typical.setup.max_cfo_hz == spelt.setup.max_cfo_hz == pytest.approx(2.4e6)


def test_a_level_user_faces_the_way_of_the_walk_and_only_the_survey_says_so(simulate):
    walk = simulate("--sweeps 3 --orientation level --height-known")
    step = walk.surveyed_position(2) - walk.surveyed_position(0)
    np.testing.assert_allclose(walk.surveyed_axes(1)[0], step / np.linalg.norm(step), atol=1e-9)
    assert walk.setup.ue.x_axis.tolist() == [1, 0, 0]
    assert walk.setup.ue.height == walk.surveyed_position(1)[2]


def test_bursts_are_written_with_no_marks_and_wrong_marks_where_asked(momp):
    def annotations(flags):
        momp(f"simulate --setup s.json --sweeps 2 --output a --force {flags}")
        return json.loads(Path("a.sigmf-meta").read_text())["annotations"]

    assert [sorted(each) for each in annotations("--timing burst")] == 2 * [
        ["core:sample_count", "core:sample_start", "momp:ue_position"]
    ]
    start = annotations("--mark-error -100 --no-noise")[0]["core:sample_start"]
    recording = open_recording("a")
    samples = np.fromfile("a.sigmf-data", np.complex64).reshape(-1, recording.setup.ap.rf_chains)
    assert np.flatnonzero(samples.any(axis=1))[0] == start + 100
