"""Recordings of several files: archives and collections."""

import gc
import gzip
import hashlib
import io
import json
import tarfile
import tempfile
import zipfile

import numpy as np
import pytest
import sigmf

from handmade import CHAINS, SETUP, SWEEP, capture, mark, metadata, noise, record
from momp import InputError, open_recording
from three_sweeps import MARKS, SAMPLES, assert_reads_back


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
        ([["c0"], ["c1"], ["c2"]], "collection: the 3 files have 3 channels in all, but"),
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


@pytest.mark.parametrize(("name", "mode"), [("a.tar", "w"), ("a.tar.gz", "w:gz")])
def test_an_archive_under_an_ordinary_name(tmp_path, name, mode):
    assert_reads_back(open_recording(pack(tmp_path / name, pair("a"), mode)))


def test_a_stem_that_looks_like_an_archive(tmp_path):
    assert_reads_back(open_recording(record(tmp_path / "a.sigmf", SAMPLES)))
