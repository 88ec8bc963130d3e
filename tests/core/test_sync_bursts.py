"""Sweeps anywhere in a stream, and the cycle of a UE that runs free."""

import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import momp
from momp.results import Sweep
from momp.sync import reasons
from momp.sync.aligner import Aligner
from momp.sync.stream import Synchronizer
from streams import KINDS, link_of, noise, outline, stream_of, sweep_of, synchronized

LENGTH = link_of().setup.sweep_samples


def near(sample, slack=3):
    return pytest.approx(sample, abs=slack)


@pytest.mark.parametrize("kind", KINDS)
def test_bursts_are_found_through_the_typical_radio(kind):
    link = link_of(kind, "burst")
    samples, length = sweep_of(link, 14, typical=True), link.setup.sweep_samples
    starts = [0, length + 700, 4 * length + 123]
    stream = stream_of(starts[-1] + length, *((start, samples) for start in starts))
    assert outline(synchronized(link.setup, stream)) == [(near(start), None) for start in starts]


@pytest.mark.parametrize(("scale", "dc"), [(1e-25, 0), (1e25, 0), (1, 3e-5)])
def test_neither_scale_nor_dc_matters(scale, dc):
    link = link_of("ones", "burst")
    stream = (stream_of(3 * LENGTH, (9000, sweep_of(link))) + np.float32(dc)) * np.float32(scale)
    assert outline(synchronized(link.setup, stream)) == [(near(9000), None)]


def test_a_weak_burst_just_before_a_strong_one_is_found():
    link = link_of("gold", "burst")
    weak, strong = sweep_of(link, power_dbm=10), sweep_of(link_of("gold", "burst", room=4), 16)
    stream = stream_of(3 * LENGTH, (500, weak), (1001 + LENGTH, strong))
    found = synchronized(link.setup, stream)
    assert outline(found) == [(near(500), None), (near(1001 + LENGTH), None)]


def test_an_offset_of_most_of_a_turn_in_a_pilot_hides_no_burst():
    link = link_of("gold", "burst")
    setup = momp.load_setup(link.setup, {"max_cfo_hz": 25e6})
    stream = stream_of(2 * LENGTH, (4000, sweep_of(link, cfo_hz=24e6)))
    assert outline(synchronized(setup, stream)) == [(near(4000), None)]


@settings(max_examples=6)
@given(st.integers(300, 3 * LENGTH))
def test_broken_sweeps_are_named_once_however_the_stream_is_chunked(chunk):
    link = link_of("gold", "burst")
    starts = [-3000, 9000, 22000, 36000, 50000]
    whole = stream_of(56000, *((start, sweep_of(link)) for start in starts))
    stream = np.delete(whole, range(27000, 27777), axis=0)
    found = synchronized(link.setup, stream, gaps={27000: 777}, chunk=chunk)
    assert outline(found) == outline(synchronized(link.setup, stream, gaps={27000: 777}))
    assert [reason for _, reason in outline(found)] == [
        *(reasons.NO_START, None, reasons.DROPPED, None, reasons.CUT_SHORT)
    ]
    assert [found[1].sample, found[3].sample] == [near(9000), near(36000 - 777)]


def test_marks_part_sweeps_that_were_stored_back_to_back():
    link = link_of("gold", "burst")
    marks = [0, LENGTH, 2 * LENGTH]
    found = synchronized(link.setup, np.vstack([sweep_of(link, 3)] * 3), marks)
    assert outline(found) == [(mark, None) for mark in marks]


def test_a_wrong_mark_does_not_draw_a_burst_away():
    link = link_of("ones", "burst")
    stream = stream_of(3 * LENGTH, (9000, sweep_of(link)))
    assert outline(synchronized(link.setup, stream, [100, 9000 - 160])) == [(near(9000), None)]


def test_a_burst_whose_first_beams_are_silent_is_doubted():
    link = link_of("gold", "burst")
    samples = sweep_of(link)
    samples[: link.setup.dwell_samples] = noise(link.setup.dwell_samples, seed=1)
    (sweep,) = synchronized(link.setup, stream_of(4 * LENGTH, (LENGTH, samples)))
    assert sweep.doubt == reasons.FRAME_UNKNOWN


