"""Drops and cuts cost only the sweeps they touch; times and positions follow their sweeps."""

import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handmade import CHAINS, SETUP, SWEEP, capture, mark, noise, record
from momp import InputError, open_recording
from momp.recordings.damage import CUT_SHORT, DROPPED, NO_START, WRONG_LENGTH
from momp.recordings.times import format_time, later, parse_time

STREAM = noise(12 * SWEEP)


def damages(recording):
    return [sweep.damage for sweep in recording]


@pytest.mark.parametrize("marked", [False, True])
@pytest.mark.parametrize("spare_bytes", [3, 32 * SWEEP // 2, 32 * SWEEP // 2 + 5])
def test_ten_and_a_bit_sweeps_give_eleven(tmp_path, marked, spare_bytes):
    data = STREAM.tobytes()[: 10 * SWEEP * 32 + spare_bytes]
    marks = [mark(number * SWEEP) for number in range(11)] if marked else []
    recording = open_recording(record(tmp_path / "a", data, marks))
    assert damages(recording) == [None] * 10 + [CUT_SHORT]
    assert recording[10].samples.shape == (spare_bytes // 32, CHAINS)


def test_marks_beyond_either_end(tmp_path):
    marks = [mark(1000 + start) for start in (-100, 156, 412, 668)]
    stem = record(tmp_path / "a", STREAM[:412], marks, [capture(1000)], core_offset=1000)
    assert damages(open_recording(stem)) == [NO_START, None, CUT_SHORT, CUT_SHORT]


def test_a_file_that_shrinks_after_it_is_opened(tmp_path):
    recording = open_recording(record(tmp_path / "a", STREAM[: 2 * SWEEP]))
    os.truncate(tmp_path / "a.sigmf-data", 32 * SWEEP + 50)
    assert damages(recording) == [None, CUT_SHORT]


def test_one_chain_cut_short(tmp_path):
    for chain in range(CHAINS):
        STREAM[: SWEEP + 5 if chain == 2 else 3 * SWEEP, chain].tofile(tmp_path / str(chain))
    recording = open_recording(sorted(tmp_path.iterdir()), SETUP, datatype="cf32_le")
    assert damages(recording) == [None, CUT_SHORT, CUT_SHORT]


def test_marks_that_overlap_or_have_another_length(tmp_path):
    marks = [mark(0), mark(256), mark(500), mark(756, 100), mark(1100)]
    recording = open_recording(record(tmp_path / "a", STREAM, marks))
    assert damages(recording) == [None, DROPPED, None, WRONG_LENGTH, None]
    np.testing.assert_array_equal(recording[2].samples, STREAM[500:756])


@pytest.mark.parametrize(("at", "expected"), [(300, DROPPED), (511, DROPPED), (512, None)])
def test_a_jump_in_the_global_index_among_marks(tmp_path, at, expected):
    captures = [
        capture(0, core_global_index=9000),
        capture(100),
        capture(200, core_global_index=9200),
        capture(at, core_global_index=9000 + at + 40),
    ]
    marks = [mark(0), mark(256), mark(512)]
    recording = open_recording(record(tmp_path / "a", STREAM, marks, captures))
    assert damages(recording) == [None, expected, None]


@given(
    cuts=st.lists(st.integers(1, 9 * SWEEP), min_size=2, max_size=6, unique=True),
    idle=st.sampled_from([0, 30]),
)
def test_unmarked_sweeps_realign_after_any_drops(tmp_path_factory, cuts, idle):
    period = SWEEP + idle
    kept = np.ones(10 * period - 1, bool)  # Not whole periods, which could be separate bursts.
    for start, stop in zip(sorted(cuts)[::2], sorted(cuts)[1::2], strict=False):
        kept[start:stop] = False
    index = np.flatnonzero(kept)
    resumes = np.flatnonzero(np.diff(index) > 1) + 1
    captures = [capture(int(at), core_global_index=int(index[at])) for at in (0, *resumes)]
    stem = record(tmp_path_factory.mktemp("drops") / "a", STREAM[index], [], captures)
    recording = open_recording(stem, period=period)
    assert len(recording) == 10
    for sweep in recording:
        span = slice(sweep.number * period, sweep.number * period + SWEEP)
        assert (sweep.damage is None) == (kept[span].sum() == SWEEP)
        assert sweep.damage or np.array_equal(sweep.samples, STREAM[span])


def test_a_long_pause_is_not_a_million_lost_sweeps(tmp_path):
    captures = [capture(0), capture(300, core_global_index=10**6 * SWEEP + 200)]
    recording = open_recording(record(tmp_path / "a", STREAM[: 356 + SWEEP], [], captures))
    assert damages(recording) == [None, DROPPED, DROPPED, None]
    assert recording[3].sample == 356


def test_bursts_of_whole_sweeps_lose_nothing(tmp_path):
    captures = [capture(n * SWEEP, core_global_index=n * 1001) for n in range(3)]
    recording = open_recording(record(tmp_path / "a", STREAM[: 3 * SWEEP], [], captures))
    assert damages(recording) == [None] * 3


def test_times_count_on_from_the_last_capture_that_states_one(tmp_path):
    captures = [
        capture(0, core_datetime="1970-01-01T00:01:00.9999999Z"),
        capture(512, core_global_index=2512),
        capture(768, core_global_index=2768, core_datetime="2025-01-01T00:00:00.000000001Z"),
    ]
    marks = [mark(number * SWEEP) for number in range(4)]
    times = [s.time for s in open_recording(record(tmp_path / "a", STREAM, marks, captures))]
    assert times == [(60, 0.9999999), (61, 28e-9), (61, 1156e-9), (1735689600, 1e-9)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2016-12-31T23:59:60Z", (1483228800, 0.0)),
        ("1970-01-01 01:00:01,25+01:00", (1, 0.25)),
        ("1970-01-01T00:00:00.9999999999999999", (1, 0.0)),
        ("1970-02-30T00:00:00Z", None),
    ],
)
def test_written_times(text, expected):
    assert parse_time(text) == expected


@given(st.integers(0, 2**33), st.floats(0, 1))
def test_times_survive_writing(whole, fraction):
    assert parse_time(format_time((whole, fraction))) == later((whole, fraction), 0)


def test_surveyed_positions(tmp_path):
    span = mark(SWEEP, 2 * SWEEP, core_label="by the door", momp_ue_position=[4, 5, 6])
    marks = [mark(0, momp_ue_position=[1, 2, 3]), span, mark(256), mark(512), mark(768)]
    marks.append(mark(1024, momp_ue_position="door"))
    recording = open_recording(record(tmp_path / "a", STREAM, marks))
    positions = [recording.surveyed_position(number) for number in range(4)]
    np.testing.assert_array_equal(positions[:3], [[1, 2, 3], [4, 5, 6], [4, 5, 6]])
    assert positions[3] is None
    assert recording[4].damage is None
    with pytest.raises(InputError, match=r"annotations\[5\].momp:ue_position is 'door'"):
        recording.surveyed_position(4)
