"""Simulated sweeps of a small link, and streams made of them, for the synchronizer's tests."""

from dataclasses import replace
from functools import cache

import numpy as np

import momp
from momp.evaluation.scenes import box_link
from momp.sync.stream import Synchronizer

NOISE_POWER = 7.96e-12  # kTB in 2 GHz.
FIRST_DELAY = 16


def _golay():
    first = second = np.ones(1)
    while len(first) < 64:
        first, second = np.r_[first, second], np.r_[first, -second]
    return first[None]


def _ofdm():
    carriers = 1j ** np.random.default_rng(0).integers(4, size=(16, 1, 64))
    carriers[..., [0, *range(25, 40)]] = 0
    return 8 * np.fft.ifft(carriers)


def _custom(samples):
    return {"kind": "custom", "real": samples.real.tolist(), "imag": samples.imag.tolist()}


KINDS = {
    "ones": {},
    "zadoff-chu": {"pilot": {"kind": "zadoff-chu"}},
    "gold": {"pilot": {"kind": "gold"}},
    "golay": {"pilot": _custom(_golay())},
    "ofdm": {"pilot": _custom(_ofdm())},
    "hadamard": {"pilot": {"kind": "hadamard"}, "ue": {"rf_chains": 2}},
    "ue-outer": {"outer": "ue"},
    "ue-outer-gold": {"outer": "ue", "pilot": {"kind": "gold"}},
    "hopping": {"coherence": "frame", "pilot": {"kind": "zadoff-chu"}},
}


@cache
def link_of(kind="ones", timing="marked", guard=0, room=1):
    ap = {"shape": [4, 4], "rf_chains": 4, "guard": guard}
    keys = {"ap": ap, "timing": timing, "max_cfo_hz": 2.4e6, **KINDS[kind]}
    return box_link(momp.load_setup(None, keys), 0, room)


def sweep_of(link, delay=FIRST_DELAY, typical=False, power_dbm=20, rays=None, **faults):
    """Return a sweep from its true start, whose first path comes `delay` samples late."""
    setup = link.setup
    radio = momp.Impairments.typical(setup) if typical else momp.Impairments()
    simulator = momp.Simulator(setup, power_dbm=power_dbm, impairments=replace(radio, **faults))
    rays = link.rays if rays is None else rays
    return simulator.sweep(rays, first_delay_s=delay / setup.sample_rate_hz).samples


def noise(count, chains=4, seed=0):
    parts = np.random.default_rng(seed).standard_normal((count, 2 * chains), np.float32)
    return parts.view(np.complex64) * np.float32(np.sqrt(NOISE_POWER / 2))


def stream_of(length, *placed):
    """Return idle noise with some (start, samples) in it. Those past either end are cut off."""
    stream = noise(length, placed[0][1].shape[1])
    for start, samples in placed:
        held = samples[max(-start, 0) : length - start]
        stream[max(start, 0) :][: len(held)] = held
    return stream


def synchronized(setup, stream, marks=(), gaps=None, chunk=None, **options):
    """Return a stream's sweeps. `gaps` maps each place after a gap to the samples lost there."""
    synchronizer = Synchronizer(setup, wait_for_mark=bool(marks), **options)
    gaps, marks, sweeps = gaps or {}, list(marks), []
    for stop in sorted({*range(0, len(stream), chunk or len(stream)), *gaps, len(stream)}):
        while marks and marks[0] < stop:
            synchronizer.mark(marks.pop(0))
        sweeps += synchronizer.feed(stream[synchronizer.position : stop])
        if stop in gaps:
            synchronizer.gap(gaps[stop])
    return sweeps + synchronizer.flush()


def outline(sweeps):
    return [(sweep.sample, sweep.damage or sweep.doubt) for sweep in sweeps]