def _foreign(name):
    time = np.arange(60_000)[:, None]
    gate = (time % 7000 < 100 + time // 20) * 1
    return {
        "nothing": 0,
        "tone": 1e-4 * np.exp(0.002j * time),
        "tone bursts": 1e-4 * np.exp(0.002j * time) * gate,
        "wide bursts": 30 * noise(len(time), 1, seed=1) * gate,
        "clicks": 1e-3 * (time % 999 == 0),
    }[name]


@pytest.mark.parametrize("kind", ["ones", "gold"])
@pytest.mark.parametrize("name", ["nothing", "tone", "tone bursts", "wide bursts", "clicks"])
def test_other_signals_give_no_sweeps(kind, name):
    assert not synchronized(link_of(kind, "burst").setup, noise(60_000) + _foreign(name))


@pytest.mark.parametrize(("ours", "theirs"), [("ones", "gold"), ("gold", "zadoff-chu")])
def test_another_links_sweeps_are_passed_over(ours, theirs):
    link = link_of(ours, "burst")
    other = sweep_of(link_of(theirs), power_dbm=30)
    stream = stream_of(4 * LENGTH, (500, other), (LENGTH + 900, sweep_of(link)))
    assert outline(synchronized(link.setup, stream)) == [(near(LENGTH + 900), None)]


def test_memory_is_flat_over_a_long_stream():
    synchronizer, chunk = Synchronizer(link_of("ones", "burst").setup), noise(8192)
    tracemalloc.start()
    for _ in range(300):
        assert not synchronizer.feed(chunk)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20 * chunk.nbytes


@pytest.mark.parametrize(("kind", "guard"), [("gold", 0), ("gold", 200), ("ofdm", 37)])
@pytest.mark.parametrize("delay", [2.5, 1234.0, 2559.0])
def test_the_cycle_of_a_free_running_ue_is_found(kind, guard, delay):
    link = link_of(kind, "free", guard)
    samples = sweep_of(link, delay, carrier_ppm=30, clock_ppm=30)
    sweep = Aligner(link.setup)(Sweep(samples))
    assert sweep.doubt is None
    assert (delay - sweep.cycle_start) % link.setup.combiner_samples == near(16)


def test_a_bare_free_sweep_counts_delays_from_its_first_sample():
    link = link_of("gold", "free", 200)
    result = momp.Receiver(link.setup).locate(sweep_of(link, 1234.5, carrier_ppm=9, clock_ppm=9))
    assert result.status == "ok"
    assert result.paths.delay_s[0] * link.setup.sample_rate_hz == near(1234.5, 0.05)
    np.testing.assert_allclose(result.position, link.position, atol=0.02)


def test_free_timing_with_alike_pilots_is_never_ok():
    link = link_of("zadoff-chu", "free")
    result = momp.Receiver(link.setup).locate(sweep_of(link))
    assert result.status != "ok"
    assert result.reason == reasons.FRAME_UNKNOWN


@pytest.mark.parametrize("name", ["bursts", "free"])
def test_the_independent_recordings(lab, name):
    stem = lab / name
    recording = momp.open_recording(stem)
    truths = map(json.loads, stem.with_suffix(".truth.jsonl").read_text().splitlines())
    for sweep, truth in zip(recording, truths, strict=True):
        first_path = truth["sample"] + truth["first_arrival"]
        assert sweep.doubt is sweep.damage is None
        assert sweep.sample + sweep.cycle_start == near(first_path - 16, 1)


def test_pilots_that_are_only_shifts_of_each_other_give_no_wrong_cycle():
    chirp = np.exp(-1j * np.pi * np.arange(64) ** 2 / 64)
    pilots = np.array([[np.roll(chirp, 4 * precoder)] for precoder in range(16)])
    pilot = {"kind": "custom", "real": pilots.real.tolist(), "imag": pilots.imag.tolist()}
    for room in range(4):
        link = link_of("gold", "free", 100, room)
        link = replace(link, setup=momp.load_setup(link.setup, {"pilot": pilot}))
        sweep = Aligner(link.setup)(Sweep(sweep_of(link, 700.5)))
        assert sweep.doubt == reasons.FRAME_UNKNOWN or sweep.cycle_start == near(700 - 16)
