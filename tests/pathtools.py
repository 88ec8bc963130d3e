"""Paths for tests: made from direction cosines, read from truth files, and compared."""

import json

import numpy as np

import momp


def paths_from(setup, gains, ap_cosines, ue_cosines, delays):
    """Return paths on the boresight side of both panels, with delays given in samples."""
    return momp.Paths(
        gains,
        np.array(delays) / setup.sample_rate_hz,
        setup.ap.directions(np.array(ap_cosines, float)),
        setup.ue.directions(np.array(ue_cosines, float)),
    )


def true_paths(stem):
    """Return the paths of each sweep in a recording's truth file."""
    sweeps = []
    for line in stem.with_suffix(".truth.jsonl").read_text().splitlines():
        rays = json.loads(line)["paths"]
        columns = {key: np.array([ray[key] for ray in rays]) for key in rays[0]}
        sweeps.append(momp.Paths(**{**columns, "gain": columns["gain"] @ [1, 1j]}))
    return sweeps


def exact_sweep(setup, paths):
    """Return the noiseless sweep in which paths arrive with just these gains and delays."""
    simulator = momp.Simulator(setup, power_dbm=30, noise=False)
    return simulator.sweep(paths, first_delay_s=paths.delay_s.min()).samples


def degrees_between(first, second):
    """Return the angles between unit vectors."""
    return np.degrees(np.arccos(np.clip((first * second).sum(axis=-1), -1, 1)))


def assert_matches(setup, found, true, cosine=0.005, delay=0.05, gain=0.1):
    for panel, name in ((setup.ap, "ap_direction"), (setup.ue, "ue_direction")):
        np.testing.assert_allclose(
            panel.cosines(getattr(found, name)), panel.cosines(getattr(true, name)), atol=cosine
        )
    np.testing.assert_allclose(found.delay_s, true.delay_s, atol=delay / setup.sample_rate_hz)
    np.testing.assert_allclose(found.gain, true.gain, rtol=gain)
