"""Whatever a file holds, our parsers give a value or an InputError, and nothing else."""

import copy
import io
import json
import re
import tarfile
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from handmade import CHAINS, SETUP, SWEEP, capture, mark, metadata, noise, record
from momp import InputError, Result, load_setup, open_recording
from momp.outputs.logs import log_header, log_line, read_log
from momp.path_sources import PathSource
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


@thorough
@given(mutated({"kind": "custom", "real": [[[1, 0]]] * 4, "imag": [[[0, 1]]] * 4, "length": 2}))
def test_custom_pilots(pilot):
    with suppress(InputError):
        setup = load_setup(SETUP, {"pilot": pilot})
        assert np.isfinite(setup.pilot_frames).all()
        assert load_setup(json.loads(json.dumps(setup.to_dict()))).pilot == setup.pilot


def saved(save, *arguments, **keywords):
    file = io.BytesIO()
    save(file, *arguments, **keywords)
    return file.getvalue()


WEIGHTS = np.exp(1j * np.arange(8).reshape(4, 2))
ARRAY_FILES = {
    "pilot.npy": saved(np.save, WEIGHTS[:1]),
    "beams.npy": saved(np.save, WEIGHTS),
    "beams.mat": saved(savemat, {"kit": {"W": WEIGHTS, "name": "B"}}),
    "packed.mat": saved(savemat, {"re": WEIGHTS.real, "im": WEIGHTS.imag}, do_compression=True),
    "beams.csv": saved(np.savetxt, WEIGHTS, "%.2f", ","),
    "long.csv": b"beam;element;phase deg;gain dB\n"
    + b"".join(b"0;%d;1,5;-3\n" % k for k in range(4)),
}
CELLS = [
    "",
    "0",
    "1",
    "-1",
    "1e999",
    "nan",
    "1,5",
    "1i",
    '"',
    "#",
    "beam",
    "re",
    "sweep",
    "\n",
    "٣",
]


@st.composite
def retyped(draw, original):
    """Replace up to four cells of a table."""
    pieces = re.split(r"([,;\n])", original.decode())
    for _ in range(draw(st.integers(1, 4))):
        pieces[draw(st.integers(0, len(pieces) - 1))] = draw(st.sampled_from(CELLS))
    return "".join(pieces).encode()


@pytest.mark.parametrize("name", ARRAY_FILES)
@thorough
@given(data=st.data())
def test_files_of_pilots_and_beams(folder, name, data):
    original, file = ARRAY_FILES[name], {"file": str(folder / name)}
    changed = corrupted(original) | (retyped(original) if name.endswith("csv") else st.nothing())
    (folder / name).write_bytes(data.draw(changed))
    changes = (
        {"pilot": {"kind": "custom", **file}} if "pilot" in name else {"ue": {"codebook": file}}
    )
    with suppress(InputError):
        assert np.isfinite(load_setup(SETUP, changes).transmit_matrix).all()


PATH_TABLE = (
    b"sweep,delay_s,power_db,ap_azimuth_deg,ap_elevation_deg,ue_azimuth_deg,ue_elevation_deg,"
    b"angle_std_deg\n0,4.3e-09,-80,-125.3,-27.3,23,26.5,1\n0,5e-09,-86.8,-3.6,-27.1,26,26.4,\n"
)


@thorough
@given(corrupted(PATH_TABLE) | retyped(PATH_TABLE))
def test_path_tables(folder, data):
    (folder / "paths.csv").write_bytes(data)
    with suppress(InputError):
        for sweep in PathSource(folder / "paths.csv", SETUP):
            assert np.isfinite([sweep.delay_s, sweep.power_db, sweep.ap_azimuth_deg]).all()
            assert (sweep.ap_elevation_deg is None) == (sweep.ue_elevation_deg is None)
