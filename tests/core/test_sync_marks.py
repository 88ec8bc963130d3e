"""Marks and periods are hints: right ones stay, and wrong ones are corrected or named."""

from dataclasses import replace

import numpy as np
import pytest

import momp
from momp.sync import reasons
from momp.sync.stream import Synchronizer
from streams import KINDS, link_of, noise, outline, stream_of, sweep_of, synchronized

LENGTH = link_of().setup.sweep_samples


def near(sample, slack=3):
    return pytest.approx(sample, abs=slack)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("delay", [0, 31.5])
def test_a_right_mark_stays_and_needs_no_later_samples(kind, delay):
    link = link_of(kind)
    samples = sweep_of(link, delay, carrier_ppm=12, clock_ppm=12)
    (sweep,) = Synchronizer(link.setup).feed(samples)
    assert (sweep.sample, sweep.doubt, sweep.damage) == (0, None, None)
    np.testing.assert_array_equal(sweep.samples, samples)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("has_neighbours", [False, True])
def test_a_wrong_mark_is_corrected_through_the_typical_radio(kind, has_neighbours):
    link = link_of(kind)
    samples, length = sweep_of(link, 14, typical=True), link.setup.sweep_samples
    starts = (1000 - length, 1000, 1000 + length) if has_neighbours else (1000,)
    stream = stream_of(length + 2000, *((start, samples) for start in starts))
    for error in (-240, -160, -50, 30, 160, 240):
        assert outline(synchronized(link.setup, stream, [1000 + error])) == [(near(1000), None)]


@pytest.mark.parametrize(("kind", "down_db"), [("ones", 3), ("ones", 15), ("gold", 15)])
def test_a_weak_direct_path_ahead_of_a_stronger_echo_is_not_lost(kind, down_db):
    link = link_of(kind)
    rate_hz = link.setup.sample_rate_hz
    rays = replace(
        link.rays[link.setup.hears(link.rays)].strongest_first()[:2],
        gain=1e-4 * np.array([10 ** (-down_db / 20), 1]),
        delay_s=np.array([0, 40]) / rate_hz,
    )
    stream = stream_of(LENGTH + 2000, (1000, sweep_of(link, rays=rays)))
    assert outline(synchronized(link.setup, stream, [1000])) == [(1000, None)]
    (sweep,) = synchronized(link.setup, stream, [1045])
    echo, direct = (
        sweep.sample + momp.Receiver(link.setup).locate(sweep).paths.delay_s[:2] * rate_hz
    )
    assert (direct, echo) == (near(1016, 0.5), near(1056, 0.5))


def test_a_late_offset_gives_the_right_position():
    link = link_of()
    stream = np.vstack([sweep_of(link, 3)] * 2)
    sweeps = synchronized(link.setup, stream, offset=50)
    for result in map(momp.Receiver(link.setup).locate, sweeps):
        assert result.status == "ok"
        np.testing.assert_allclose(result.position, link.position, atol=0.02)
    assert len(sweeps) == 2


@pytest.mark.parametrize("error", [-160, 50, 160])
def test_a_bare_sweep_that_is_misaligned_names_its_start(error):
    link = link_of()
    result = momp.Receiver(link.setup).locate(np.roll(sweep_of(link), -error, axis=0))
    assert result.status != "ok"
    assert result.reason == reasons.MISALIGNED


def test_a_mark_beyond_reach_is_named():
    link = link_of("gold")
    stream = stream_of(LENGTH + 2000, (1000, sweep_of(link)))
    assert outline(synchronized(link.setup, stream, [100])) == [(100, reasons.MISALIGNED)]


def test_a_corrected_start_whose_frame_cannot_be_told_is_doubted():
    setup = momp.load_setup(link_of().setup, {"ap": {"rf_chains": 16}})  # A single combiner.
    samples = momp.Simulator(setup).sweep(link_of().rays, first_delay_s=8e-9).samples
    (sweep,) = synchronized(setup, np.vstack([samples] * 3), [len(samples) + 70])
    assert sweep.doubt == reasons.FRAME_UNKNOWN


@pytest.mark.parametrize("samples", [0 * noise(LENGTH), noise(LENGTH), np.nan * noise(LENGTH)])
def test_a_sweep_with_no_pilots_comes_back_where_it_was_marked(samples):
    assert outline(synchronized(link_of().setup, np.vstack([samples] * 2), [77])) == [(77, None)]


@pytest.mark.parametrize("kind", ["ones", "gold"])
@pytest.mark.parametrize(("period", "slip"), [(LENGTH, -5), (10**6, 20), (10**7, -390)])
def test_a_walking_start_is_followed(kind, period, slip):
    link = link_of(kind)
    samples, synchronizer = sweep_of(link), Synchronizer(link.setup, period=period)
    starts, sweeps = [number * (period + slip) for number in range(6)], []
    for start in starts:
        synchronizer.skip(max(min(synchronizer.idle, start - synchronizer.position), 0))
        idle = start - synchronizer.position
        sweeps += synchronizer.feed(np.vstack([noise(max(idle, 0)), samples[max(-idle, 0) :]]))
        sweeps += synchronizer.feed(noise(3000 * (period > LENGTH)))
    sweeps += synchronizer.flush()
    assert outline(sweeps[:5]) == [(near(start, 20), None) for start in starts[:5]]


@pytest.mark.parametrize("lost", [20, 77, 160])
def test_a_drop_that_only_the_next_mark_shows_is_not_taken_for_a_late_mark(lost):
    link = link_of()
    stream = np.delete(np.vstack([sweep_of(link, 5)] * 2), range(200, 200 + lost), axis=0)
    found = synchronized(link.setup, stream, [0, LENGTH - lost])
    assert outline(found) == [(0, reasons.DROPPED), (LENGTH - lost, None)]


@pytest.mark.parametrize("chunk", [None, 4096, 333])
def test_a_reported_gap_costs_only_the_sweeps_that_it_touches(chunk):
    link = link_of()
    lost = LENGTH + 500
    stream = np.delete(np.vstack([sweep_of(link)] * 4), range(15000, 15000 + lost), axis=0)
    found = synchronized(link.setup, stream, gaps={15000: lost}, chunk=chunk, offset=60)
    dropped = [(near(LENGTH), reasons.DROPPED), (15000, reasons.DROPPED)]
    assert outline(found) == [(near(0), None), *dropped, (near(3 * LENGTH - lost), None)]
    assert [sweep.number for sweep in found] == [0, 1, 2, 3]


@pytest.mark.parametrize("timing", ["marked", "burst", "free"])
@pytest.mark.parametrize("pilot", [(1, 0, 0), (1, 0, 6), (2, 5, 0), (7, 0, 0), (300, 1, 1)])
def test_any_shape_of_frame_is_taken(timing, pilot):
    keys = dict(zip(("length", "lead", "tail"), pilot, strict=True))
    small = {"shape": [2, 1], "rf_chains": 1}
    changes = {"pilot": keys, "ap": small, "ue": small, "timing": timing, "max_cfo_hz": 4e8}
    setup = momp.load_setup(None, changes | {"taps": 1})
    samples = momp.Simulator(setup).sweep(link_of().rays).samples
    stream = stream_of(3 * len(samples) + 9, (5, samples), (5 + 2 * len(samples), samples))
    found = synchronized(setup, stream)
    assert outline(found) == outline(synchronized(setup, stream, chunk=3))
    assert all(len(sweep.samples) == len(samples) for sweep in found if not sweep.damage)
