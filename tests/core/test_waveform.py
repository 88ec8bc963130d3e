"""`momp waveform`: radios that follow its files give the sweep that the receiver expects."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample
from sigmf import sigmffile

from handmade import SETUP
from momp import load_setup

LINKS = {
    "marked": {},
    "burst": {"timing": "burst"},
    "outer ue": {"outer": "ue"},
    "free": {"timing": "free", "ap": {"guard": 21}},
}


def write(momp, changes):
    beams = {"kind": "random", "beams": 6}
    hybrid = load_setup(
        SETUP, {"ue": {"rf_chains": 2, "codebook": beams}, "pilot": {"kind": "gold"}}
    )
    setup = load_setup(hybrid, changes)
    Path("link.json").write_text(json.dumps(setup.to_dict()))
    momp("waveform --setup link.json --output w")
    return setup


def table(name):
    rows = list(csv.DictReader(Path(f"w.{name}.csv").read_text().splitlines()))
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}


@pytest.mark.parametrize("link", LINKS)
def test_samples_and_switching_times(momp, link):
    setup = write(momp, LINKS[link])
    stored = sigmffile.fromfile("w")
    stored.validate()
    samples = np.fromfile("w.sigmf-data", "<c8").reshape(-1, 2)
    precoders = [0, 0, 1, 1, 2, 2] if link == "outer ue" else [0, 1, 2]
    expected = np.concatenate([setup.pilot_frames[k].T for k in precoders])
    np.testing.assert_allclose(samples / abs(samples).max(), expected * np.sqrt(2), atol=1e-6)
    assert 0.75 < abs(resample(samples, 16 * len(samples))).max() < 0.85
    assert [
        (each["core:sample_start"], each["core:sample_count"], each["core:comment"])
        for each in stored.get_annotations()
    ] == [(32 * frame, 32, f"precoder {k}") for frame, k in enumerate(precoders)]

    ue, ap = table("ue-switching"), table("ap-switching")
    assert ue["precoder"].repeat(ue["samples"].astype(int))[::32].tolist() == precoders
    starts = {"outer ue": [0, 32, 64, 96, 128, 160], "free": [0, 117]}.get(link, [0, 96])
    assert ap["sample"].tolist() == starts
    assert ap["combiner"].tolist() == [0, 1] * (len(starts) // 2)
    assert (ap["samples"].sum(), ap["guard_samples"][0]) == (setup.sweep_samples, setup.ap.guard)
    np.testing.assert_allclose(ap["time_s"] * 2e9, starts)


def test_the_beam_tables_hold_what_the_hardware_applies_and_read_back(momp):
    setup = write(momp, {})
    for end, applied in (("ue", setup.ue.codebook), ("ap", setup.ap.codebook.conj())):
        rows = table(f"{end}-beams")
        weights = rows["applied_gain"] * np.exp(1j * np.radians(rows["applied_phase_deg"]))
        np.testing.assert_allclose(weights, applied.T.ravel(), atol=1e-7)
        again = load_setup(setup, {end: {"codebook": {"file": f"w.{end}-beams.csv"}}})
        np.testing.assert_array_equal(getattr(again, end).codebook, getattr(setup, end).codebook)
    assert (rows["combiner"] * 4 + rows["chain"] == rows["beam"]).all()


def test_nothing_is_written_if_any_file_exists(momp):
    Path("w.ap-switching.csv").write_text("mine")
    assert "exists already" in momp("waveform --output w", 2)
    assert [path.name for path in Path().glob("w.*")] == ["w.ap-switching.csv"]
    assert "play it 8 times" in momp("waveform --output w --force")


def test_the_recording_that_gives_the_setup_is_not_replaced(momp, simulate):
    simulate("--sweeps 1")
    assert "is an input too" in momp("waveform --setup a.sigmf-meta --output a --force", 2)


@pytest.mark.parametrize("flags", ["--output w --peak 2", "--output w --peak nan", "--output ./"])
def test_bad_flags(momp, flags):
    momp(f"waveform {flags}", 2)
