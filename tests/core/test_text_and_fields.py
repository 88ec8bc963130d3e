"""Decoding, parsing, limits, and errors that name the file, the key and the cause."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from momp import InputError, text
from momp.fields import Fields

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_and_newlines(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(f"a = 1{newline}# é".encode(encoding))
    assert text.read_text(tmp_path / "a") == "a = 1\n# é"
    assert list(text.read_lines(tmp_path / "a")) == ["a = 1\n", "# é"]


@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "shift_jis"])
def test_a_comment_in_a_code_page_does_no_harm(encoding):
    document = "# 5° off, Ж\na = 1".encode(encoding, "replace")
    assert text.parse_toml(text.decode(document, "f"), "f") == {"a": 1}


def test_cp1252_is_read(tmp_path):
    (tmp_path / "a").write_bytes("é – 5°\r\n".encode("cp1252"))
    assert [text.read_text(tmp_path / "a"), *text.read_lines(tmp_path / "a")] == ["é – 5°\n"] * 2


def test_binary_is_not_text():
    with pytest.raises(InputError, match="f: is not text"):
        text.decode(b"\x93NUMPY\x01\x00", "f")


def test_a_huge_file_is_refused_unread(tmp_path):
    (tmp_path / "a").touch()
    os.truncate(tmp_path / "a", 2**36)
    with pytest.raises(InputError, match="over 128 MiB"):
        text.read_text(tmp_path / "a")


@pytest.mark.parametrize(
    ("parse", "document", "cause"),
    [
        (text.parse_json, "[" * 40 + "]" * 40, "nests more than 32"),
        (text.parse_json, "[" * 10**6, "nests more than 32"),
        (text.parse_toml, "a = " + "[" * 10**4, "nests more than 32"),
        (text.parse_toml, "a." * 10**5 + "a = 1", "nests more than 32"),
        (text.parse_toml, "#" * (2**23 + 1), "over 8 MiB"),
        (text.parse_json, '{"a": 1, "a": 2}', "'a' appears twice"),
        (text.parse_json, " \n", "is empty"),
        (text.parse_toml, "a = 1\nb 2", "not valid TOML.*line 2"),
    ],
    ids=range(8),
)
def test_bad_documents(parse, document, cause):
    with pytest.raises(InputError, match=f"f: .*{cause}"):
        parse(document, "f")


def test_dots_that_are_not_nesting():
    document = f"# {'.' * 80}\na = [{'1.5, ' * 80}]"
    assert text.parse_toml(document, "f") == {"a": [1.5] * 80}


@given(st.binary(max_size=30) | st.text('[]{}"=.,:a1\n', max_size=30).map(str.encode))
def test_any_bytes_parse_or_name_the_file(data):
    for parse in (text.parse_json, text.parse_toml):
        try:
            parse(text.decode(data, "f"), "f")
        except InputError as error:
            assert str(error).startswith("f: ")


def test_values_as_people_write_them():
    table = Fields({"n": 64.0, "x": 3, "kind": " Zadoff_Chu", "absent": None}, "f")
    assert repr((table.integer("n", 1), table.number("x"))) == "(64, 3.0)"
    assert table.choice("kind", ["zadoff-chu"]) == "zadoff-chu"
    assert table.integer("absent", 0, default=0) == 0


@pytest.mark.parametrize("value", [True, "1", 1.5, float("nan"), float("inf"), -1, 10**400, [1]])
def test_what_is_not_a_count(value):
    with pytest.raises(InputError, match=r"f: a\.b\[0\]\.n is .*, but must be a whole number"):
        Fields({"a": {"b": [{"n": value}]}}, "f").table("a").tables("b")[0].integer("n", 0)


@pytest.mark.parametrize("value", [[1, 2], [1, 2, "3"], [1, 2, [3]], [1, 2, True], [1, 2, 10**400]])
def test_what_is_not_a_vector(value):
    with pytest.raises(InputError, match="three numbers"):
        Fields({"v": value}, "f").vector("v")


def test_suggestions():
    with pytest.raises(InputError, match=r"Did you mean rf_chains\?"):
        Fields({"RF_chain": 1}, "f").allow("shape", "rf_chains")
    with pytest.raises(InputError, match="Use one of: shape, rf_chains"):
        Fields({"zzz": 1}, "f").allow("shape", "rf_chains")
