"""The calibration file, and how the receiver applies what it holds."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import momp
from momp.frontend import calibration_file
from momp.frontend.calibration import ArrayErrors, Calibration
from momp.frontend.calibration_file import calibration_json, load_calibration
from momp.frontend.stage import FrontEnd
from momp.results import Sweep

STORED = Path(__file__).parent / "version-1" / "calibration.json"
TINY = momp.load_setup(
    None,
    {"ap": {"shape": [2, 2], "rf_chains": 2}, "ue": {"shape": [2, 1]}, "pilot": {"kind": "gold"}},
)
FULL = Calibration(
    ArrayErrors(
        np.array([1, 0.9j, 0, 1.1]),
        np.array([1j, -0.75]),
        np.array([0.05, -0.03j]),
        (0.03, 0.2),
        np.array([[0.002, 0.003], [0.02, 0.03]]),
    ),
    ArrayErrors(np.array([1, 0.8 + 0.3j]), np.ones(1, complex), np.array([0.04j])),
    chain_skew=np.array([-1.25, 2.0]),
    chain_response=np.array([[1, 1, 1], [0.9, 1, 1.1j**0.1]]),
    response=np.array([0.5, 1.2j, 0.7]),
)
DOCUMENT = json.loads(calibration_json(FULL, TINY))
RAYS = momp.Room.around(TINY, bounces=0).rays(TINY, [-3, -0.5, 1.2])


def written(folder, document):
    path = folder / "radios.json"
    path.write_text(json.dumps(document), "utf-16")
    return path


def test_a_version_1_file_means_the_same():
    calibration = load_calibration(STORED, TINY)
    ap = calibration.ap
    assert ap.element_gain.tolist() == [1, 0.9 + 0.25j, 1.1 - 0.125j, 1 + 0.5j]
    assert ap.chain_gain.tolist() == [1j, -0.75]
    paths = replace(RAYS, std=np.zeros((1, 5)))
    expected = [*TINY.ap.cosine_error(0.00025), 0, 0, 0]
    np.testing.assert_allclose(calibration.widen(TINY, paths).std[0], expected)
    applied = calibration.applied_to(TINY)
    assert (applied.ue, applied.pilot, applied.response) == (TINY.ue, TINY.pilot, None)


@pytest.mark.parametrize("calibration", [FULL, Calibration.ideal(TINY)])
def test_a_file_is_read_as_it_was_written(tmp_path, calibration):
    text = calibration_json(calibration, TINY)
    read = load_calibration(written(tmp_path, json.loads(text)), TINY)
    assert json.loads(calibration_json(read, TINY)) == json.loads(text)
    frequency = np.linspace(-0.5, 0.5, 9)
    np.testing.assert_allclose(
        read.chain_filters(frequency), calibration.chain_filters(frequency), atol=1e-6
    )


def test_another_ue_gets_only_the_aps_part(tmp_path):
    other = momp.load_setup(TINY, {"ue": {"shape": [2, 2]}})
    assert load_calibration(written(tmp_path, DOCUMENT), other).ue is None


@pytest.mark.parametrize("keys", [{}, {"outer": "ue"}, {"timing": "free", "ap": {"guard": 37}}])
def test_the_front_end_undoes_the_chains_in_any_order_of_capture(keys):
    setup = momp.load_setup(TINY, keys)
    calibration = Calibration(FULL.ap, chain_skew=FULL.chain_skew)
    faults = momp.Impairments(
        chain_gain=FULL.ap.chain_gain,
        chain_image=FULL.ap.chain_image,
        chain_skew=FULL.chain_skew,
        dc_offset=0.5,
    )
    ideal, faulty = (
        momp.Simulator(setup, power_dbm=50, impairments=each).sweep(RAYS, first_delay_s=4e-9)
        for each in (None, faults)
    )
    corrected = FrontEnd(setup, calibration)(Sweep(faulty.samples)).samples
    assert np.linalg.norm(corrected - ideal.samples) < 0.02 * np.linalg.norm(ideal.samples)


def test_the_estimator_is_given_the_elements_and_the_transmitters_image():
    faults = momp.Impairments(
        element_gain=FULL.ap.element_gain, ue_element_gain=FULL.ue.element_gain, ue_image=0.04j
    )
    sweep = momp.Simulator(TINY, power_dbm=40, impairments=faults).sweep(RAYS)
    calibration = Calibration(ArrayErrors(FULL.ap.element_gain, np.ones(2)), FULL.ue)
    paths = momp.Receiver(TINY, calibration=calibration).locate(sweep.samples).paths
    np.testing.assert_allclose(paths.gain[0], sweep.paths.gain[0], rtol=0.01)
    np.testing.assert_allclose(paths.ap_direction[0], RAYS.ap_direction[0], atol=2e-3)


def test_paths_are_widened_more_far_from_the_boresight():
    directions = TINY.ap.directions(np.array([[0, 0], [0.6, 0.8]]))
    paths = momp.Paths([1, 1], [0, 0], directions, directions, np.zeros((2, 5)))
    np.testing.assert_allclose(FULL.widen(TINY, paths).std[:, :2], FULL.ap.cosine_std)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a calibration"),
        ({"version": 3}, "Upgrade"),
        ({"shape": [4, 1]}, "shape"),
        ({"carrier_hz": 28e9}, "carrier_hz"),
        ({"sample_rate_hz": 1e9}, "sample_rate_hz"),
        ({"chain_gain": [[1, 0]]}, "2 RF chains"),
        ({"chain_gain": [[1, 0], [0, 0]]}, r"chain_gain\[1\]"),
        ({"element_gain": [["1", 0]] * 4}, "element_gain"),
        ({"element_gain": [[0, 0]] * 4}, "every element is dead"),
        ({"chain_image": [[1, 0], [0, 0]]}, r"chain_image\[0\]"),
        ({"chain_skew": [0, 1e9]}, "chain_skew"),
        ({"chain_response": [[[1, 0], [1, 0]], [[1, 0], [-1, 0]]]}, "chain_response"),
        ({"response": []}, "response"),
        ({"response": [[0, 0]]}, "passes nothing"),
        ({"ue": DOCUMENT["ue"] | {"unexplained": [0, 2]}}, "ue.unexplained"),
    ],
)
def test_a_file_that_does_not_suit_is_refused(tmp_path, change, message):
    with pytest.raises(momp.InputError, match=f"radios.json.*{message}"):
        momp.Receiver(TINY, calibration=written(tmp_path, DOCUMENT | change))


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(calibration_file.MAX_BYTES + 1)
    with pytest.raises(momp.InputError, match="16 MiB"):
        load_calibration(tmp_path / "huge.json", TINY)


def places(node, path=()):
    yield path
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from places(node[key], (*path, key))


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.sampled_from(list(places(DOCUMENT))[1:]), VALUES | st.floats(-2, 2))
def test_any_damaged_file_is_refused_or_works(tmp_path_factory, place, value):
    document = node = json.loads(json.dumps(DOCUMENT))
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = value
    try:
        calibration = load_calibration(written(tmp_path_factory.getbasetemp(), document), TINY)
    except momp.InputError as error:
        assert "radios.json" in str(error)
        return
    noise = np.random.default_rng(0).normal(size=(TINY.sweep_samples, 4)).view(complex)
    assert np.isfinite(FrontEnd(TINY, calibration)(Sweep(noise)).samples).all()
    assert np.isfinite(calibration.applied_to(TINY).transmit_matrix).all()
