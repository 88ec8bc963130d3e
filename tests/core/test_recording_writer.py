"""What the writer leaves opens here and in the `sigmf` package, however it is stopped."""

import json
import resource
import signal
import warnings

import numpy as np
import pytest
import sigmf

from handmade import SETUP, SWEEP, all_samples, noise, start_momp
from momp import InputError, MompError, RecordingWriter, open_recording
from momp.recordings import damage, metadata_file
from momp.results import Sweep

SAMPLES = noise(SWEEP)


@pytest.fixture
def setup_file(tmp_path):
    (tmp_path / "setup.json").write_text(json.dumps(SETUP))
    return tmp_path / "setup.json"


@pytest.mark.parametrize("datatype", ["cf32_le", "cf64_be", "ci16_le", "cu16_be", "ci32_be", "cu8"])
def test_the_sigmf_package_validates_and_reads_it(tmp_path, datatype):
    with RecordingWriter(tmp_path / "a", SETUP, datatype=datatype, description='"é"') as writer:
        writer.write(Sweep(SAMPLES, time=(1_700_000_000, 0.123456789)), [1, 2, 3])
        writer.write(SAMPLES, dropped=range(10, 30))
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)
        theirs = sigmf.fromfile(tmp_path / "a")
        theirs.validate()
    expected = np.concatenate([SAMPLES, SAMPLES[:10], SAMPLES[30:]])
    np.testing.assert_array_equal(theirs.read_samples().reshape(expected.shape), expected)
    np.testing.assert_array_equal(all_samples(open_recording(tmp_path / "a")), expected)


def test_a_setup_that_sigmf_cannot_describe(tmp_path):
    with pytest.raises(InputError, match=r"core:frequency.*maximum"):
        RecordingWriter(tmp_path / "a", SETUP | {"carrier_hz": 2e12})
    assert not list(tmp_path.iterdir())


def test_integers_saturate(tmp_path):
    with RecordingWriter(tmp_path / "a", SETUP, datatype="ci8") as writer:
        writer.write(np.full_like(SAMPLES, 5 - 5j))
    assert open_recording(tmp_path / "a")[0].samples[0, 0] == 127 / 128 - 1j


@pytest.mark.parametrize(("scale", "count"), [(1e-3, 1), (0.5, 0), (2, 1)])
def test_it_warns_once_of_samples_that_integers_cannot_hold(tmp_path, caplog, scale, count):
    with RecordingWriter(tmp_path / "a", SETUP, datatype="ci8") as writer:
        writer.write(scale * SAMPLES)
        writer.write(scale * SAMPLES)
    assert caplog.text.count("Scale the samples to fit") == count


def test_times_damage_and_positions_come_back(tmp_path):
    sweeps = [
        Sweep(SAMPLES, time=(5, 0.5)),
        Sweep(SAMPLES[:40], damage=damage.DROPPED, time=(5, 0.500000128)),
        Sweep(SAMPLES[:0], damage=damage.DROPPED, time=(6, 0.0)),
        Sweep(SAMPLES, time=(6, 0.0)),
        Sweep(SAMPLES, damage="Something else.", time=(7, 0.0)),
        Sweep(SAMPLES[:1], damage=damage.CUT_SHORT, time=(8, 0.0)),
    ]
    with RecordingWriter(tmp_path / "a.sigmf-meta", SETUP) as writer:
        for number, sweep in enumerate(sweeps):
            writer.write(sweep, [number, 0, 0])
    recording = open_recording(tmp_path / "a")
    assert [sweep.time for sweep in recording] == [sweep.time for sweep in sweeps]
    assert [sweep.damage for sweep in recording] == [
        *(None, damage.DROPPED, damage.DROPPED, None, damage.OTHER, damage.CUT_SHORT)
    ]
    assert [recording.surveyed_position(n)[0] for n in (0, 1, 3, 4)] == [0, 1, 3, 4]


def test_it_opens_after_every_sweep_without_being_closed(tmp_path):
    with RecordingWriter(tmp_path / "a", SETUP) as writer:
        for number in range(120):  # Enough to outgrow the metadata's blank space several times.
            writer.write(Sweep(SAMPLES, time=(number, 0.0)), [number, 0, 0])
            recording = open_recording(tmp_path / "a")
            assert len(recording) == number + 1
            assert recording[-1].time == (number, 0.0)
            assert recording.surveyed_position(-1)[0] == number
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.sigmf-data", "a.sigmf-meta"]


def test_it_stops_before_the_metadata_grows_too_large_to_open(tmp_path, monkeypatch):
    monkeypatch.setattr(metadata_file, "MAX_TEXT_BYTES", 12_000)
    with pytest.raises(MompError, match="metadata would pass"):
        writer = RecordingWriter(tmp_path / "a", SETUP)
        while True:
            writer.write(SAMPLES)
    assert {sweep.damage for sweep in open_recording(tmp_path / "a")} == {None}


@pytest.mark.parametrize("suffix", ["meta", "data"])
def test_nothing_is_overwritten_without_force(tmp_path, suffix):
    precious = tmp_path / f"a.sigmf-{suffix}"
    precious.write_text("precious")
    with pytest.raises(InputError, match=r"exists already.*--force"):
        RecordingWriter(tmp_path / "a", SETUP)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    with RecordingWriter(tmp_path / "a", SETUP, force=True) as writer:
        writer.write(SAMPLES)
    assert len(open_recording(tmp_path / "a")) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((SAMPLES.T,), r"shape \(4, 256\)"), ((SAMPLES[1:],), "shape"), ((SAMPLES, [1]), "position")],
)
def test_a_bad_sweep_is_refused_and_harms_nothing(tmp_path, arguments, cause):
    with RecordingWriter(tmp_path / "a", SETUP) as writer:
        with pytest.raises(InputError, match=cause):
            writer.write(*arguments)
        writer.write(SAMPLES)
    assert [sweep.damage for sweep in open_recording(tmp_path / "a")] == [None]


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 1)]
)
def test_a_recorder_that_is_stopped(tmp_path, setup_file, stop, status):
    words = ["--setup", setup_file, "--sweeps", "100000", "--output", tmp_path / "a"]
    data = tmp_path / "a.sigmf-data"
    with start_momp("simulate", *words) as process:
        while process.poll() is None and (not data.exists() or data.stat().st_size < 2**19):
            pass
        process.send_signal(stop)
        errors = process.communicate()[1]
    assert (process.returncode, "Traceback" in errors) == (status, False)
    recording, finished = open_recording(tmp_path / "a"), data.stat().st_size // SAMPLES.nbytes
    assert [sweep.damage for sweep in recording][:finished] == [None] * finished
    assert recording.surveyed_position(finished - 1) is not None


def test_a_recorder_that_runs_out_of_room(tmp_path, setup_file):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(3.5 * SAMPLES.nbytes),) * 2)

    words = ["--setup", setup_file, "--output", tmp_path / "a"]
    with start_momp("simulate", *words, preexec_fn=limit) as process:
        errors = process.communicate()[1]
    assert process.returncode == 1
    assert errors.endswith("File too large. The finished sweeps are kept: 3.\n")
    assert [s.damage for s in open_recording(tmp_path / "a")] == [None] * 3 + [damage.CUT_SHORT]
