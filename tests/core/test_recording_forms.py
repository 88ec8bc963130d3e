"""Every form of SigMF pair gives the same samples, or an error that names the cause."""

import hashlib
import json
import os
import tracemalloc

import numpy as np
import pytest
import sigmf

from handmade import CHAINS, SETUP, SWEEP, capture, mark, metadata, record
from momp import InputError, load_setup, open_recording
from momp.recordings import damage
from three_sweeps import MARKS, SAMPLES, assert_reads_back

DATATYPES = ["ci8", "cu8"] + [
    f"c{number}_{order}"
    for number in ("f32", "f64", "i16", "i32", "u16", "u32")
    for order in ("le", "be")
]


def encoded(datatype):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    parts = SAMPLES.view(np.float32).astype(float)
    if kind != "f":
        parts = (parts + (kind == "u")) * 2 ** (bits - 1)
    return parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}")


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_complex_datatype(tmp_path, datatype):
    stem = record(tmp_path / "a", encoded(datatype), MARKS, core_datatype=datatype)
    assert_reads_back(open_recording(stem))


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_doubles_beyond_float32_say_so(tmp_path, scale):
    stem = record(tmp_path / "a", SAMPLES.astype(complex) * scale, core_datatype="cf64_le")
    assert open_recording(stem)[0].damage == damage.OUT_OF_RANGE


@pytest.mark.parametrize("ending", ["", ".", ".sigmf-", ".sigmf-meta", ".sigmf-data"])
def test_any_path_to_a_recording_with_dots_in_its_name(tmp_path, ending):
    path = f"{record(tmp_path / 'run 1.5 é', SAMPLES)}{ending}"
    assert_reads_back(open_recording(path))
    assert load_setup(path).to_dict() == load_setup(SETUP).to_dict()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_metadata_as_windows_saves_it(tmp_path, encoding):
    stem = record(tmp_path / "a", SAMPLES)
    text = json.dumps(metadata([mark(float(n * SWEEP)) for n in range(3)]), indent=1)
    (tmp_path / "a.sigmf-meta").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_reads_back(open_recording(stem))


def test_marks_among_foreign_annotations_in_any_order_and_spelling(tmp_path):
    data = np.concatenate(
        [np.pad(SAMPLES[n * SWEEP :][:SWEEP], ((9, 0), (0, 0))) for n in range(3)]
    )
    marks = [
        mark(9 + 2 * (SWEEP + 9), core_label=" Sweep."),
        {"core:sample_start": "junk", "core:label": "frequency sweep"},
        {"core:sample_start": 9, "core:label": "sweep"},
        {"core:label": 7},
        mark(9 + SWEEP + 9),
        mark(9 + SWEEP + 9),
    ]
    assert_reads_back(open_recording(record(tmp_path / "a", data, marks)))


@pytest.mark.parametrize(
    ("capture_start", "first_mark"), [(5000, 5000), (0, 5000), (None, 5000), (0, 0)]
)
def test_core_offset(tmp_path, capture_start, first_mark):
    captures = [] if capture_start is None else [capture(capture_start)]
    marks = [mark(first_mark + number * SWEEP) for number in range(3)]
    recording = open_recording(record(tmp_path / "a", SAMPLES, marks, captures, core_offset=5000))
    assert_reads_back(recording)
    assert recording[1].sample == first_mark + SWEEP


def test_a_dataset_with_headers_inside_sweeps_and_a_trailer(tmp_path):
    (tmp_path / "a.bin").write_bytes(
        b"h" * 13 + SAMPLES[:300].tobytes() + b"h" * 5 + SAMPLES[300:].tobytes() + b"t" * 77
    )
    captures = [capture(0, core_header_bytes=13), capture(300, core_header_bytes=5)]
    document = metadata([], captures, core_dataset="a.bin", core_trailing_bytes=77)
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(document))
    assert_reads_back(open_recording(tmp_path / "a"))
    assert_reads_back(open_recording(tmp_path / "a.bin"))


def test_checksums(tmp_path):
    digest = hashlib.sha512(SAMPLES.tobytes()).hexdigest().upper()
    assert_reads_back(open_recording(record(tmp_path / "a", SAMPLES, core_sha512=digest)))
    stem = record(tmp_path / "b", SAMPLES, core_sha512="0" * 128)
    with pytest.raises(InputError, match=r"b\.sigmf-data: does not match its SHA-512"):
        open_recording(stem)
    assert_reads_back(open_recording(stem, checksum=False))


