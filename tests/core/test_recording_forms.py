"""Every form of file gives the same samples, or an error that names the cause."""

import gc
import gzip
import hashlib
import io
import json
import os
import tarfile
import tempfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import sigmf

from handmade import CHAINS, SETUP, SWEEP, all_samples, capture, mark, metadata, noise, record
from momp import InputError, load_setup, open_recording
from momp.io import damage

SAMPLES = noise(3 * SWEEP)
MARKS = [mark(number * SWEEP) for number in range(3)]
DATATYPES = ["ci8", "cu8"] + [
    f"c{number}_{order}"
    for number in ("f32", "f64", "i16", "i32", "u16", "u32")
    for order in ("le", "be")
]


def assert_reads_back(recording):
    assert [sweep.damage for sweep in recording] == [None] * 3
    assert recording[0].samples.dtype == np.complex64
    np.testing.assert_array_equal(all_samples(recording), SAMPLES)


def encoded(datatype):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    parts = SAMPLES.view(np.float32).astype(float)
    if kind != "f":
        parts = (parts + (kind == "u")) * 2 ** (bits - 1)
    return parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}")


def chain_files(folder):
    """Write a recording for each chain, with the setup and the marks in only one."""
    for chain in range(CHAINS):
        data = np.concatenate([noise(7), SAMPLES])[:, chain]
        marks = [mark(7 + number * SWEEP) for number in range(3)] if chain == 1 else []
        setup = SETUP if chain == 2 else None
        record(folder / f"c{chain}", data, marks, core_num_channels=None, momp_setup=setup)
    return [f"c{chain}" for chain in range(CHAINS)]


def collect(folder, streams):
    path = folder / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:version": "1.2.0", "core:streams": streams}}))
    return path


def sha512(path):
    return hashlib.sha512(path.read_bytes()).hexdigest()


def pack(path, members, mode="w"):
    with tarfile.open(path, mode) as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return path


def pair(name):
    return {
        f"{name}.sigmf-meta": json.dumps(metadata(MARKS)).encode(),
        f"{name}.sigmf-data": SAMPLES.tobytes(),
    }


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


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_leave_nothing_behind(tmp_path, monkeypatch, suffix):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    path, members = tmp_path / f"a{suffix}", pair("./a/a") | {"a/._a.sigmf-meta": b"macOS"}
    if suffix.endswith("zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members.items():
                archive.writestr(name, data)
    else:
        pack(path, members, f"w:{suffix[7:]}")
    assert_reads_back(open_recording(path))
    assert_reads_back(open_recording(tmp_path / "a"))
    gc.collect()
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.filterwarnings("ignore:Found undeclared extensions")
def test_an_archive_from_the_sigmf_package(tmp_path):
    stem = record(tmp_path / "a", SAMPLES, MARKS, [capture(0)])
    sigmf.fromfile(stem).archive(str(tmp_path / "packed.sigmf"))
    assert_reads_back(open_recording(tmp_path / "packed.sigmf"))


def test_member_names_are_never_paths_to_write_to(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    members = pair("../../escaped") | {str(tmp_path / "absolute"): b"x"}
    recording = open_recording(pack(tmp_path / "a.sigmf.gz", members, "w:gz"))
    assert_reads_back(recording)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.sigmf.gz", "scratch"]


def test_a_flipped_bit_in_a_compressed_archive(tmp_path):
    plain = pack(tmp_path / "plain.sigmf", pair("a")).read_bytes()
    packed = bytearray(gzip.compress(plain, compresslevel=0))
    packed[len(packed) // 2] ^= 1
    (tmp_path / "a.sigmf.gz").write_bytes(packed)
    with pytest.raises(InputError, match="CRC check failed"):
        open_recording(tmp_path / "a.sigmf.gz")


def test_links_in_archives_are_not_followed(tmp_path):
    record(tmp_path / "outside", SAMPLES)
    path = pack(tmp_path / "a.sigmf", {"a.sigmf-meta": pair("a")["a.sigmf-meta"]})
    with tarfile.open(path, "a") as archive:
        link = tarfile.TarInfo("a.sigmf-data")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "outside.sigmf-data")
        archive.addfile(link)
    with pytest.raises(InputError, match=r"holds no file a\.sigmf-data"):
        open_recording(path)


def test_an_archive_too_large_to_unpack_is_refused_by_its_header(tmp_path):
    info = tarfile.TarInfo("a.sigmf-data")
    info.size = 2**60
    with tarfile.open(tmp_path / "a.sigmf.gz", "w:gz") as archive:
        archive.fileobj.write(info.tobuf())
    with pytest.raises(InputError, match="would unpack to"):
        open_recording(tmp_path / "a.sigmf.gz")


@pytest.mark.parametrize(
    ("members", "cause"),
    [(pair("a") | pair("b"), "holds 2 .sigmf-meta files"), ({"x": b""}, "holds no .sigmf-meta")],
)
def test_archives_without_one_recording(tmp_path, members, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(pack(tmp_path / "a.sigmf", members))


def test_a_collection_loose_listed_and_packed(tmp_path):
    names = chain_files(tmp_path)
    hashes = [sha512(tmp_path / f"{name}.sigmf-meta") for name in names]
    streams = [{"name": name, "hash": digest} for name, digest in zip(names, hashes, strict=True)]
    streams[0] = [names[0], hashes[0]]
    path = collect(tmp_path, streams)
    assert_reads_back(open_recording(path))
    assert_reads_back(open_recording([tmp_path / name for name in names]))
    members = {f"{file.stem}/{file.name}": file.read_bytes() for file in tmp_path.glob("c?.*")}
    members[path.name] = path.read_bytes()
    assert_reads_back(open_recording(pack(tmp_path / "packed.sigmf", members)))


@pytest.mark.parametrize(
    ("streams", "cause"),
    [
        ([["c0", "0" * 128]], "c0.sigmf-meta: does not match its SHA-512"),
        ([["c0"], ["c1"], ["c2"]], "3 channels in all, but the setup's ap.rf_chains is 4"),
        ([["c0"], ["c1"], ["c2"], ["c2"]], r"streams\[3\].name repeats"),
        ([["c9"]], "c9.sigmf-meta: cannot be read"),
    ],
)
def test_bad_collections(tmp_path, streams, cause):
    chain_files(tmp_path)
    with pytest.raises(InputError, match=cause):
        open_recording(collect(tmp_path, streams))


def test_a_chain_that_dropped_samples_cannot_borrow_marks(tmp_path):
    names = chain_files(tmp_path)
    captures = [capture(0), capture(100, core_global_index=120)]
    record(tmp_path / "c3", SAMPLES[:, 3], [], captures, core_num_channels=1)
    with pytest.raises(InputError, match=r"c3\.sigmf-meta: dropped other samples than"):
        open_recording([tmp_path / name for name in names])


def test_raw_samples_with_an_offset_and_a_period(tmp_path):
    idle = np.zeros((11, 2 * CHAINS), "<i2")
    sweeps = np.split(encoded("ci16_le"), 3)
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
