"""Which jumps in a radio's time stamps are lost samples."""

import json

import numpy as np
import pytest

from handmade import SETUP, SWEEP, capture, noise, record
from momp import RecordingWriter, open_recording
from momp.recordings.clock import RadioClock
from momp.recordings.damage import DROPPED
from momp.recordings.times import format_time, later
from momp.results import Sweep

RATE = SETUP["sample_rate_hz"]
NOON = (1735732800, 0.123456789)
STREAM = noise(5 * SWEEP)


@pytest.mark.parametrize(
    ("step_s", "lost"),
    [(0, 0), (1.2 / RATE, 0), (-1.2 / RATE, 0), (60 / RATE, 60), (0.02, 4e7), (-5, 0), (1.7e9, 0)],
)
def test_only_a_short_step_forwards_is_a_loss(step_s, lost):
    clock, time = RadioClock(RATE), later(later((10, 0.0), step_s), 100 / RATE)
    assert (clock.at(0), clock.stamp(0, (10, 0.0))) == (None, 0)
    assert clock.stamp(100, time) == lost
    assert clock.at(100 + int(RATE)) == (time[0] + 1, time[1])


def stamped(place, error_samples):
    return capture(place, core_datetime=format_time(later(NOON, (place + error_samples) / RATE)))


def test_a_drop_that_only_the_times_show(tmp_path):
    data = np.delete(STREAM, np.s_[300:360], axis=0)
    stem = record(tmp_path / "a", data, [], [stamped(0, 0), stamped(300, 60)])
    recording = open_recording(stem)
    assert [sweep.damage for sweep in recording] == [None, DROPPED, None, None, None]
    np.testing.assert_array_equal(recording[3].samples, STREAM[3 * SWEEP : 4 * SWEEP])
    assert recording[3].time == later(NOON, 3 * SWEEP / RATE)


@pytest.mark.parametrize(
    "errors",
    [(0.6, -0.6, 0.6), (3600 * RATE,) * 3, (-7 * RATE,) * 3, (9000, -4000, 2500)],
    ids=["wobble", "set forwards", "set back", "a computer's clock"],
)
def test_times_that_jump_with_nothing_lost(tmp_path, errors):
    captures = [stamped(0, 0), *map(stamped, (300, 600, 900), errors)]
    recording = open_recording(record(tmp_path / "a", STREAM, [], captures))
    assert [(s.sample, s.damage) for s in recording] == [(n * SWEEP, None) for n in range(5)]


def test_times_with_too_few_digits_show_no_drop(tmp_path):
    captures = [capture(0, core_datetime=5.000001), capture(300, core_datetime=5.000002)]
    assert not any(s.damage for s in open_recording(record(tmp_path / "a", STREAM, [], captures)))


def test_uptime_is_not_stored_as_a_date(tmp_path):
    with RecordingWriter(tmp_path / "a", SETUP) as writer:
        writer.write(Sweep(STREAM[:SWEEP], time=(12, 0.5)))
        writer.write(Sweep(STREAM[:SWEEP], time=NOON))
    captures = json.loads((tmp_path / "a.sigmf-meta").read_text())["captures"]
    assert ["core:datetime" in each for each in captures] == [False, True]
    assert [sweep.time for sweep in open_recording(tmp_path / "a")] == [(12, 0.5), NOON]


def test_an_unmarked_stream_keeps_its_drops_and_poses(tmp_path):
    axes = [[0, 1, 0], [-1, 0, 0]]
    with RecordingWriter(tmp_path / "a", SETUP) as writer:
        writer.write_unmarked(STREAM[:300], [1, 2, 3], axes=axes, time=NOON)
        writer.write_unmarked(STREAM[360:700], time=later(NOON, 360 / RATE))
        writer.write_unmarked(STREAM[700:], time=later(NOON, 700 / RATE), dropped=range(9, 20))
    recording = open_recording(tmp_path / "a")
    assert [sweep.damage for sweep in recording] == [None, DROPPED, DROPPED, None, None]
    np.testing.assert_array_equal(recording[4].samples, STREAM[-SWEEP:])
    assert recording.surveyed_axes(0).tolist() == axes
    assert recording.surveyed_axes(3) is recording.surveyed_position(3) is None
