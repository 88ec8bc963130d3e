"""Recordings give the same sweeps in every timing, however they are asked for."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from handmade import SETUP, SWEEP, all_samples, capture, mark, record
from momp import RecordingWriter, open_recording
from momp.recordings.damage import DROPPED
from momp.recordings.recordings import stored_sweeps, unclaimed_poses

WINDOW = SETUP["pilot"]["tail"]


@pytest.fixture
def link(simulate):
    """A setup with distinct pilots, four of its sweeps, and a source of its noise."""
    recording = simulate("--pilot gold --sweeps 4 --random")
    sweeps = [sweep.samples for sweep in recording]
    level = min(sweep[:4].real.std() for sweep in sweeps)
    rng = np.random.default_rng(0)

    def idle(count):
        return (level * rng.normal(size=(count, 8))).astype(np.float32).view(np.complex64)

    return recording.setup.to_dict(), sweeps, idle


def spread(sweeps, idle, starts):
    parts, end = [], 0
    for start, sweep in zip(starts, sweeps, strict=False):
        parts += [idle(start - end), sweep]
        end = start + len(sweep)
    return np.concatenate([*parts, idle(100)])


def assert_found(recording, starts):
    assert [(sweep.damage, sweep.doubt) for sweep in recording] == [(None, None)] * len(starts)
    np.testing.assert_allclose([sweep.sample for sweep in recording], starts, atol=WINDOW)


def test_marks_are_hints(link):
    setup, sweeps, idle = link
    starts, errors = [100, 500, 900, 1300], [0, -20, 20, 30]
    marks = [mark(s + e, momp_ue_position=[s, 0, 0]) for s, e in zip(starts, errors, strict=True)]
    stem = record(Path("b"), spread(sweeps, idle, starts), marks, momp_setup=setup)
    recording = open_recording(stem)
    assert_found(recording, starts)
    assert [recording.surveyed_position(number)[0] for number in range(4)] == starts


def test_a_period_that_drifts_is_followed(link):
    setup, sweeps, idle = link
    starts = [50 + 1009 * number for number in range(16)]
    stem = record(Path("b"), spread(sweeps * 4, idle, starts), momp_setup=setup)
    assert_found(open_recording(stem, offset=50, period=1000), starts)


def test_bursts_take_the_poses_that_cover_them(link):
    setup, sweeps, idle = link
    with RecordingWriter("b", setup | {"timing": "burst"}) as writer:
        for number, samples in enumerate([sweeps[0], idle(SWEEP), sweeps[1]]):
            writer.write_unmarked(idle(777))
            writer.write_unmarked(samples, [number, 0, 0])
    recording = open_recording("b")
    assert_found(recording, [777, 3 * 777 + 2 * SWEEP])
    assert [recording.surveyed_position(number)[0] for number in range(2)] == [0, 2]
    assert [pose.tolist() for pose in unclaimed_poses(recording)] == [[[1, 0, 0]]]


def test_bursts_beside_a_drop_and_past_an_offset(link):
    setup, sweeps, idle = link
    starts = [300, 1000, 1700]
    captures = [capture(0), capture(1400, core_global_index=5000)]
    data = spread(sweeps, idle, starts)
    stem = record(Path("b"), data, [], captures, momp_setup=setup | {"timing": "burst"})
    assert_found(open_recording(stem), starts)
    assert_found(open_recording(stem, offset=800), starts[1:])


def test_a_walking_start_realigns_after_a_drop(link):
    setup, sweeps, idle = link
    data = np.delete(spread(sweeps, idle, range(0, 2000, 500)), np.s_[600:660], axis=0)
    captures = [capture(0), capture(600, core_global_index=660)]
    recording = open_recording(record(Path("b"), data, [], captures, momp_setup=setup), period=500)
    assert [sweep.damage for sweep in recording] == [None, DROPPED, None, None]
    assert abs(recording[3].sample - 1440) <= WINDOW


def test_a_stream_of_noise_holds_no_bursts(link, momp):
    setup, _, idle = link
    record(Path("b"), idle(3000), momp_setup=setup | {"timing": "burst"})
    assert len(open_recording("b")) == 0
    assert momp("locate b --json") == ""
    assert "no sweep was found" in momp("info b", status=2)


@pytest.mark.parametrize("timing", ["marked", "burst", "free --guard 20"])
def test_a_worker_reads_what_the_recording_gives(simulate, timing):
    recording = simulate(f"--pilot gold --sweeps 3 --timing {timing}")
    sent = [pickle.loads(pickle.dumps(stored)).read() for stored in stored_sweeps(recording)]
    assert len(sent) == 3
    assert [(s.sample, s.cycle_start) for s in sent] == [
        (s.sample, s.cycle_start) for s in recording
    ]
    np.testing.assert_array_equal(all_samples(sent), all_samples(recording))


@pytest.mark.parametrize("name", ["bursts", "free"])
def test_the_laboratory_recordings(lab, name):
    stem = lab / name
    truth = [json.loads(line) for line in Path(f"{stem}.truth.jsonl").read_text().splitlines()]
    recording = open_recording(stem)
    assert len(recording) == len(truth)
    for sweep, expected in zip(recording, truth, strict=True):
        assert sweep.damage is None
        assert sweep.doubt or abs(sweep.sample - expected["sample"]) <= recording.setup.pilot.tail
