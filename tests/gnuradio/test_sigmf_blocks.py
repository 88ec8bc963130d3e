"""Recording and replaying."""

import json

import numpy as np
import pytest
import sigmf

from flowgraphs import (
    LENGTH,
    ROOM,
    SETUP,
    assert_same_samples,
    connected,
    located,
    run_to_positions,
    run_to_samples,
    rx_time,
    simulated,
    simulated_chain,
    stored,
    vector_source,
)
from gnuradio import blocks, gr, momp
from momp import InputError, MompError, Receiver, RecordingWriter, open_recording
from momp.channel.room import walk_position
from momp.recordings import damage
from momp.results import Sweep

SWEEPS = simulated(4)


def replayed(path, method="momp"):
    source, debug = momp.sigmf_source(path), blocks.message_debug()
    receiver = momp.receiver(path, method=method)
    graph = connected(source, receiver)
    graph.msg_connect(receiver, "position", debug, "store")
    graph.run()
    return stored(debug)


def located_in(path, method="momp"):
    recording = open_recording(path)
    receiver = Receiver(recording.setup, method)
    return [receiver.locate(sweep).to_dict() for sweep in recording]


def test_the_sink_records_valid_sigmf_with_the_true_positions(tmp_path):
    connected(*simulated_chain(sweeps=4), momp.sigmf_sink(tmp_path / "walk", SETUP)).run()
    foreign = sigmf.sigmffile.fromfile(str(tmp_path / "walk.sigmf-meta"))
    foreign.validate()
    assert_same_samples(foreign.read_samples().reshape(SWEEPS.shape), SWEEPS)
    surveyed = open_recording(tmp_path / "walk").surveyed_position(3)
    np.testing.assert_array_equal(surveyed, walk_position(ROOM, 3))
    with pytest.raises(InputError, match="exists already"):
        momp.sigmf_sink(tmp_path / "walk", SETUP)


def test_a_second_run_never_replaces_the_first_ones_recording(tmp_path):
    sink = momp.sigmf_sink(tmp_path / "walk", SETUP, force=True)
    graph = connected(*simulated_chain(sweeps=2), sink)
    graph.run()
    with pytest.raises(InputError, match="exists already"):
        graph.run()
    assert len(open_recording(tmp_path / "walk")) == 2


def test_a_recorded_stream_replays_with_its_times_drops_and_partial_sweep(tmp_path):
    cut, lost = LENGTH + 100, 50
    stream = np.delete(SWEEPS.reshape(-1, 4)[:-30], range(cut, cut + lost), axis=0)
    tags = [rx_time(0, 1_700_000_000, 0.25), rx_time(cut, 1_700_000_000, 0.25 + (cut + lost) / 2e9)]
    connected(vector_source(stream, tags), momp.sigmf_sink(tmp_path / "radio", SETUP)).run()
    results = replayed(tmp_path / "radio")
    assert results == run_to_positions(vector_source(stream, tags))
    assert [results[1]["reason"], results[3]["reason"]] == [damage.DROPPED, damage.CUT_SHORT]


def test_replay_equals_locate_through_every_kind_of_damage(tmp_path):
    with RecordingWriter(tmp_path / "rough", SETUP) as writer:
        writer.write(Sweep(SWEEPS[0], time=(1_700_000_000, 0.125)))
        writer.write(SWEEPS[1], dropped=range(100, 171))
        writer.write(Sweep(SWEEPS[1][:0], damage=damage.DROPPED))
        writer.write(SWEEPS[2] * np.nan)
        for sweep in (SWEEPS[2], SWEEPS[3], SWEEPS[0]):
            writer.write(sweep)
    data = tmp_path / "rough.sigmf-data"
    data.write_bytes(data.read_bytes()[: -LENGTH * 32 - 1001])
    results = replayed(tmp_path / "rough")
    assert results == located_in(tmp_path / "rough")
    assert results[-1]["reason"] == damage.CUT_SHORT


def test_the_source_reads_raw_samples_in_any_order(tmp_path):
    order, period = [2, 0, 3, 1], LENGTH + 40
    padded = np.pad(SWEEPS, ((0, 0), (40, 0), (0, 0)))
    (1j * padded.conj())[..., np.argsort(order)].astype(np.complex64).tofile(tmp_path / "iq")
    (tmp_path / "lab.json").write_text(json.dumps(SETUP.to_dict()))
    source = momp.sigmf_source(
        tmp_path / "iq",
        setup=tmp_path / "lab.json",
        datatype="cf32_le",
        offset=40,
        period=period,
        chain_order=order,
        swap_iq=True,
    )
    assert run_to_positions(source) == located(SWEEPS, range(40, 4 * period, period))


def test_the_source_repeats_and_tags_each_sweep(tmp_path):
    with RecordingWriter(tmp_path / "one", SETUP) as writer:
        writer.write(Sweep(SWEEPS[0], time=(5, 0.5)), position=[1, 2, 3])
    source = momp.sigmf_source(tmp_path / "one", repeat=True)
    head = blocks.head(gr.sizeof_gr_complex * 4, 2 * LENGTH)
    samples, tags = run_to_samples(source, head, length=4)
    np.testing.assert_array_equal(samples, np.tile(SWEEPS[0], (2, 1)))
    keys = ("sweep_start", "rx_time", "ue_position")
    assert set(tags) == {(offset, key) for offset in (0, LENGTH) for key in keys}


def test_a_full_disk_stops_the_flowgraph(tmp_path):
    (tmp_path / "full.sigmf-data").symlink_to("/dev/full")
    graph = connected(*simulated_chain(), momp.sigmf_sink(tmp_path / "full", SETUP))
    with pytest.raises(MompError, match="No space left"):
        graph.run()


@pytest.mark.parametrize("name", ["one-path", "office-analog", "room-carrier-offset"])
def test_replay_equals_locate_on_independent_recordings(recordings, name):
    assert replayed(recordings / name, "refined") == located_in(recordings / name, "refined")


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"carrier_hz": 28e9}, "carrier_hz"),
        ({"sample_rate_hz": 1e9}, "sample_rate_hz"),
        ({"pilot": {"tail": 20}}, "sweep_samples"),
    ],
)
def test_a_setup_that_contradicts_the_recording_is_an_error(tmp_path, changes, key):
    with RecordingWriter(tmp_path / "walk", SETUP) as writer:
        writer.write(SWEEPS[0])
    receiver = momp.receiver(momp.load_setup(SETUP, changes=changes), method="momp")
    with pytest.raises(InputError, match=f"the recording's {key} is"):
        connected(momp.sigmf_source(tmp_path / "walk"), receiver).run()
