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
