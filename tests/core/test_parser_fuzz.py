"""Whatever a file holds, our parsers give a value or an InputError, and nothing else."""

import copy
import json
import tarfile
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from handmade import CHAINS, SETUP, SWEEP, capture, mark, metadata, noise, record
from momp import InputError, Result, load_setup, open_recording
from momp.outputs.logs import log_header, log_line, read_log
from samples_of_results import LOCATED

AWKWARD = [0, -1, 1, 2**31, 2**63 - 1, 10**400, 1e308, 0.5, "", "\0", "\ud800", "dft", [], {}]
VALUES = st.recursive(
    st.sampled_from(AWKWARD) | st.none() | st.booleans() | st.integers(0, 999) | st.floats(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)
METADATA = metadata(
    [mark(7, momp_ue_position=[1, 2, 3]), mark(300, momp_damage="dropped")],
    [
        capture(7, core_datetime="2025-01-01T00:00:00Z", core_header_bytes=3, core_frequency=6e10),
        capture(400, core_global_index=500, core_header_bytes=1),
    ],
    core_offset=7,
    core_trailing_bytes=2,
    core_dataset="a.sigmf-data",
    core_sha512="",
    core_extensions=[{"name": "momp", "version": "1.0.0", "optional": True}],
)
thorough = settings(max_examples=150)


def places(node, above=()):
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for key, child in children:
        yield (*above, key)
        if isinstance(child, dict | list) and key != "momp:setup":
            yield from places(child, (*above, key))


@st.composite
def mutated(draw, original):
    """Replace up to three values anywhere in a document."""
    document = copy.deepcopy(original)
    for _ in range(draw(st.integers(1, 3))):
        *path, key = draw(st.sampled_from(list(places(document))))
        node = document
        for step in path:
            node = node[step]
        node[key] = copy.deepcopy(draw(VALUES))
    return document


@st.composite
def corrupted(draw, original):
    """Replace up to four bytes, and perhaps cut the end off."""
    data = bytearray(original)
    for _ in range(draw(st.integers(0, 4))):
        data[draw(st.integers(0, len(data) - 1))] = draw(st.integers(0, 255))
    return bytes(data[: draw(st.none() | st.integers(0, len(data)))])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def read_all(path):
    with suppress(InputError):
        recording = open_recording(path)
        for sweep in recording:
            assert sweep.damage or sweep.samples.shape == (SWEEP, CHAINS)
            json.dumps(
                Result(sweep.number, sweep.sample, time=sweep.time).to_dict(), allow_nan=False
            )
            assert sweep.sample >= 0
            recording.surveyed_position(sweep.number)


@thorough
@given(mutated(SETUP | {"ue": SETUP["ue"] | {"codebook": {"kind": "random", "beams": 4}}}))
def test_setups(table):
    with suppress(InputError):
        saved = load_setup(table).to_dict()
        assert load_setup(json.loads(json.dumps(saved, allow_nan=False))).to_dict() == saved


@thorough
@given(mutated(METADATA) | mutated(METADATA | {"annotations": []}))
def test_metadata(folder, document):
    stem = record(folder / "a", noise(3 * SWEEP))
    (folder / "a.sigmf-meta").write_text(json.dumps(document))
    read_all(stem)


@given(mutated({"collection": {"core:streams": [{"name": "b", "hash": ""}]}}))
def test_collections(folder, document):
    record(folder / "b", noise(SWEEP))
    (folder / "b.sigmf-collection").write_text(json.dumps(document))
    read_all(folder / "b.sigmf-collection")


@pytest.mark.parametrize("suffix", ["", ".gz", ".xz", ".zip"])
def test_archives(tmp_path, suffix):
    record(tmp_path / "a", bytes(32 * SWEEP))
    files, path = sorted(tmp_path.iterdir(), reverse=True), tmp_path / f"b.sigmf{suffix}"
    is_zip = suffix == ".zip"
    with zipfile.ZipFile(path, "w", 8) if is_zip else tarfile.open(path, f"w:{suffix[1:]}") as pack:
        for file in files:
            (pack.write if is_zip else pack.add)(file, file.name)

    @given(corrupted(path.read_bytes()))
    def check(data):
        path.write_bytes(data)
        read_all(path)

    check()


@thorough
@given(mutated(LOCATED.to_dict()))
def test_results(document):
    with suppress(InputError):
        again = Result.from_dict(document).to_dict()
        assert json.loads(json.dumps(again, allow_nan=False)) == again


@pytest.mark.parametrize("name", ["log.csv", "log.jsonl"])
@given(data=st.data())
def test_logs(folder, name, data):
    path = folder / name
    lines = [*log_header(path), log_line(path, LOCATED), ""]
    path.write_bytes(data.draw(corrupted("\n".join(lines).encode())))
    with suppress(InputError):
        assert len(list(read_log(path))) <= 1
