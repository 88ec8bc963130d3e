"""`momp info`."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from handmade import SETUP, SWEEP, all_samples, noise, record
from momp.cli.main import main
from momp.recordings import damage


def test_info_on_a_damaged_recording_and_a_setup(momp, simulate):
    simulate("--sweeps 5 --drop 1 2 --nan 4")
    printed = momp("info a s.json")
    assert f"sweep 1, 2: {damage.DROPPED}" in printed
    assert "sweep 4: The sweep holds NaN" in printed
    assert "yes, 2 of 5 sweeps" in printed
    assert printed.count("2 x 4 frames, 256 samples") == 2


def test_info_describes_what_it_cannot_use(tmp_path, capsys):
    stem = record(tmp_path / "a", noise(SWEEP), momp_setup=None, core_version=None)
    assert main(["info", str(stem)]) == 2
    printed = capsys.readouterr().out
    assert "cf32_le, 4 channels" in printed
    assert "may refuse it: global: 'core:version' is a required property" in printed
    assert "has no momp:setup" in printed


def test_info_lists_bursts_and_the_keys_in_use(momp, simulate):
    recording = simulate("--sweeps 2 --pilot gold --timing burst --orientation level")
    printed = momp("info a")
    assert f"sweep 1 at sample {recording[1].sample:,}" in printed
    assert "level, any heading" in printed
    assert "each precoder has its own" in printed


def test_info_says_what_a_row_of_elements_cannot_measure(momp):
    Path("row.json").write_text(json.dumps(SETUP | {"ap": SETUP["ap"] | {"shape": [8, 1]}}))
    assert "Give the UE's height as ue.height" in momp("info row.json")
    assert "limit" not in momp("info s.json")


def late(samples):
    quiet = np.random.default_rng(0).normal(size=(12_345, 8)) * np.median(abs(samples[:4]))
    return np.concatenate([quiet.astype(np.float32).view(np.complex64), samples])


@pytest.mark.parametrize(
    ("store", "advice"),
    [
        (np.conj, "--swap-iq"),
        (np.transpose, "--layout by-chain"),
        (lambda x: x.astype(complex), "--datatype cf64_le --override-datatype"),
        (
            lambda x: (x.view("f4") / abs(x).max() * 3e4).astype("<i2"),
            "--datatype ci16_le --o\\S+e",
        ),
        (late, r"--offset 123\d\d"),
    ],
)
def test_info_names_the_flag_that_reads_a_file(momp, simulate, store, advice):
    recording = simulate("--sweeps 3 --pilot gold")
    record(Path("b"), store(all_samples(recording)), momp_setup=recording.setup.to_dict())
    flags = re.search(advice, momp("info b", status=2))[0]
    assert re.search(r"usable +yes(, 3 of 4 sweeps)?\n", momp(f"info b {flags}"))


def test_info_sees_a_wrong_offset_where_the_pilots_are_alike(momp, simulate):
    simulate("--sweeps 3 --pilot ones --shape 4 4 --ue-shape 4 4")
    assert "Leave out --offset" in momp("info a --offset 345", status=2)
