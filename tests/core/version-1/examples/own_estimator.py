"""An estimator of your own: scan for the strongest path, subtract it, and repeat.

    momp evaluate --method momp --estimator examples/own_estimator.py:build

`build` gets the setup, and returns a function from a whitened sweep to `momp.Paths`.
"""

import numpy as np

import momp

PATHS = 5


def scan(panel, steps):
    """Return a grid of direction cosines, (direction, 2), and the panel's response to each."""
    axis = np.linspace(-1, 1, steps)
    cosines = np.array([(x, y) for x in axis for y in axis if x * x + y * y < 1])
    return cosines, panel.steering(cosines)


def build(setup):
    # Work that depends on the setup alone is done here, and is not timed.
    ap_cosines, ap_steering = scan(setup.ap, 81)
    ue_cosines, ue_steering = scan(setup.ue, 41)
    beams = ap_steering @ setup.receive_matrix.T
    beam_power = (np.abs(beams) ** 2).sum(axis=1)
    sent = np.fft.fft(setup.transmit_matrix)
    delays = np.arange(0, setup.pilot.tail + setup.taps, 0.25)
    ramps = np.exp(-2j * np.pi * np.outer(delays, np.fft.fftfreq(sent.shape[1])))

    def estimate(samples):
        rest = np.fft.fft(setup.by_beam(samples))  # (AP beam, frequency)
        found = []
        for _ in range(PATHS):
            heard_power = (beams.conj() @ (rest @ rest.conj().T) * beams).sum(axis=1).real
            ap = np.argmax(heard_power / beam_power)
            heard = beams[ap].conj() @ rest
            match = np.abs(ue_steering @ (sent * heard.conj() @ ramps.T))
            ue, delay = np.unravel_index(match.argmax(), match.shape)
            path = np.outer(beams[ap], ue_steering[ue] @ sent * ramps[delay])
            gain = np.vdot(path, rest) / np.vdot(path, path)
            rest -= gain * path
            found.append((gain, delays[delay], ap_cosines[ap], ue_cosines[ue]))
        gain, delay, ap, ue = map(np.array, zip(*found, strict=True))
        return momp.Paths(
            gain, delay / setup.sample_rate_hz, setup.ap.directions(ap), setup.ue.directions(ue)
        )

    return estimate
