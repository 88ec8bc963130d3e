"""Bare samples, and files that might be mistaken for them."""

import gzip
import json
import wave
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from handmade import CHAINS, SETUP, SWEEP
from momp import InputError, open_recording
from three_sweeps import SAMPLES, assert_reads_back


def test_raw_samples_with_an_offset_and_a_period(tmp_path):
    idle = np.zeros((11, 2 * CHAINS), "<i2")
    sweeps = np.split((SAMPLES.view(np.float32) * 2**15).astype("<i2"), 3)
    np.concatenate([idle, sweeps[0], idle, sweeps[1], idle, sweeps[2], idle[:5]]).tofile(
        tmp_path / "usrp.dat"
    )
    assert_reads_back(
        open_recording(tmp_path / "usrp.dat", SETUP, datatype="SC16", offset=11, period=SWEEP + 11)
    )


def test_raw_chains_in_another_order_with_i_and_q_swapped(tmp_path):
    order = [2, 0, 3, 1]
    for chain, channel in enumerate(order):
        (1j * SAMPLES[:, chain].conj()).astype(np.complex64).tofile(tmp_path / f"{channel}.dat")
    paths = sorted(tmp_path.iterdir())
    assert_reads_back(
        open_recording(paths, SETUP, datatype="cf32", chain_order=order, swap_iq=True)
    )


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"setup": None}, "give --setup"),
        ({"datatype": None}, "give --datatype"),
        ({"chain_order": [0, 1, 2, 2]}, "the numbers 0 to 3, each once"),
        ({"period": SWEEP - 1}, "period is 255, but must be a whole number of at least 256"),
        ({"offset": -1}, "offset is -1"),
        ({"offset": 3 * SWEEP}, "no sweep at offset 768"),
    ],
)
def test_bad_options(tmp_path, keywords, cause):
    SAMPLES.tofile(tmp_path / "a.dat")
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / "a.dat", **{"setup": SETUP, "datatype": "cf32_le"} | keywords)


def save_wav(path):
    with wave.open(path, "wb") as file:
        file.setparams((2, 2, 48_000, 0, "NONE", ""))
        file.writeframes(SAMPLES.tobytes())


@pytest.mark.parametrize(
    ("name", "save", "cause"),
    [
        ("a.npy", lambda path: np.save(path, SAMPLES), "is a NumPy file"),
        ("a.mat", lambda path: scipy.io.savemat(path, {"a": SAMPLES}), "is a MATLAB file"),
        ("a.wav", save_wav, "is a WAV file"),
        ("a.gz", lambda path: Path(path).write_bytes(gzip.compress(SAMPLES)), "is compressed"),
        ("a.json", lambda path: Path(path).write_text(json.dumps(SETUP)), "holds no samples"),
    ],
)
def test_other_formats_are_not_read_as_samples(tmp_path, name, save, cause):
    save(str(tmp_path / name))
    with pytest.raises(InputError, match=f"{name}: {cause}"):
        open_recording(tmp_path / name, SETUP, datatype="cf32")


def test_chains_in_alphabetical_order_get_a_warning(tmp_path, caplog):
    paths = [tmp_path / f"{number}.dat" for number in range(8, 8 + CHAINS)]
    for path, samples in zip(paths, SAMPLES.T, strict=True):
        samples.tofile(path)
    assert_reads_back(open_recording(paths, SETUP, datatype="cf32"))
    assert not caplog.messages
    open_recording(sorted(paths), SETUP, datatype="cf32")
    assert "10 comes before 2" in caplog.text
