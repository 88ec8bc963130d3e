"""Beam tables in CSV and MATLAB files, as people save them."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from handmade import SETUP
from momp import InputError, load_setup
from momp.training import beam_tables, mat_files

# For the small setup's UE: 4 elements by 6 beams.
W = np.random.default_rng(0).normal(size=(4, 12)).view(complex)
DEGREES = np.degrees(np.angle(W))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def codebook(file, **keys):
    return load_setup(SETUP, {"ue": {"codebook": {"file": file, **keys}}}).ue.codebook


def from_text(text, **keys):
    Path("w.csv").write_text(text, encoding="utf-8")
    return codebook("w.csv", **keys)


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def matlab(weights):
    return [[f"{w.real} {w.imag:+}i" for w in row] for row in weights]


def pairs(first, second):
    return np.stack([first, second], axis=-1).reshape(len(first), -1).tolist()


def labelled(header, rows):
    return lines([header, *([k + 1, *row] for k, row in enumerate(rows))])


def one_a_row(header, *parts):
    rows = [[10 + b, e + 1, *(part[e, b] for part in parts)] for e, b in np.ndindex(W.shape)]
    return lines([header, *rows[::-1]])


FORMS = {
    "matlab": (lines(matlab(W)), {}),
    "transposed": (lines(matlab(W.T)), {}),
    "decimal commas": ("Kit 2, rev. B\n\n" + lines(matlab(W), ";").replace(".", ","), {}),
    "pandas": (labelled(["", *range(6)], W.tolist()), {}),
    "pandas with no index": (lines([range(4), *W.T.tolist()]), {}),
    "named rows": (lines([f"beam {k}", *row] for k, row in enumerate(matlab(W.T))), {}),
    "bare pairs": (lines(pairs(W.real, W.imag), "\t"), {"values": "real-imag"}),
    "bare polar": (lines(pairs(abs(W.T), np.angle(W.T))), {"values": "magnitude-radians"}),
    "headed pairs": (labelled(["Beam ID", *["I", "Q"] * 4], pairs(W.T.real, W.T.imag)), {}),
    "headed blocks": (
        labelled(
            ["element", *(f"{part}_{k}" for part in ("re", "im") for k in range(6))],
            np.hstack([W.real, W.imag]).tolist(),
        ),
        {},
    ),
    "long": (one_a_row(["beam", "element", "real", "imag"], W.real, W.imag), {}),
    "long polar": (
        one_a_row(["Sector", "Antenna", "Gain (dB)", "Phase (°)"], 20 * np.log10(abs(W)), DEGREES),
        {},
    ),
    "long with no unit": (
        one_a_row(["beam", "element", "magnitude", "phase"], abs(W), DEGREES),
        {"values": "magnitude-degrees"},
    ),
    "a row of units": (one_a_row(["beam,element,amp,phase\n,,,deg"], abs(W), DEGREES), {}),
    "multipliers": (lines(matlab(W.conj())), {"conjugate": True}),
}


@pytest.mark.parametrize("form", FORMS)
def test_csv_forms(form, caplog):
    text, keys = FORMS[form]
    np.testing.assert_allclose(from_text(text, **keys), W)
    assert not caplog.text


@pytest.mark.parametrize("delimiter", [",", " "])
def test_as_numpy_saves_it(delimiter):
    np.savetxt("w.txt", W, delimiter=delimiter, header="beams")
    np.testing.assert_allclose(codebook("w.txt"), W)


def test_phases_alone():
    weights = from_text(lines(DEGREES.tolist()), values="degrees")
    np.testing.assert_allclose(weights, W / abs(W))


def test_a_square_table_is_never_turned_silently(caplog):
    square = W[:, :4]
    np.testing.assert_allclose(from_text(lines(matlab(square.T)), rows="beams"), square)
    headed = lines([[f"element {k}" for k in range(4)], *matlab(square.T)])
    np.testing.assert_allclose(from_text(headed), square)
    assert not caplog.text
    np.testing.assert_allclose(from_text(lines(matlab(square))), square)
    assert "its rows were taken as elements" in caplog.text


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (FORMS["bare pairs"][0], {}, "only real numbers.*values"),
        (FORMS["long with no unit"][0], {}, "unit of its phases.*magnitude-degrees"),
        (FORMS["long"][0], {"values": "degrees"}, "must hold degrees"),
        (FORMS["long"][0] + "10,1,0,0\n", {}, "row 26 repeats"),
        (FORMS["long"][0] + "16,1,0,0\n", {}, "beam 16 has no row"),
        (FORMS["headed pairs"][0], {"rows": "elements"}, "contradicts the headings"),
        (FORMS["matlab"][0], {"values": "degrees"}, "complex numbers where degrees"),
        (FORMS["matlab"][0], {"conjugate": "yes"}, "true or false"),
        (FORMS["matlab"][0], {"variable": "W"}, "not a known key"),
        ("1i,1\n1,x\n", {}, "row 2, column 2 is 'x'"),
        ("1i,1\n1,(0.5)\n", {}, r"row 2, column 2 is '\(0.5\)'"),
        ("1i,1\n1\n", {}, "row 2 has 1 cells, but row 1 has 2"),
        ("1i,1\n1,1\n", {}, r"shape \(2, 2\), but must be 4 elements"),
        ("1,1,1\n", {"values": "real-imag"}, "odd number of columns"),
        ("a,b\n", {}, "no rows of numbers"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_bad_csv(text, keys, cause):
    with pytest.raises(InputError, match=cause):
        from_text(text, **keys)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("variables", "keys"),
    [
        (
            {
                "W": W,
                "fc": 60e9,
                "note": "text",
                "places": np.arange(4),
                "cell": np.array([1, "a"], object),
            },
            {},
        ),
        ({"W": W.T.astype(np.complex64)}, {}),
        ({"kit": {"name": "B", "empty": [], "beams": {"weights": W}}}, {}),
        ({"W_re": W.real, "W_im": W.imag}, {}),
        ({"amp": abs(W), "phase_deg": DEGREES}, {}),
        ({"amp": abs(W), "phase": np.angle(W)}, {"values": "magnitude-radians"}),
        ({"tx": W, "rx": 2 * W}, {"variable": "tx"}),
    ],
)
def test_mat_forms(variables, keys, compressed):
    savemat("w.mat", variables, do_compression=compressed)
    np.testing.assert_allclose(codebook("w.mat", **keys), W, rtol=1e-6)


@pytest.mark.parametrize(
    ("variables", "keys", "cause"),
    [
        ({"tx": W, "rx": W}, {}, "any of tx, rx may be the beams"),
        ({"tx": W}, {"variable": "Tx"}, "Did you mean tx"),
        ({"W": W[:3]}, {}, "no array of numbers with 4 rows or columns"),
        ({"phase": DEGREES}, {}, "only real numbers"),
        ({"W": np.ones((4, 2, 2))}, {}, r"shape \(4, 2, 2\)"),
    ],
)
def test_bad_mat(variables, keys, cause):
    savemat("w.mat", variables)
    with pytest.raises(InputError, match=cause):
        codebook("w.mat", **keys)


def test_other_versions_of_mat_name_the_cure():
    savemat("w.mat", {"W": W}, format="4")
    with pytest.raises(InputError, match="save -v7"):
        codebook("w.mat")


def test_size_limits(monkeypatch):
    monkeypatch.setattr(mat_files, "MAX_MAT_BYTES", 2**12)
    monkeypatch.setattr(beam_tables, "MAX_CSV_BYTES", 100)
    for compressed in (False, True):
        savemat("w.mat", {"W": np.ones((4, 1000))}, do_compression=compressed)
        with pytest.raises(InputError, match="the limit"):
            codebook("w.mat")
    with pytest.raises(InputError, match="the limit"):
        from_text(FORMS["matlab"][0])
