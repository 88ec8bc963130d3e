"""What the room view shows, and `momp plot`."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from xml.etree import ElementTree

import numpy as np
import pytest

from momp import InputError, Paths, Result, load_setup
from momp.cli.main import main
from momp.numerics import SPEED_OF_LIGHT, unit
from momp.view.picture import compose
from momp.view.track import TRUTHS_AHEAD, Track, Truth

SETUP = load_setup()
AP, UE = SETUP.ap_position, np.array([-3.0, -2.0, 1.2])
BOUNCE = np.array([-1.5, 0.5, 1.6])
CLOCK_OFFSET_S = 4e-9


def two_path_result(sweep=0):
    lengths = np.array(
        [np.linalg.norm(UE - AP), np.linalg.norm([BOUNCE - AP, BOUNCE - UE], axis=1).sum()]
    )
    paths = Paths(
        gain=np.array([1e-5, 1e-6j]),
        delay_s=lengths / SPEED_OF_LIGHT - CLOCK_OFFSET_S,
        ap_direction=unit(np.array([UE - AP, BOUNCE - AP])),
        ue_direction=unit(np.array([AP - UE, BOUNCE - UE])),
        kind=("los", "wall"),
        reflection_point=np.array([np.full(3, np.nan), BOUNCE]),
    )
    covariance = np.array([[5e-4, 2e-4, 0], [2e-4, 2e-4, 0], [0, 0, 1e-4]])
    return Result(sweep, 0, paths, "ok", None, UE, covariance, CLOCK_OFFSET_S)


def picture_of(*results, setup=SETUP, truth=None, trail=200):
    track = Track(setup, trail)
    if truth:
        track.add_truth(truth)
    for result in results:
        track.add(result)
    return compose(track.snapshot())


def labelled(panel, label):
    points = np.concatenate([mark.points for mark in panel.marks if mark.label == label])
    return points[~np.isnan(points[:, 0])]


def test_the_plan_shows_each_thing_where_it_is():
    picture = picture_of(two_path_result(), truth=Truth(0, UE + np.array([0.03, 0, 0.04])))
    plan = picture.plan
    np.testing.assert_array_equal(labelled(plan, "direct"), [AP[:2], UE[:2]])
    np.testing.assert_array_equal(labelled(plan, "wall"), [AP[:2], BOUNCE[:2], UE[:2]])
    np.testing.assert_array_equal(labelled(plan, "walls seen"), [BOUNCE[:2]])
    np.testing.assert_allclose(labelled(plan, "truth"), [[-2.97, -2]])
    assert plan.x_limits[0] < UE[0] < AP[0] < plan.x_limits[1]
    assert picture.status == "ok"
    assert picture.headline.endswith("UE at (-3.00, -2.00, 1.20) m   ·   error 5.0 cm")


@pytest.mark.parametrize("axes", [[[0, -1, 0], [1, 0, 0]], [[1, 0, 0], [0, 0, 1]]])
def test_the_arrow_is_a_flat_panels_x_axis_and_an_upright_ones_boresight(axes):
    x_axis, y_axis = np.array(axes, float)
    result = replace(two_path_result(), ue_x_axis=x_axis, ue_y_axis=y_axis, orientation_std_deg=1)
    picture = picture_of(result)
    tail, tip = labelled(picture.plan, "heading")[:2]
    np.testing.assert_allclose([tail, tip - tail], [UE[:2], [0, -0.6]], atol=1e-12)
    assert "heading -90°" in picture.headline


def test_the_ellipse_holds_95_percent():
    result = two_path_result()
    ellipse_m = labelled(picture_of(result).beside[2], "95% ellipse") / 100
    squared = np.sum(ellipse_m @ np.linalg.inv(result.covariance[:2, :2]) * ellipse_m, axis=1)
    np.testing.assert_allclose(1 - np.exp(-squared / 2), 0.95, atol=1e-3)


def test_the_side_panels_show_delays_levels_and_directions():
    result = two_path_result()
    delays, directions, _ = picture_of(result).beside
    later_ns = 1e9 * np.diff(result.paths.delay_s)[0]
    np.testing.assert_allclose(labelled(delays, "wall")[1], [later_ns, -20])
    at_ue, at_ap = (mark.points[0] for mark in directions.marks[-2:])
    assert at_ue == pytest.approx([9.78, 15.21], abs=0.01)
    assert at_ap == pytest.approx([189.78, -15.21], abs=0.01)


@pytest.mark.parametrize("kept", [slice(None), slice(1, 2)])
def test_without_a_setup_the_ap_is_found_from_the_direct_path_or_a_bounce(kept):
    result = two_path_result()
    picture = picture_of(replace(result, paths=result.paths[kept]), setup=None)
    np.testing.assert_allclose(labelled(picture.plan, "AP"), [AP[:2]])


ODD_RESULTS = [
    Result(0, 0, status="no-fix", reason="<b>$x^$</b>\x1b" * 500),
    Result(0, 0, replace(two_path_result().paths, kind=None, reflection_point=None)),
    replace(two_path_result(), position=None, covariance=None, status="no-fix"),
    replace(two_path_result(), covariance=-np.eye(3), status="uncertain", skipped=3),
    replace(two_path_result(), position=np.full(3, 1e300), covariance=np.full((3, 3), 1e308)),
    replace(two_path_result(), paths=replace(two_path_result().paths, gain=np.zeros(2))),
]


@pytest.mark.parametrize("setup", [SETUP, None])
@pytest.mark.parametrize("result", ODD_RESULTS)
def test_every_result_gives_the_same_marks_and_sound_limits(result, setup):
    def layout(picture):
        panels = (picture.plan, *picture.beside)
        return [[(mark.symbol, mark.points.shape[1]) for mark in each.marks] for each in panels]

    picture = picture_of(result, setup=setup)
    assert layout(picture) == layout(picture_of())
    assert picture.reason.isprintable()
    for panel in (picture.plan, *picture.beside):
        assert 0 < np.diff([panel.x_limits, panel.y_limits]).min() < 1e12


def test_a_wild_guess_does_not_stretch_the_plan():
    wild = replace(two_path_result(1), position=np.array([900.0, 0, 0]), status="uncertain")
    assert picture_of(two_path_result(), wild, two_path_result(2)).plan.x_limits[1] < 2


def test_a_track_keeps_only_so_much():
    track = Track(SETUP, trail=5)
    for sweep in range(TRUTHS_AHEAD + 1):
        track.add_truth(Truth(sweep, UE))
    for sweep in (*range(1, 9), 0):
        track.add(two_path_result(sweep))
    assert (len(track.snapshot().steps), track.snapshot().truth) == (5, None)
    with pytest.raises(InputError, match="trail is 0"):
        Track(trail=0)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with no display."""
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DISPLAY", raising=False)
    return tmp_path


