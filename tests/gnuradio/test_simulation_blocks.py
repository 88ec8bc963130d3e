"""The simulated chain, block by block, against the core's simulator."""

from dataclasses import replace

import numpy as np
import pytest

from flowgraphs import (
    LENGTH,
    ROOM,
    SETUP,
    Inbox,
    assert_same_samples,
    connected,
    run_to_positions,
    run_to_samples,
    simulated,
    simulated_chain,
    tag,
    vector_source,
)
from gnuradio import blocks, gr, momp
from momp import InputError, Simulator
from momp.channel.beams import pilot_sweep, precode
from momp.channel.pose import seen_unturned
from momp.channel.room import walk_position, walk_turn
from momp.recordings import damage
from momp.view.track import floor_outline

HYBRID = momp.load_setup(SETUP, {"ue": {"rf_chains": 2}})
ONE_CHAIN = momp.load_setup(SETUP, {"ap": {"rf_chains": 1}})
FAULTS = momp.Impairments(
    cfo_hz=4e5,
    element_gain=np.exp(1j * np.arange(16)),
    chain_gain=np.array([1, 1j, -1, 2]),
    dc_offset=0.1,
    clip=0.8,
)


@pytest.mark.parametrize(
    ("setup", "keywords"),
    [
        (SETUP, {}),
        (HYBRID, {"power_dbm": -5, "seed": 3}),
        (ONE_CHAIN, {"noise": False}),
        (SETUP, {"impairments": FAULTS}),
    ],
)
def test_the_chain_gives_the_simulators_samples(setup, keywords):
    chains = setup.ap.rf_chains
    samples, tags = run_to_samples(*simulated_chain(setup, 3, **keywords), length=chains)
    assert_same_samples(samples, simulated(3, setup, **keywords).reshape(-1, chains))
    starts = [offset for offset, key in tags if key == "sweep_start"]
    assert starts == [0, setup.sweep_samples, 2 * setup.sweep_samples]


def test_the_channel_takes_a_users_rays():
    rays = ROOM.rays(SETUP, [-2, -1, 1])[:2]
    samples, tags = run_to_samples(*simulated_chain(sweeps=1, rays=rays), length=4)
    assert_same_samples(samples, Simulator(SETUP).sweep(rays).samples)
    assert tags == [(0, "sweep_start")]


@pytest.mark.parametrize("chunk", [7, 1000, None])
def test_a_stage_keeps_every_sample_and_tag_in_place(chunk):
    pilots, idle = pilot_sweep(SETUP), np.ones((100, 1), np.complex64)
    stream = np.concatenate([idle, pilots, idle, pilots[:500]])
    tags = [tag(100), tag(150, "other"), tag(LENGTH + 150, "idle"), tag(LENGTH + 200)]
    source = vector_source(stream, tags, chunk)
    samples, seen = run_to_samples(source, momp.precoder(SETUP), length=4)
    sent, silence = precode(SETUP, pilots), np.zeros((100, 4))
    np.testing.assert_array_equal(samples, np.concatenate([silence, sent, silence, sent[:500]]))
    assert seen == [(each.offset, str(each.key)) for each in tags]