def test_sigmf_without_our_extension_needs_a_setup(tmp_path):
    stem = record(tmp_path / "a", SAMPLES, momp_setup=None)
    with pytest.raises(InputError, match=r"has no momp:setup.*--setup"):
        open_recording(stem)
    assert_reads_back(open_recording(stem, SETUP))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"core_sample_rate": 1e9}, r"core:sample_rate is 1e\+09 Hz, but the setup's"),
        (
            {"captures": [capture(0), capture(9, core_frequency=28e9)]},
            r"core:frequency is 2.8e\+10",
        ),
        ({"core_num_channels": 2}, "core:num_channels is 2, but the setup's ap.rf_chains is 4"),
        ({"core_num_channels": None}, "core:num_channels is 1"),
        ({"core_num_channels": 10**12}, "core:num_channels is 1000000000000"),
        ({"core_datatype": "rf32_le"}, "is real"),
        ({"core_datatype": "cf16_le"}, "core:datatype is 'cf16_le', which is unknown"),
        ({"core_metadata_only": True}, "no samples to read"),
        ({"core_dataset": "../a.dat"}, "the bare name of a file"),
        ({"core_trailing_bytes": 10**9}, "holds no samples"),
        ({"core_extensions": [{"name": "momp", "version": "2.0.0"}]}, "Upgrade gr-momp"),
        ({"core_extensions": [{"name": "packed", "optional": False}]}, "extension 'packed'"),
        ({"marks": [mark(0, 200), mark(200, 200)]}, "is 200, but the setup's sweep has 256"),
        ({"marks": [mark(9)], "captures": [capture(0)], "core_offset": 5}, "it is unclear where"),
        ({"marks": [mark(-1)]}, r"annotations\[0\].core:sample_start is -1"),
        ({"captures": [capture(0, core_datetime="noon")]}, "core:datetime is 'noon'"),
        ({"momp_setup": SETUP | {"tapz": 1}}, "momp:setup.tapz is not a known key. Did you mean"),
        ({"momp_setup": SETUP | {"ue": SETUP["ue"] | {"codebook": {"file": "x"}}}}, "Write the"),
    ],
)
def test_bad_metadata_names_the_file_and_the_cause(tmp_path, changes, cause):
    with pytest.raises(InputError, match=rf"a\.sigmf-.*{cause}"):
        open_recording(record(tmp_path / "a", SAMPLES, **changes))


def test_a_datatype_that_contradicts_the_metadata(tmp_path):
    with pytest.raises(InputError, match="core:datatype is cf32_le, not ci16_le"):
        open_recording(record(tmp_path / "a", SAMPLES), datatype="ci16_le")


def test_paths_that_are_not_files(tmp_path):
    os.mkfifo(tmp_path / "pipe.sigmf-meta")
    for path, cause in [(tmp_path, "folder"), (tmp_path / "pipe.sigmf-meta", "pipe"), ("", "path")]:
        with pytest.raises(InputError, match=cause):
            open_recording(path)


def test_a_huge_recording_costs_only_the_sweeps_that_are_read(tmp_path):
    stem = record(tmp_path / "a", SAMPLES)
    os.truncate(tmp_path / "a.sigmf-data", 2**36)
    tracemalloc.start()
    recording = open_recording(stem)
    last = recording[-1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (last.number, last.damage) == (2**36 // (8 * CHAINS * SWEEP) - 1, None)
    assert peak < 2**20


def test_the_independent_recordings(recordings):
    for truth in recordings.glob("*.truth.jsonl"):
        stem = recordings / truth.name.removesuffix(".truth.jsonl")
        recording, theirs = open_recording(stem), sigmf.fromfile(stem)
        assert len(recording) == len(truth.read_text().splitlines())
        last = recording[-1]
        expected = theirs.read_samples().reshape(-1, recording.setup.ap.rf_chains)
        np.testing.assert_allclose(last.samples, expected[last.sample :][: len(last.samples)])


def test_a_recording_is_indexed_like_a_list(tmp_path):
    recording = open_recording(record(tmp_path / "a", SAMPLES))
    assert [sweep.number for sweep in (recording[-3], *recording[1:])] == [0, 1, 2]
    with pytest.raises(IndexError, match="has no sweep 3; its last is 2"):
        recording[3]
