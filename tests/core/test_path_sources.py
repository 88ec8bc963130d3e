"""Path tables as spreadsheets save them, and logs of paths, through the localizer alone."""

import json
import os
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

from handmade import SETUP
from momp import InputError, load_setup, path_tables
from momp.outputs.logs import ResultLog, read_log
from momp.path_sources import PathSource, locate_paths
from momp.text import read_lines
from samples_of_results import LOCATED

AP = np.array([0.0, 0.0, 2.0])
SOUNDER = {"ap": {"position": AP.tolist()}}
USERS = {2: [3.0, 1.0, 1.0], 7: [2.0, -1.5, 1.2]}
# The direct path, then mirrors: each is an axis and a place on it.
MIRRORS = [None, (0, 6.0), (1, 3.0), (1, -4.0), (2, 0.0), (2, 3.0)]


def angles(vector):
    return np.degrees(
        [np.arctan2(vector[1], vector[0]), np.arctan2(vector[2], np.hypot(*vector[:2]))]
    )


def rows():
    for sweep, user in USERS.items():
        for mirror in MIRRORS:
            image, flip = np.array(user), np.ones(3)
            if mirror:
                image[mirror[0]], flip[mirror[0]] = 2 * mirror[1] - user[mirror[0]], -1
            length = np.linalg.norm(image - AP)
            yield [
                *(
                    sweep,
                    length / 299_792_458 - 5e-9,
                    -60 - 20 * np.log10(length) - 6 * bool(mirror),
                ),
                *(*angles(image - AP), *angles((AP - image) * flip), 2e-11, 0.1),
            ]


HEADER = (
    "sweep,delay_s,power_db,ap_azimuth_deg,ap_elevation_deg,ue_azimuth_deg,ue_elevation_deg,"
    "delay_std_s,angle_std_deg\n"
)
BODY = "".join(",".join(f"{value:.6g}" for value in row) + "\n" for row in rows())
TABLE = HEADER + BODY


