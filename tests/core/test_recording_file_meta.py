"""File Meta Sink files, put together by hand. tests/gnuradio has ones from the block itself."""

import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from handmade import CHAINS, SETUP, SWEEP
from momp import InputError, open_recording
from momp.recordings import file_meta
from momp.recordings.serialized import PmtReader
from three_sweeps import SAMPLES, assert_reads_back


def table(**entries):
    pairs = (
        b"\x09\x07\x02" + struct.pack(">H", len(key)) + key.encode() + value
        for key, value in entries.items()
    )
    return b"".join(pairs) + b"\x06"


def header(samples, seconds=0.0, rate=2e9, **tags):
    extra = table(**tags)
    fixed = table(
        strt=struct.pack(">BQ", 11, 149 + len(extra)),
        bytes=struct.pack(">BQ", 11, samples * 8 * CHAINS),
        rx_time=struct.pack(">BIBQBd", 12, 2, 11, 0, 4, seconds),
        cplx=b"\x00",
        type=struct.pack(">Bi", 3, 5),
        size=struct.pack(">Bi", 3, 8 * CHAINS),
        rx_rate=struct.pack(">Bd", 4, rate),
        version=struct.pack(">Bi", 3, 0),
    )
    return fixed + extra


def inline(last_header):
    return header(300) + SAMPLES[:300].tobytes() + last_header + SAMPLES[300:].tobytes()


def test_a_recorder_that_was_killed_before_it_counted_its_last_samples(tmp_path):
    (tmp_path / "a.dat").write_bytes(inline(header(0, 300 / 2e9)))
    recording = open_recording(tmp_path / "a.dat", SETUP)
    assert_reads_back(recording)
    assert recording[0].time is None


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (header(0, rate=1e9) + SAMPLES.tobytes(), r"rx_rate is 1e\+09 Hz, but the setup's"),
        (inline(header(468, rate=1e9)), "rx_rate changes at sample 300"),
        (inline(b"\xff" * 150), "header at byte 9,750 cannot be read"),
        (inline(header(468, deep=b"\x0c\0\0\0\1" * 99)), "nests more than 32"),
        (inline(header(468, huge=bytes(2**20))), "strt is .* from 149 to 1048576"),
        (header(0) * 9, "over 5 segments"),
    ],
    ids=range(6),
)
def test_bad_headers(tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(file_meta, "MAX_SEGMENTS", 5)
    (tmp_path / "a.dat").write_bytes(data)
    with pytest.raises(InputError, match=rf"a\.dat: .*{cause}"):
        open_recording(tmp_path / "a.dat", SETUP)


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*range(14), 255]), max_size=40).map(bytes))
def test_any_bytes_give_a_table_or_a_value_error(data):
    with suppress(ValueError):
        assert isinstance(PmtReader(b"\x09\x07" + data).table(), dict)


HEADERS = header(SWEEP, 0.5, sweep_start=b"\0") + header(2 * SWEEP, 0.6, v=b"\n\0\0\0\0\1\1\0\7")


@settings(max_examples=200)
@given(
    changes=st.dictionaries(st.integers(0, len(HEADERS) - 1), st.integers(0, 255), max_size=3),
    length=st.none() | st.integers(0, len(HEADERS)),
)
def test_corrupt_headers_give_sweeps_or_an_input_error(tmp_path_factory, changes, length):
    path = tmp_path_factory.getbasetemp() / "fuzzed.dat"
    SAMPLES.tofile(path)
    data = bytes(changes.get(index, byte) for index, byte in enumerate(HEADERS))
    path.with_suffix(".dat.hdr").write_bytes(data[:length])
    with suppress(InputError):
        assert all(len(sweep.samples) <= SWEEP for sweep in open_recording(path, SETUP))
