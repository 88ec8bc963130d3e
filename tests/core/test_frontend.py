"""Faults of a real radio: each is corrected, or named and never trusted."""

import numpy as np
import pytest

import momp
from momp.channel.impairments import random_gains
from momp.estimation import reasons
from momp.evaluation.scenes import box_link
from momp.frontend import screening
from momp.sync.reasons import MISALIGNED
from odd_setups import small_setup
from pathtools import exact_sweep, paths_from

LINKS = [box_link(momp.load_setup(), 7, number) for number in range(3)]


def locate(link, spoil=lambda samples: samples, method="refined", max_cfo_hz=0, **faults):
    setup = momp.load_setup(link.setup, {"max_cfo_hz": max_cfo_hz})
    samples = momp.Simulator(setup, impairments=momp.Impairments(**faults)).sweep(link.rays).samples
    return momp.Receiver(setup, method).locate(spoil(samples))


def error_m(result, link):
    return np.linalg.norm(result.position - link.position)


@pytest.mark.parametrize(("link", "cfo_hz"), list(zip(LINKS, [-1.2e6, 3e3, 781e3], strict=True)))
def test_a_declared_carrier_offset_is_removed_and_reported(link, cfo_hz):
    result = locate(link, max_cfo_hz=1.2e6, cfo_hz=cfo_hz)
    assert result.status == "ok"
    assert result.cfo_hz == pytest.approx(cfo_hz, abs=2e3)
    assert error_m(result, link) < 0.03
    paper = locate(link, method="momp", max_cfo_hz=1.2e6, cfo_hz=cfo_hz)
    assert paper.cfo_hz == pytest.approx(cfo_hz, abs=2e4)


def test_the_independent_recording_with_a_carrier_offset(recordings):
    recording = momp.open_recording(recordings / "room-carrier-offset")
    for result in map(momp.Receiver(recording.setup).locate, recording):
        assert (result.status, result.cfo_hz) == ("ok", pytest.approx(412e3, abs=1e3))


@pytest.mark.parametrize("link", LINKS)
def test_an_undeclared_carrier_offset_is_named(link):
    result = locate(link, cfo_hz=412e3)
    assert (result.reason, result.cfo_hz) == (reasons.CARRIER_OFFSET, None)
    assert result.status != "ok"


@pytest.mark.parametrize("method", ["refined", "momp"])
def test_a_dc_offset_is_removed(method):
    offset = 1e-3 * np.exp(1j * np.arange(8))
    plain, raised = locate(LINKS[0], method=method), locate(LINKS[0], lambda x: x + offset, method)
    np.testing.assert_allclose(raised.paths.gain[:3], plain.paths.gain[:3], rtol=0.01)
    assert raised.status == plain.status


@pytest.mark.parametrize("link", LINKS)
def test_a_missing_calibration_is_named(link):
    rng = np.random.default_rng(0)
    gains = {
        "element_gain": random_gains(64, 15, 1, rng),
        "chain_gain": random_gains(8, 99, 1, rng),
    }
    result = locate(link, **gains)
    assert result.status != "ok"
    assert "calibration" in result.reason


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("order", [np.roll(range(8), 1), np.roll(range(8), 4), range(7, -1, -1)])
def test_a_wrong_chain_order_is_never_ok(link, order):
    result = locate(link, lambda samples: samples[:, order])
    assert result.status != "ok"
    assert "order of the RF chains" in result.reason


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("count", [2, 160, 3000])
def test_an_unmarked_drop_is_never_ok(link, count):
    def dropped(samples):
        return np.vstack([samples[:9000], samples[9000 + count :], samples[:count]])

    result = locate(link, dropped)
    assert result.status != "ok"
    assert "dropped samples" in result.reason


def test_a_sweep_marked_late_says_so():
    link = LINKS[0]
    samples = momp.Simulator(link.setup).sweep(link.rays, first_delay_s=-5e-9).samples
    result = momp.Receiver(link.setup).locate(samples)
    assert (result.status, result.reason) == ("uncertain", MISALIGNED)


def put(where, value):
    def spoil(samples):
        samples[where] = value
        return samples

    return spoil


def saturate(samples):
    parts = samples.view(np.float32)
    levels = np.rint(parts / np.abs(parts).max() * 9e4).clip(-32768, 32767)
    return levels.astype(np.float32).view(np.complex64)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variant", ["plain", "random"])
@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (put((77, 1), np.nan), screening.NOT_FINITE),
        (put((0, 0), complex(0, -np.inf)), screening.NOT_FINITE),
        (put(slice(None), 0), screening.SILENT),
        (put(slice(500, 540), 0), screening.SILENT_STRETCH),
        (put(slice(100, None), 0), screening.SILENT_STRETCH),
        (put((slice(None), 2), 0), screening.DEAD_CHAIN),
        (saturate, screening.CLIPPED),
    ],
)
def test_damage_gives_no_fix_and_its_cause(variant, spoil, reason):
    setup = small_setup(variant)
    rays = momp.Room.around(setup).rays(setup, [-3, -0.5, 1.2])
    result = momp.Receiver(setup).locate(spoil(momp.Simulator(setup).sweep(rays).samples))
    assert (result.status, result.reason, len(result.paths)) == ("no-fix", reason, 0)


@pytest.mark.parametrize("levels", [None, 127, 32767])
@pytest.mark.parametrize("delay", [0, 5, 5.5])
def test_a_noiseless_sweep_is_not_taken_for_damage(levels, delay):
    setup = small_setup()
    samples = exact_sweep(setup, paths_from(setup, [1], [[0, 0]], [[0, 0]], [delay]))
    if levels:
        samples = np.round(samples / np.abs(samples).max() * levels)
    paths = momp.Receiver(setup).locate(samples).paths
    assert paths.delay_s[0] * setup.sample_rate_hz == pytest.approx(delay, abs=0.05)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("junk", [0, np.nan, 1e30])
def test_a_guard_may_hold_anything(junk):
    keys = {"timing": "free", "ap": {"guard": 40}, "pilot": {"kind": "gold"}}
    setup = momp.load_setup(small_setup(), keys)
    rays = momp.Room.around(setup).rays(setup, [-3, -0.5, 1.2])
    samples = momp.Simulator(setup).sweep(rays).samples
    samples.reshape(setup.ap.settings, setup.dwell_samples, -1)[:, : setup.ap.guard] = junk
    paths = momp.Receiver(setup).locate(samples).paths
    np.testing.assert_allclose(paths.ue_direction[0, :2], rays.ue_direction[0, :2], atol=0.01)