def read(text, tmp_path, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    sweeps = path_tables.read_path_table(read_lines(tmp_path / "t.csv"), "t.csv")
    return [{key: np.array(value).tolist() for key, value in asdict(s).items()} for s in sweeps]


def with_cell(row, column, cell):
    cells = [line.split(",") for line in TABLE.splitlines()]
    cells[row - 1][cells[0].index(column)] = cell
    return "".join(",".join(line) + "\n" for line in cells)


def test_a_table_needs_only_the_aps_position(momp):
    Path("t.csv").write_text(TABLE)
    Path("sounder.toml").write_text("ap.position = [0, 0, 2]")
    results = locate_paths("t.csv", "sounder.toml")
    assert [(result.sweep, result.status) for result in results] == [(2, "ok"), (7, "ok")]
    np.testing.assert_allclose([r.position for r in results], [*USERS.values()], atol=0.02)

    line, documents = "locate t.csv --setup sounder.toml", [r.to_dict() for r in results]
    assert list(map(json.loads, momp(f"{line} --json").splitlines())) == documents
    momp(f"{line} --output log.jsonl")
    whole = Path("log.jsonl").read_bytes()
    os.truncate("log.jsonl", len(whole) - 9)
    momp(f"{line} --output log.jsonl")
    assert Path("log.jsonl").read_bytes() == whole
    assert "Add --setup" in momp("locate t.csv", 2)
    with pytest.raises(InputError, match=r"ap\.position is missing"):
        locate_paths("t.csv", {})


def test_columns_from_python():
    columns = dict(zip(HEADER.strip().split(","), np.transpose(list(rows())), strict=True))
    found = [result.position for result in locate_paths(columns, SOUNDER)]
    np.testing.assert_allclose(found, [*USERS.values()], atol=0.02)
    with pytest.raises(InputError, match="all of one length"):
        locate_paths(columns | {"sweep": [0]}, SOUNDER)


def test_a_log_of_paths_gives_the_recordings_results(momp, simulate):
    simulate("--sweeps 2")
    momp("locate a --output whole.jsonl")
    expected = list(read_log("whole.jsonl"))
    with ResultLog("paths.log") as log:
        for sweep in PathSource("whole.jsonl", "a"):
            log.write(sweep)
    printed = momp("locate paths.log --setup a --json --jobs 2")
    for again, result in zip(map(json.loads, printed.splitlines()), expected, strict=True):
        assert (again["sample"], again["status"]) == (result.sample, result.status)
        np.testing.assert_allclose(again["position"], result.position, atol=0.01)
    momp("locate a --output whole.csv")
    assert "a CSV log holds no paths" in momp("locate whole.csv --setup a", 2)
    assert "locate it apart" in momp("locate a paths.log --setup a", 2)


def test_a_logged_fix_is_turned_back_to_the_setups_axes(tmp_path):
    turned = replace(LOCATED, ue_x_axis=np.array([0, 1, 0]), ue_y_axis=np.array([-1, 0, 0]))
    with ResultLog(tmp_path / "log.jsonl") as log:
        log.write(turned)
    (sweep,) = PathSource(tmp_path / "log.jsonl", load_setup(SETUP))
    np.testing.assert_allclose(sweep.paths.ue_direction, [[0, 1, 0], [0.8, 0.6, 0]])
    assert (sweep.status, sweep.position, sweep.paths.kind) == (None, None, None)


SAVED = {
    "semicolons": TABLE.replace(",", ";").replace(".", ","),
    "quoted commas": "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\r\n' for line in TABLE.splitlines()
    ),
    "tabs": TABLE.replace(",", "\t"),
    "aligned": TABLE.replace(",", "   "),
    "numpy": "# " + TABLE.replace(",", " "),
    "title": "sep=,\nHall 2; 60 GHz,,\n\n" + TABLE + ",,,\n# end\n",
    "headings": HEADER.replace("_deg", " (°)").replace("_", " ").title() + BODY,
    "more columns": "".join(f'"a,\nb",{line},\n' for line in BODY.splitlines()).join(
        [f"note,{HEADER}", ""]
    ),
    "joined": HEADER + BODY.replace("\n7,", f"\n{HEADER}7,", 1),
    "sweeps out of order": HEADER
    + "".join(sorted(BODY.splitlines(True), key=lambda r: r[0] < "7")),
    "no last newline": TABLE.rstrip(),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_spreadsheets_save_it(tmp_path, form, encoding):
    assert read(SAVED[form], tmp_path, encoding) == read(TABLE, tmp_path)


def test_optional_columns(tmp_path, caplog):
    header = "sweep,delay_s,power_db,ap_azimuth_deg,ue_azimuth_deg,angle_std_deg,delay_std_ns\n"
    (sweep,) = read(header + "0,0,−3,10°,20,N/A,1\n0,1e-9,-9,30,40,2\n", tmp_path)
    assert (sweep["power_db"], sweep["ap_elevation_deg"]) == ([-3, -9], None)
    np.testing.assert_array_equal(sweep["angle_std_deg"], [np.nan, 2])
    assert "If delay_std_ns is meant" in caplog.text


@pytest.mark.parametrize(
    ("row", "column", "cell", "cause"),
    [
        (3, "delay_s", "12.5", "in seconds"),
        (3, "delay_s", "", "a number"),
        (4, "power_db", "-80 dBm", "a number"),
        (4, "power_db", "inf", "in decibels"),
        (5, "power_db", '"-1,234"', "written like those before it"),
        (6, "sweep", "1.5", "a whole number"),
        (6, "ap_azimuth_deg", "nan", "an angle"),
        (7, "ue_elevation_deg", "120", "from -90 to 90"),
        (7, "ue_elevation_deg", "", "given, as sweep 2's"),
        (8, "angle_std_deg", "0", "above 0"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, row, column, cell, cause):
    with pytest.raises(InputError, match=f"t.csv: row {row}, column {column} is .* be {cause}"):
        read(with_cell(row, column, cell), tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no paths below it"),
        (BODY, "has no column sweep. A path table's header names"),
        (TABLE.replace("delay_s,", "delay_ns,"), "no column delay_s. If delay_ns is meant"),
        (TABLE.replace("ue_elevation_deg", "x"), "both ends' elevations"),
        (TABLE.replace("power_db", "sweep"), "the column sweep twice"),
        (TABLE.replace(".", ","), "row 2 has 1. cells, but the header has 9"),
        (TABLE[:-12], "row 13, column delay_std_s .* cut short"),
        (with_cell(4, "angle_std_deg", '"1'), "row 4 opens a quote"),
        (HEADER + BODY.splitlines(True)[0] * 1025, "row 1026, column sweep: .* 1,024 paths"),
    ],
    ids=range(10),
)
def test_bad_tables(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, tmp_path)


def test_the_limit_on_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(path_tables, "MAX_ROWS", 11)
    with pytest.raises(InputError, match="over 11 paths"):
        read(TABLE, tmp_path)