def svg_text(path):
    return " ".join("".join(ElementTree.parse(path).getroot().itertext()).split())


def test_plot_draws_a_recording_and_overwrites_nothing_unasked(folder, capsys):
    from matplotlib.image import imread

    assert main(["simulate", "--sweeps", "3", "--output", "walk"]) == 0
    assert main(["plot", "walk", "--sweep", "1", "--output", "one.svg"]) == 0
    assert "ok walk · sweep 1 ·" in svg_text("one.svg")
    assert "95% ellipse" in svg_text("one.svg")
    assert main(["plot", "walk.sigmf-meta", "--trail", "1"]) == 0
    direct_ray = np.abs(imread("walk.png")[..., :3] * 255 - [0xE6, 0x9F, 0]).max(axis=-1) < 2
    assert direct_ray.sum() > 500
    assert main(["plot", "walk"]) == 2
    assert main(["plot", "walk", "--sweep", "3", "--force"]) == 2
    assert "has sweeps 0 to 2" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "encoding"), [("a$b$.jsonl", "utf-8"), ("out.txt", "utf-16")])
def test_plot_draws_a_log_and_keeps_its_text_as_text(folder, name, encoding):
    results = [*ODD_RESULTS, Result(7, 0, status="no-fix", reason="<b>$x^$</b> & more")]
    (folder / name).write_text(
        "".join(json.dumps(result.to_dict()) + "\n" for result in results), encoding
    )
    assert main(["plot", name, "--output", "log.svg"]) == 0
    assert f"no-fix {name.partition('.')[0]} · sweep 7" in svg_text("log.svg")
    assert "<b>$x^$</b> & more" in svg_text("log.svg")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["empty.jsonl"], "holds no results"),
        (["one.jsonl", "--sweep", "5"], "has no sweep 5"),
        (["one.jsonl", "--output", "one.txt"], "End it in .png"),
        (["one.jsonl", "--output", "no/one.png"], "cannot be written"),
        (["missing"], "missing"),
    ],
)
def test_plot_refuses_bad_input(folder, capsys, words, complaint):
    (folder / "empty.jsonl").touch()
    (folder / "one.jsonl").write_text(json.dumps(two_path_result().to_dict()) + "\n")
    assert main(["plot", *words]) == 2
    assert complaint in capsys.readouterr().err
    assert not list(folder.glob("*.png"))


def test_the_live_widget_draws_every_kind_of_result_as_plain_text(tmp_path):
    if not (find_spec("pyqtgraph") and find_spec("PyQt5")):
        pytest.skip("no pyqtgraph")
    log = tmp_path / "odd.jsonl"
    results = [two_path_result(), *reversed(ODD_RESULTS)]
    log.write_text("".join(json.dumps(result.to_dict()) + "\n" for result in results))
    code = """
import sys
from PyQt5.QtWidgets import QApplication
from momp.outputs.logs import read_log
from momp.view.track import Track
from momp.view.window import live_widget
application, track = QApplication([]), Track()
widget = live_widget(track)
widget.show()
for result in read_log(sys.argv[1]):
    track.add(result)
    widget.refresh()
    widget.grab()
    print(widget._badge.text())
print(int(widget._reason.textFormat()), widget._reason.text()[:11])
"""
    words = [sys.executable, "-W", "error::RuntimeWarning", "-c", code, log]
    offscreen = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run(words, env=offscreen, capture_output=True, text=True, timeout=120)
    assert "Traceback" not in done.stderr
    badges = [result.status or "paths" for result in results]
    assert done.stdout.splitlines() == [*badges, "0 <b>$x^$</b>"]
