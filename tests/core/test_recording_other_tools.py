"""SigMF as other tools write it, and chains stored in other ways."""

import json
from pathlib import Path

import numpy as np
import pytest

from handmade import CHAINS, SETUP, SWEEP, all_samples, capture, mark, metadata, noise, record
from momp import InputError, open_recording
from momp.recordings.schema import schema_complaint
from three_sweeps import MARKS, SAMPLES, assert_reads_back


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        (1735689600, (1735689600, 0.0)),
        (1735689600.25, (1735689600, 0.25)),
        ("1735689600.000000001", (1735689600, 1e-9)),
        (2.5e-5, (0, 2.5e-5)),
        ("2025-01-01T00:00:050Z", (1735689605, 0.0)),
        ("2025-01-01T00:00:052.5000000000000001e-05Z", (1735689605, 2.5e-5)),
    ],
)
def test_times_as_numbers_and_as_gr_sigmf_prints_them(tmp_path, stated, expected):
    stem = record(tmp_path / "a", SAMPLES, [], [capture(0, core_datetime=stated)])
    assert open_recording(stem)[0].time == expected


def test_lists_of_one_as_matlab_writes_them(tmp_path):
    stem = record(tmp_path / "a", SAMPLES)
    document = metadata(core_extensions={"name": "momp", "version": "1.0.0", "optional": True})
    document["captures"] = capture(0, core_datetime=1735689600)
    document["annotations"] = mark(9, momp_ue_position=[1.0, 2.0, 3.0])
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(document))
    (sweep,) = recording = open_recording(stem)
    assert (sweep.sample, sweep.time) == (9, (1735689600, 4.5e-9))
    assert recording.surveyed_position(0).tolist() == [1, 2, 3]


def test_a_collection_of_one_with_no_outer_table(tmp_path):
    record(tmp_path / "a", SAMPLES)
    (tmp_path / "all.sigmf-collection").write_text('{"core:streams": {"name": "a"}}')
    assert_reads_back(open_recording(tmp_path / "all"))


def test_an_intermediate_frequency(tmp_path):
    stem = record(tmp_path / "a", SAMPLES, [], [capture(0, core_frequency=3.5e9)])
    with pytest.raises(InputError, match=r"give --if-frequency 3.5e\+09"):
        open_recording(stem)
    with pytest.raises(InputError, match=r"but --if-frequency is 2e\+09"):
        open_recording(stem, if_frequency_hz=2e9)
    assert_reads_back(open_recording(stem, if_frequency_hz=3.5e9))


@pytest.mark.parametrize("rate", [2e9, CHAINS * 2e9])
def test_chains_interleaved_into_a_sink_of_one_channel(tmp_path, rate):
    marks = [mark(CHAINS * number * SWEEP, CHAINS * SWEEP) for number in range(3)]
    stem = record(tmp_path / "a", SAMPLES, marks, core_num_channels=1, core_sample_rate=rate)
    with pytest.raises(InputError, match="add --layout interleaved"):
        open_recording(stem)
    assert_reads_back(open_recording(stem, layout="interleaved"))


@pytest.mark.parametrize(("layout", "blocks"), [("by-chain", 1), ("by-sweep", 3)])
def test_chains_one_after_another(tmp_path, layout, blocks):
    data = SAMPLES.reshape(blocks, -1, CHAINS).transpose(0, 2, 1)
    assert_reads_back(open_recording(record(tmp_path / "a", data, MARKS), layout=layout))


def test_a_datatype_that_overrides_the_metadata(tmp_path):
    stem = record(tmp_path / "a", SAMPLES, core_datatype="ci16_le")
    assert_reads_back(open_recording(stem, datatype="cf32_le", override_datatype=True))


def test_an_annotation_with_no_count_ends_with_its_capture(tmp_path):
    span = {"core:sample_start": 0, "momp:ue_position": [1, 2, 3]}
    stem = record(tmp_path / "a", SAMPLES, [span], [capture(0), capture(2 * SWEEP)])
    recording = open_recording(stem)
    assert [recording.surveyed_position(n) is not None for n in range(3)] == [True, True, False]


@pytest.mark.parametrize("start", [3 * SWEEP, 10**9])
def test_a_capture_past_the_end_is_ignored(tmp_path, start):
    captures = [capture(0), capture(start, core_frequency=1e9, core_global_index=5)]
    assert_reads_back(open_recording(record(tmp_path / "a", SAMPLES, [], captures)))


def spatial_files(folder, indices):
    """Write a file for each chain, in which the phase steps in the middle of the second sweep."""
    for number, index in enumerate(indices):
        degrees = np.where(np.arange(3 * SWEEP) < 300, 30.0 * index, -45.0)
        data = (SAMPLES[:, index] * np.exp(1j * np.radians(degrees))).astype(np.complex64)
        captures = [capture(at, spatial_phase_offset=degrees[at]) for at in (0, 300)]
        about = {"core_num_channels": 1, "spatial_channel_index": index}
        yield record(folder / f"c{number}", data, [], captures, **about)


def test_the_spatial_extension_orders_and_turns_the_chains(tmp_path):
    recording = open_recording(list(spatial_files(tmp_path, [2, 0, 3, 1])))
    np.testing.assert_allclose(all_samples(recording), SAMPLES, atol=1e-6)


def test_channel_indices_that_collide(tmp_path):
    paths = list(spatial_files(tmp_path, [0, 1, 1, 3]))
    with pytest.raises(InputError, match=r"spatial:channel_index is 1.*--chain-order"):
        open_recording(paths)
    assert len(open_recording(paths, chain_order=range(CHAINS))) == 3


@pytest.mark.parametrize("label", ["sweep 0", "Sweep #12", "sweep_3", "sweep 1/3", "sweep_start"])
def test_numbered_labels_mark_sweeps(tmp_path, label):
    stem = record(tmp_path / "a", SAMPLES, [mark(9, core_label=label)])
    assert [sweep.sample for sweep in open_recording(stem)] == [9]


def test_a_label_that_is_nearly_a_mark_gets_a_note(tmp_path, caplog):
    assert_reads_back(
        open_recording(record(tmp_path / "a", SAMPLES, [mark(9, core_label="sweeps")]))
    )
    assert "the label 'sweeps' does not mark a sweep" in caplog.text


def test_a_layout_is_for_one_file(tmp_path):
    with pytest.raises(InputError, match="--layout is for one file"):
        open_recording(list(spatial_files(tmp_path, range(CHAINS))), SETUP, layout="by-chain")


def test_the_example_in_the_extension_is_valid_and_opens(tmp_path):
    text = (Path(__file__).parents[2] / "momp.sigmf-ext.md").read_text(encoding="utf-8")
    example = text.rpartition("```json")[2].partition("```")[0]
    assert schema_complaint(json.loads(example)) is None
    (tmp_path / "a.sigmf-meta").write_text(example)
    noise(10240).tofile(tmp_path / "a.sigmf-data")
    assert [(s.time, s.damage) for s in open_recording(tmp_path / "a")] == [((12, 0.5), None)]
