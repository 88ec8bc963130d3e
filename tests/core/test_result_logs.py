"""Results survive JSON, logs and spreadsheets, and version 1 of each format still opens."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from handmade import SWEEP, noise
from momp import InputError, MompError, Paths, Result, load_setup, open_recording
from momp.cli.output import ResultPrinter
from momp.outputs.logs import ResultLog, read_log
from momp.recordings import damage
from samples_of_results import LOCATED, NO_FIX

VERSION_1 = Path(__file__).parent / "version-1"


def write(path, *results, **keywords):
    with ResultLog(path, **keywords) as log:
        for result in results:
            log.write(result)
    return path


def expected_from(path, *results):
    if path.suffix == ".csv":
        results = [replace(result, paths=Paths.empty()) for result in results]
    return [result.to_dict() for result in results]


def read(path):
    return [result.to_dict() for result in read_log(path)]


@pytest.fixture(params=["log.jsonl", "log.csv"])
def path(request, tmp_path):
    return tmp_path / request.param


@pytest.mark.parametrize("result", [LOCATED, NO_FIX, Result(0, 0, LOCATED.paths)])
def test_json_round_trip(result):
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert Result.from_dict(document | {"added later": 1}).to_dict() == result.to_dict()


def test_the_json_has_the_agreed_keys():
    document = LOCATED.to_dict()
    assert (document["schema"], document["position"]) == (1, [3, -0.25, 2])
    assert document["paths"][0]["gain"] == [1e-4, 2e-4]
    assert [path["reflection_point"] for path in document["paths"]] == [None, [1.5, 2, 2]]
    empty = NO_FIX.to_dict()
    assert [empty[key] for key in ("position", "covariance", "clock_offset_s")] == [None] * 3


def test_a_newer_schema_is_refused():
    with pytest.raises(InputError, match="Upgrade gr-momp"):
        Result.from_dict(NO_FIX.to_dict() | {"schema": 2})


def test_log_round_trip(path):
    assert read(write(path, LOCATED, NO_FIX)) == expected_from(path, LOCATED, NO_FIX)


def test_a_torn_last_line_is_skipped_and_then_replaced(path, caplog):
    path.write_bytes(write(path, LOCATED, LOCATED).read_bytes()[:-9])
    assert read(path) == expected_from(path, LOCATED)
    assert "is cut short" in caplog.text
    assert read(write(path, NO_FIX, append=True)) == expected_from(path, LOCATED, NO_FIX)


def test_appending_keeps_a_last_line_that_lacks_only_its_newline(path):
    path.write_bytes(write(path, LOCATED, append=True).read_bytes().rstrip())
    assert read(write(path, NO_FIX, append=True)) == expected_from(path, LOCATED, NO_FIX)


def test_appending_to_another_kind_of_file_is_refused(path):
    path.write_text("precious")
    with pytest.raises(InputError, match="is not a log"):
        write(path, NO_FIX, append=True)
    assert path.read_text() == "precious"


def test_a_bad_line_is_named(path):
    path.write_text(write(path, LOCATED).read_text() + "junk\n")
    with pytest.raises(InputError, match=r"log\.\w+: (line 2|row 3)"):
        read(path)


def test_nothing_is_overwritten_without_force(path):
    write(path, LOCATED)
    with pytest.raises(InputError, match="--force"):
        write(path, NO_FIX)
    assert read(path) == expected_from(path, LOCATED)
    assert read(write(path, NO_FIX, force=True)) == expected_from(path, NO_FIX)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk():
    with pytest.raises(MompError, match="No space left"):
        write("/dev/full", NO_FIX)


@pytest.mark.parametrize("reason", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", "'x"])
def test_text_stays_text_in_a_spreadsheet(tmp_path, reason):
    path = write(tmp_path / "log.csv", replace(LOCATED, reason=reason))
    (row,) = csv.DictReader(path.read_text().splitlines())
    assert (row["reason"][0], row["y"]) == ("'", "-0.25")
    assert read(path)[0]["reason"].strip() == reason.strip()


@pytest.mark.parametrize(("delimiter", "encoding"), [(";", "utf-8-sig"), ("\t", "utf-16")])
def test_a_log_that_a_spreadsheet_saved(tmp_path, delimiter, encoding):
    path = write(tmp_path / "log.csv", LOCATED)
    rows = list(csv.reader(path.read_text().splitlines()))
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([*rows, [""] * len(rows[0])])
    assert read(path) == expected_from(path, LOCATED)


@pytest.mark.parametrize("name", ["results.jsonl", "results.csv"])
def test_version_1_logs(name):
    assert read(VERSION_1 / name) == expected_from(VERSION_1 / name, LOCATED, NO_FIX)


def test_a_log_with_decimal_commas_in_cp1252(tmp_path):
    result = replace(LOCATED, reason="Turned by 5° too far")
    rows = csv.reader(write(tmp_path / "log.csv", result).read_text("utf-8").splitlines())
    text = "".join(";".join(row).replace(".", ",") + "\r\n" for row in rows)
    (tmp_path / "log.csv").write_bytes(text.encode("cp1252"))
    assert read(tmp_path / "log.csv") == expected_from(tmp_path / "log.csv", result)


def test_the_pose_is_logged_and_printed(path, capsys):
    axes = {"ue_x_axis": np.array([0.0, 1, 0]), "ue_y_axis": np.array([-1.0, 0, 0])}
    turned = replace(LOCATED, orientation_std_deg=0.25, **axes)
    assert read(write(path, turned)) == expected_from(path, turned)
    if path.suffix == ".csv":
        assert next(csv.DictReader(path.read_text().splitlines()))["heading_deg"] == "90.0"
    ResultPrinter().print(turned)
    assert "(heading 90.0° ± 0.25°)" in capsys.readouterr().out


def test_uptime_is_not_logged_as_a_date(tmp_path):
    path = write(tmp_path / "log.csv", replace(NO_FIX, time=(75, 0.25)))
    assert next(csv.DictReader(path.read_text().splitlines()))["time"] == "75.25"
    assert read(path)[0]["time"] == [75, 0.25]


@pytest.mark.parametrize("name", ["results.jsonl", "results.csv"])
def test_version_1_logs_can_be_added_to(tmp_path, name):
    path = tmp_path / name
    path.write_bytes((VERSION_1 / name).read_bytes()[:-5])
    assert read(write(path, LOCATED, append=True)) == expected_from(path, LOCATED, LOCATED)


def test_version_1_setup_and_recording(tmp_path):
    shutil.copy(VERSION_1 / "recording.sigmf-meta", tmp_path)
    noise(3 * SWEEP - 20).tofile(tmp_path / "recording.sigmf-data")
    recording, setup = open_recording(tmp_path / "recording"), load_setup(VERSION_1 / "setup.toml")
    for end in ("ap", "ue"):
        stored, described = getattr(recording.setup, end), getattr(setup, end)
        np.testing.assert_allclose(stored.codebook, described.codebook, atol=1e-12)
    assert (setup.max_cfo_hz, setup.ap.element, setup.sweep_samples) == (1e6, "half-space", SWEEP)
    assert [sweep.damage for sweep in recording] == [None, damage.DROPPED, None]
    assert recording[2].time == (1_700_000_000, 0.500000256)
    assert recording.surveyed_position(2).tolist() == [3, 2, 1.25]
