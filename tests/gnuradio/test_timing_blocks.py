"""Sweeps in a radio's stream: finding them, and keeping them through overflows and pauses."""

import threading

import numpy as np
import pmt
import pytest

from flowgraphs import (
    LENGTH,
    PATIENCE_S,
    SETUP,
    connected,
    estimating,
    roughly,
    run_to_positions,
    rx_time,
    simulated,
    stored,
    tag,
    vector_source,
)
from gnuradio import blocks, gr, momp
from momp import InputError, Receiver, RecordingWriter, open_recording
from momp.sync import reasons

GOLD = momp.load_setup(SETUP, {"pilot": {"kind": "gold"}})
SWEEPS = simulated(5, GOLD)
RATE_HZ = SETUP.sample_rate_hz
ITEM_SIZE = gr.sizeof_gr_complex * 4
IDLE = 900
PERIOD = LENGTH + IDLE
both_chains = pytest.mark.parametrize("released", [False, True], ids=["five blocks", "release 1"])


def spaced(sweeps, idle=IDLE):
    """Return a stream with noise before each sweep, as strong as the simulator's."""
    noise = np.random.default_rng(1).normal(0, 2e-6, (len(sweeps), idle, 8)).view(complex)
    return np.concatenate([noise, sweeps], axis=1).reshape(-1, 4).astype(np.complex64)


def received(*chain, setup=GOLD, **keywords):
    receiver, debug = momp.receiver(setup, method="momp", **keywords), blocks.message_debug()
    graph = connected(*chain, receiver)
    graph.msg_connect(receiver, "position", debug, "store")
    graph.run()
    return stored(debug)


def directions(results):
    """Return the strongest path's direction in each result, which tells the sweeps apart."""
    return [each["paths"][0]["ap_direction"] if each["paths"] else None for each in results]


EXPECTED = directions([Receiver(GOLD, "momp").locate(sweep).to_dict() for sweep in SWEEPS])


@pytest.mark.parametrize("name", ["receiver", "estimator", "sigmf_sink"])
def test_a_radio_that_substitutes_another_rate_is_a_failure(name, tmp_path):
    def run(rate_hz):
        path = [tmp_path / f"at{rate_hz:.0f}"] if name == "sigmf_sink" else []
        source = vector_source(SWEEPS[:1, :9], [tag(0, "rx_rate", pmt.from_double(rate_hz))])
        connected(source, getattr(momp, name)(*path, GOLD)).run()

    run(RATE_HZ + 0.01)
    with pytest.raises(InputError, match=r"says 1\.5e\+09 samples .* sample_rate_hz is 2e\+09"):
        run(1.5e9)


@pytest.mark.parametrize("recipe", ["offset and period", "stock blocks", "stock blocks, no skip"])
@pytest.mark.parametrize(
    ("cut", "lost", "touched"), [(100, 60, []), (100, 700, []), (IDLE + 300, 500, [1])]
)
def test_an_overflow_costs_only_the_periodic_sweeps_that_it_touches(recipe, cut, lost, touched):
    """Skip Head drops the first `rx_time`, so that the second cannot say how much was lost."""
    cut += PERIOD
    stream = np.delete(spaced(SWEEPS[:4]), range(cut, cut + lost), axis=0)
    first = IDLE if recipe.endswith("no skip") else 0
    tags = [rx_time(0, 9, first / RATE_HZ), rx_time(cut - first, 9, (cut + lost) / RATE_HZ)]
    source = vector_source(stream[first:], tags)
    if recipe == "offset and period":
        results = received(source, offset=IDLE, period=PERIOD)
    else:
        mark = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 4, PERIOD, "sweep_start")
        results = received(source, blocks.skiphead(ITEM_SIZE, IDLE - first), mark)
    assert directions(results) == [None if n in touched else EXPECTED[n] for n in range(4)]
    assert [results[n]["reason"] for n in touched] == [reasons.DROPPED] * len(touched)
    assert [result["sweep"] for result in results] == [0, 1, 2, 3]


def test_tags_that_hold_a_length_still_mark_sweeps_among_idle_samples():
    tags = [tag(n * PERIOD, value=pmt.from_long(LENGTH)) for n in range(3)]
    results = received(vector_source(spaced(SWEEPS[:3])[IDLE:], tags))
    assert directions(results) == EXPECTED[:3]


@both_chains
@pytest.mark.parametrize("step_s", [0.6 / RATE_HZ, -0.6 / RATE_HZ, 1.7e9, -5.0])
def test_a_clock_that_wobbles_or_is_set_is_no_drop(step_s, released):
    seconds, fraction = divmod(step_s, 1)
    cut = LENGTH + 200
    later = divmod(0.25 + fraction + cut / RATE_HZ, 1)
    tags = [rx_time(0, 9, 0.25), rx_time(cut, 9 + int(seconds + later[0]), later[1])]
    results = run_to_positions(vector_source(SWEEPS[:3], tags), setup=GOLD, released=released)
    assert directions(results) == roughly(EXPECTED[:3])


