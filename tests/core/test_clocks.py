"""The carrier offset and the drift between two crystals."""

import numpy as np
import pytest

import momp
from momp.frontend.clocks import ClockCorrector, remove_clock_offset
from momp.numerics import power
from momp.results import Sweep
from momp.sync.aligner import Aligner
from streams import link_of, sweep_of


def errors(setup, samples, carrier_ppm, clock_ppm):
    """Return the turns and the samples of slip that are left over a sweep."""
    found = ClockCorrector(setup)(Aligner(setup)(Sweep(samples)))
    turns_a_sample = (found.cfo_hz - carrier_ppm * 1e-6 * setup.carrier_hz) / setup.sample_rate_hz
    return np.abs([turns_a_sample, found.drift - clock_ppm * 1e-6]) * setup.sweep_samples


@pytest.mark.parametrize("kind", ["ones", "gold", "ofdm", "hadamard", "ue-outer"])
@pytest.mark.parametrize(("carrier_ppm", "clock_ppm"), [(-39, -39), (30, 0), (12, -35)])
def test_the_offset_and_the_drift_are_each_measured(kind, carrier_ppm, clock_ppm):
    link = link_of(kind)
    samples = sweep_of(link, carrier_ppm=carrier_ppm, clock_ppm=clock_ppm)
    assert errors(link.setup, samples, carrier_ppm, clock_ppm).max() < 0.25


@pytest.mark.parametrize("room", range(6))
@pytest.mark.parametrize(("kind", "timing"), [("ones", "marked"), ("gold", "free")])
def test_an_uncalibrated_radio_is_not_out_by_whole_turns_a_combiner(kind, timing, room):
    link = link_of(kind, timing, 200 * (timing == "free"), room)
    assert errors(link.setup, sweep_of(link, typical=True), 12, 12).max() < 0.5


@pytest.mark.parametrize("kind", ["ones", "zadoff-chu", "gold"])
@pytest.mark.parametrize("ppm", [-19, 7])
def test_an_offset_beyond_half_a_turn_in_a_frame(kind, ppm):
    link = link_of(kind)
    narrow = {"sample_rate_hz": 100e6, "max_cfo_hz": 1.2e6, "pilot": {"lead": 32}}
    setup = momp.load_setup(link.setup, narrow)
    simulator = momp.Simulator(setup, impairments=momp.Impairments(carrier_ppm=ppm, clock_ppm=ppm))
    assert errors(setup, simulator.sweep(link.rays).samples, ppm, ppm).max() < 0.25


def test_with_a_new_phase_in_every_frame_the_turn_within_a_pilot_is_taken_out():
    link = link_of("hopping")
    turns, _ = errors(link.setup, sweep_of(link, carrier_ppm=35, clock_ppm=35), 35, 35)
    assert turns * link.setup.pilot.length / link.setup.sweep_samples < 0.02


@pytest.mark.parametrize(
    "link", [link_of("gold"), link_of("ue-outer-gold"), link_of("gold", "free", 200)]
)
def test_removing_the_offsets_gives_the_sweep_of_shared_clocks(link):
    ideal = sweep_of(link, power_dbm=60)
    drifting = sweep_of(link, power_dbm=60, carrier_ppm=40, clock_ppm=40)
    mended = remove_clock_offset(link.setup, drifting, 2.4e6, 40e-6)
    used = np.arange(len(ideal)) % link.setup.dwell_samples >= link.setup.ap.guard
    assert power((mended - ideal)[used]).sum() < 5e-3 * power(ideal[used]).sum()


@pytest.mark.parametrize("scale", [0, 1e-7])
def test_a_sweep_with_no_pilots_gives_finite_offsets(scale):
    setup = link_of().setup
    samples = scale * np.random.default_rng(0).standard_normal((setup.sweep_samples, 8), np.float32)
    found = ClockCorrector(setup)(Sweep(samples.view(np.complex64)))
    assert np.isfinite([found.cfo_hz, found.drift]).all()
