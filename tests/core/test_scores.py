"""Scores and summaries, against answers worked out by hand."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from momp import Paths, Result, load_setup
from momp.evaluation.scores import ChannelScorer, Score, Truth, score_result
from momp.evaluation.summary import quantile, summarize
from momp.evaluation.tables import cell, comma_separated

SETUP = load_setup()
PLACE = SETUP.ap_position - [4, 0, 0]


def paths(gains, delays_ns, turns_deg):
    turn = np.radians(turns_deg)
    directions = np.stack([-np.cos(turn), np.sin(turn), 0 * turn], axis=1)
    return Paths(gains, np.array(delays_ns) * 1e-9, directions, -directions)


def score(status, miss=None, std=None):
    position = None if miss is None else PLACE + np.array([miss, 0, 0])
    covariance = None if std is None else np.eye(3) * std**2
    result = Result(0, 0, status=status, position=position, covariance=covariance)
    return score_result(result, Truth(SETUP, PLACE), 0.01)


def test_a_summary_counts_every_sweep():
    summary = summarize(
        [
            score("ok", 0.027, std=0.01),  # The 95% ellipsoid reaches 2.796 deviations.
            score("ok", 0.029, std=0.01),
            score("ok", 1.5, std=0.01),
            score("uncertain", 0.5, std=1),
            score("no-fix"),
        ]
    )
    assert summary.median_m == pytest.approx(0.5)
    assert summary.p90_m == math.inf
    assert (summary.under_1m, summary.under_10cm, summary.fix) == (0.6, 0.4, 0.8)
    assert (summary.ok, summary.ok_wrong, summary.coverage) == (0.6, 0.2, 1 / 3)


def test_a_position_of_nan_is_no_fix():
    assert score("uncertain", math.nan).error_m == math.inf


def test_coverage_needs_a_covariance_with_volume():
    assert math.isnan(summarize([score("ok", 0.1)]).coverage)
    assert summarize([score("ok", 0.1, std=0)]).coverage == 0


def test_a_known_height_leaves_an_ellipse_that_holds_95_percent():
    truth = Truth(load_setup(None, {"ue": {"height": 2.0}}), PLACE)
    covariance = np.diag([1e-4, 1e-4, 0])
    scores = [  # That ellipse reaches 2.448 deviations.
        score_result(Result(0, 0, status="ok", position=place, covariance=covariance), truth, 0)
        for place in PLACE + np.array([[0.024, 0, 0], [0, 0.025, 0]])
    ]
    assert [summarize([each]).coverage for each in scores] == [1, 0]


def test_the_heading_error_is_the_turn_between_the_axes():
    truth = Truth(SETUP, PLACE, ue_axes=np.array([[0, 1, 0], [-1, 0, 0]]))
    x_axis, y_axis = paths([1, 1], [0, 0], [93, 3]).ap_direction
    found = Result(0, 0, position=PLACE, ue_x_axis=x_axis, ue_y_axis=y_axis)
    assert score_result(found, truth, 0).orientation_deg == pytest.approx(3)
    assert score_result(Result(0, 0), truth, 0).orientation_deg == math.inf
    assert math.isnan(score_result(found, Truth(SETUP, PLACE), 0).orientation_deg)


def test_angles_compare_the_strongest_paths():
    found = Result(0, 0, paths([0.1, 1], [0, 5], [0, 31]))
    rays = paths([1, 0.5], [5, 0], [30, 0])
    assert score_result(found, Truth(SETUP, PLACE, rays), 0).ap_angle_deg == pytest.approx(1)
    assert score_result(found, Truth(SETUP, PLACE), 0).ue_angle_deg == pytest.approx(31)
    assert score_result(Result(0, 0), Truth(SETUP, PLACE, rays), 0).ap_angle_deg == math.inf


def test_channel_measures():
    add = ChannelScorer(SETUP, paths([1, 0.5], [2, 7], [0, 30]))
    blank = score("no-fix")
    assert add(blank, paths([0.9, 0.45], [2, 7], [0, 30])).nmse == pytest.approx(0.01)
    late = paths([1, 0.5, 0.1], [3, 20, 8.2], [0, 30, 30])
    assert add(blank, late).delay_error_s == pytest.approx(0.2e-9)
    nothing = add(blank, Paths.empty())
    assert (nothing.nmse, nothing.delay_error_s) == (1, math.inf)


@pytest.mark.parametrize("original", [score("no-fix"), score("ok", 0.2, std=0.1)])
def test_a_score_survives_strict_json(original):
    text = json.dumps(original.to_dict(), allow_nan=False)
    assert repr(Score.from_dict(json.loads(text), "test")) == repr(original)


@given(st.lists(st.floats(0, 1e6), min_size=1), st.floats(0, 1))
def test_quantiles_of_finite_values_are_numpys(values, level):
    expected = np.quantile(values, level)
    assert quantile(np.array(values), level) == pytest.approx(expected, abs=1e-6)


def test_a_median_is_infinite_once_half_have_no_fix():
    assert quantile(np.array([1, 2, math.inf])) == 2
    assert quantile(np.array([1, 2, math.inf, math.inf])) == math.inf


@pytest.mark.parametrize(
    ("metres", "text"),
    [(0.00042, "0.42 mm"), (0.0583, "5.8 cm"), (2.5, "2.50 m"), (math.inf, "∞"), (math.nan, "-")],
)
def test_lengths_read_well(metres, text):
    assert cell("median_m", metres) == text


def test_csv_keeps_text_as_text():
    rows = [{"method": "=mine:build", "power_dbm": -20, "coverage": math.nan}]
    assert comma_separated(rows) == "method,power_dbm,coverage\n'=mine:build,-20,\n"