def test_a_radios_uptime_is_recorded_as_no_date(tmp_path):
    source = vector_source(SWEEPS[:1], [rx_time(0, 42, 0.5)])
    connected(source, momp.sigmf_sink(tmp_path / "up", GOLD)).run()
    assert "1970" not in (tmp_path / "up.sigmf-meta").read_text()
    assert open_recording(tmp_path / "up")[0].time == (42, 0.5)


@pytest.mark.parametrize("error", [-100, 70])
def test_a_wrong_mark_is_corrected_and_keeps_its_tags(error):
    starts = [IDLE, IDLE + PERIOD]
    tags = [tag(start + error, key) for start in starts for key in ("sweep_start", "mine")]
    sink = blocks.vector_sink_c(4)
    stream = np.concatenate([spaced(SWEEPS[:2]), spaced(SWEEPS[:1, :0])])
    connected(vector_source(stream, tags), momp.synchronizer(GOLD, wait_for_tag=True), sink).run()
    found = {(each.offset, pmt.write_string(each.key)): each.value for each in sink.tags()}
    assert set(found) == {(at, key) for at in (0, LENGTH) for key in ("sweep_start", "mine")}
    samples = [pmt.to_python(found[at, "sweep_start"])["sample"] for at in (0, LENGTH)]
    assert samples == pytest.approx(starts, abs=GOLD.pilot.tail)


@pytest.mark.parametrize("chains", [[], ["synchronizer"]], ids=["whole", "found"])
def test_bursts_are_found_alike_in_a_stream_and_in_its_recording(chains, tmp_path):
    setup = momp.load_setup(GOLD, {"timing": "burst"})
    stream = spaced(SWEEPS[:3], 2 * LENGTH + 7)
    first = [getattr(momp, name)(setup) for name in chains]
    connected(vector_source(stream), *first, momp.sigmf_sink(tmp_path / "air", setup)).run()
    live = received(vector_source(stream, chunk=777), setup=setup)
    replayed = received(momp.sigmf_source(tmp_path / "air"), setup=setup)
    assert directions(live) == directions(replayed) == EXPECTED[:3]
    if not chains:
        assert live == replayed


@both_chains
def test_bursts_need_a_synchronizer(released):
    setup = momp.load_setup(GOLD, {"timing": "burst"})
    chain = [] if released else [momp.front_end(setup)]
    with pytest.raises(InputError, match="Put a synchronizer block first"):
        connected(vector_source(SWEEPS[:1]), *chain, momp.estimator(setup, method="momp")).run()


@pytest.mark.parametrize("source", ["recording", "stock"])
def test_lock_and_unlock_lose_no_sweep_that_waits_in_a_buffer(source, tmp_path, caplog):
    count = 40 if source == "recording" else 12
    sweeps = np.tile(simulated(2), (count // 2, 1, 1))
    with RecordingWriter(tmp_path / "walk", SETUP) as writer:
        for samples in sweeps:
            writer.write(samples)
    sources = {
        "recording": lambda: momp.sigmf_source(tmp_path / "walk"),
        "stock": lambda: vector_source(sweeps, map(tag, range(0, count * LENGTH, LENGTH))),
    }
    begun, unlocked = threading.Event(), threading.Event()
    method = estimating(lambda: (begun.set(), unlocked.wait(PATIENCE_S)))
    receiver, debug = momp.receiver(SETUP, method=method), blocks.message_debug()
    graph = connected(sources[source](), receiver)
    graph.msg_connect(receiver, "paths", debug, "store")
    graph.start()
    begun.wait(PATIENCE_S)
    for _ in range(2):
        graph.lock()
        graph.unlock()
    unlocked.set()
    graph.wait()
    results = [(each["sweep"], each["sample"], each["reason"]) for each in stored(debug)]
    assert results == [(number, number * LENGTH, None) for number in range(count)]
    assert source == "stock" or caplog.messages == []


def test_a_sweep_that_unlock_discards_gets_a_reason(caplog):
    """The reader is paused as though the scheduler had shown it only one and a half sweeps."""

    class Blinkered(momp.estimator):
        def _work(self, items):
            self._unread = items[: 3 * LENGTH // 2]
            if len(items) == 3 * LENGTH:
                called.set()
            return 0

    called, debug = threading.Event(), blocks.message_debug()
    estimator = Blinkered(GOLD, method="momp")
    graph = connected(vector_source(SWEEPS[:3], map(tag, [0, LENGTH, 2 * LENGTH])), estimator)
    graph.msg_connect(estimator, "paths", debug, "store")
    graph.start()
    called.wait(PATIENCE_S)
    graph.lock()
    graph.unlock()
    graph.wait()
    assert [each["reason"] for each in stored(debug)] == [None, reasons.DROPPED, reasons.CUT_SHORT]
    assert "unlock() discards the samples" in caplog.text