@pytest.mark.parametrize(("place", "length"), [(1, 1), (2, 4), (3, 16), (4, 4)])
def test_a_head_anywhere_ends_the_chain_and_its_half_sweep_is_reported(place, length):
    chain = simulated_chain()
    chain.insert(place, blocks.head(gr.sizeof_gr_complex * length, 5 * LENGTH // 2))
    results = run_to_positions(*chain)
    assert [bool(result["paths"]) for result in results] == [True, True, False]
    assert results[2]["reason"] == damage.CUT_SHORT


def test_no_sweeps_give_no_results():
    assert run_to_positions(*simulated_chain(sweeps=0)) == []


def test_power_position_and_room_change_while_running():
    chain, estimator = simulated_chain(noise=False), momp.estimator(SETUP, method="momp")
    channel, graph = chain[2], connected(*chain, momp.whitener(SETUP), estimator)
    truths, paths = Inbox(graph, channel, "truth"), Inbox(graph, estimator, "paths")
    wider = momp.Room.around(SETUP, (8, 7, 3))

    def gain(sweep):
        message = paths.next(lambda message: message["sweep"] == sweep)
        return abs(complex(*message["paths"][0]["gain"]))

    graph.start()
    channel.set_position([-2, -1, 1])
    strong = gain(truths.next(lambda truth: truth["position"] == [-2, -1, 1])["sweep"])
    channel.set_power_dbm(-20)
    channel.set_room(wider)
    later = truths.next(lambda truth: truth["walls"] == floor_outline(wider).tolist())
    weak = gain(later["sweep"] + 1)
    graph.stop()
    graph.wait()
    assert weak == pytest.approx(strong / 100, rel=0.3)


def test_a_setter_logs_a_bad_value_and_keeps_the_old_one(caplog):
    chain = simulated_chain(sweeps=1)
    chain[2].set_position([50, 0, 1])
    chain[2].set_power_dbm(1e9)
    assert_same_samples(run_to_samples(*chain, length=4)[0], simulated(1)[0])
    assert "outside the room" in caplog.messages[0]
    assert "set_power_dbm keeps the old value" in caplog.messages[1]


def test_a_room_is_not_silently_ignored_beside_rays(caplog):
    momp.channel(SETUP, rays=ROOM.rays(SETUP, [-2, -1, 1])).set_room(ROOM)
    assert "both a room and rays" in caplog.text


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: momp.pilot_source(SETUP, sweeps=-1), "sweeps is -1"),
        (lambda: momp.precoder("missing.toml"), "missing.toml"),
        (lambda: momp.channel(SETUP, position=[50, 0, 1]), "outside the room"),
        (lambda: momp.channel(SETUP, position=[1, 2]), "three numbers"),
        (lambda: momp.channel(SETUP, room=ROOM, rays=ROOM.rays(SETUP, [-2, -1, 1])), "both"),
        (lambda: momp.channel(SETUP, room=[6, 5, 3]), "must be a momp.Room"),
        (lambda: momp.channel(SETUP, rays=[]), "must be a momp.Paths"),
        (lambda: momp.channel(SETUP, power_dbm="20"), "power_dbm"),
        (lambda: momp.combiner(SETUP, impairments={"clip": 1}), "must be a momp.Impairments"),
        (lambda: momp.zmq_publisher(5555), "address is 5555"),
        (lambda: momp.combiner(ONE_CHAIN, impairments=FAULTS), "chain_gain"),
        (lambda: momp.estimator(SETUP, method="mop"), "Did you mean momp"),
        (lambda: momp.receiver(SETUP, max_paths=0), "max_paths"),
        (lambda: momp.sigmf_source("missing"), "missing"),
        (lambda: momp.zmq_publisher("nowhere"), "Give an address"),
    ],
)
def test_a_bad_argument_is_refused_as_the_block_is_made(make, complaint):
    with pytest.raises(InputError, match=complaint):
        make()


@pytest.mark.parametrize(
    "changes",
    [
        {"timing": "burst", "outer": "ue"},
        {"timing": "free", "ap": {"guard": 50}, "coherence": "combiner"},
        {"ue": {"orientation": "level"}},
    ],
)
def test_the_chain_gives_the_simulators_stream_through_the_typical_radio(changes):
    setup = momp.load_setup(SETUP, changes | {"pilot": {"kind": "gold"}})
    faults = replace(momp.Impairments.typical(setup), mark_error=changes.get("ue") and (-9, 9))
    samples, tags = run_to_samples(
        momp.pilot_source(setup, sweeps=2),
        momp.precoder(setup, impairments=faults),
        momp.channel(setup, impairments=faults, seed=4),
        momp.combiner(setup, impairments=faults, seed=4),
        length=4,
    )
    simulator, first, marks = Simulator(setup, impairments=faults, seed=4), 0, []
    for number in range(2):
        rays = ROOM.rays(setup, walk_position(ROOM, number))
        made = simulator.sweep(seen_unturned(rays, walk_turn(ROOM, setup, 4, number)), number)
        found = samples[first + made.stream.start :][: setup.sweep_samples]
        # The blocks carry no echo past a sweep's end, so the chains' filters differ just before it.
        atol = 2e-3 * abs(made.samples).max()
        np.testing.assert_allclose(found[:-20], made.samples[:-20], atol=atol)
        marks += [] if made.stream.mark is None else [first + made.stream.mark]
        first += len(made.stream.samples)
    assert len(samples) == first
    assert [offset for offset, key in tags if key == "sweep_start"] == marks


def test_the_sweeps_take_a_list_of_rays_in_turn():
    places = [[-2, -1, 1], [-3, -2, 1]]
    rays = [ROOM.rays(SETUP, place)[:2] for place in places]
    samples, tags = run_to_samples(*simulated_chain(sweeps=3, rays=rays, position=places), length=4)
    expected = [Simulator(SETUP).sweep(rays[number % 2], number).samples for number in range(3)]
    assert_same_samples(samples, np.concatenate(expected))
    assert [key for _, key in tags].count("ue_position") == 3


def test_the_faults_can_be_changed():
    chain = simulated_chain(sweeps=1)
    for block in chain[1:]:
        block.set_impairments(FAULTS)
    assert_same_samples(run_to_samples(*chain, length=4)[0], simulated(1, impairments=FAULTS)[0])
