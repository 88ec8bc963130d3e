"""What each AP beam hears of the direct path from a surveyed position."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from momp.channel.impairments import Impairments
from momp.channel.simulator import Simulator
from momp.frontend.calibration import Calibration
from momp.frontend.dc import remove_dc
from momp.numerics import Complex, Real, parabola, peak, phasor, power, shift_frequency, unit
from momp.results import Result
from momp.training.setup import Setup

# The pilot is divided out only where its power is above this share of its mean.
FLATTENING = 0.01
# A path within this many samples and UE beamwidths of the direct one is it, or a ghost of it.
SAME_PATH = 0.4
_FINE = np.linspace(-1, 1, 17)
# The simulator's gains are amplitudes at this power, one watt.
_UNIT_POWER_DBM = 30.0


@dataclass(frozen=True, eq=False)
class Sighting:
    """heard: (AP beam,) at unit norm. steering: (AP element,) what an ideal array would see."""

    heard: Complex
    steering: Complex
    delay_s: float


class Sighter:
    """Picks the direct path out of sweeps by its delay and its known direction at the UE."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._sent = scipy.fft.fft(setup.transmit_matrix)
        self._frequency = scipy.fft.fftfreq(setup.combiner_samples)
        self._delays = np.arange(-2, min(setup.pilot.tail + setup.taps, setup.frame_samples - 2))

    def sight(self, samples: Complex, position: Real, cfo_hz: float | None = None) -> Sighting:
        """Find the direct path in a sweep, (sample, chain), as the radio gave it."""
        setup, direction = self._setup, unit(position - self._setup.ap_position)
        samples = remove_dc(setup, samples / np.float32(peak(samples)))
        sent = setup.ue.steering(setup.ue.cosines(-direction)) @ self._sent
        strength = uniform_filter1d(power(sent), setup.ue.settings, mode="wrap")
        matched = (sent.conj() / (strength + FLATTENING * strength.mean())).astype(np.complex64)
        if cfo_hz is None:
            cfo_hz = self._offset(samples, matched)
        spectra = self._spectra(samples, cfo_hz) * matched
        whole = self._delays[power(scipy.fft.ifft(spectra)[:, self._delays]).sum(axis=0).argmax()]
        heard = spectra @ phasor(np.outer(self._frequency, whole + _FINE))
        best = power(heard).sum(axis=0).argmax()
        return Sighting(
            heard=heard[:, best].astype(complex) / (np.linalg.norm(heard[:, best]) + 1e-30),
            steering=setup.ap.steering(setup.ap.cosines(direction)),
            delay_s=(whole + _FINE[best]) / setup.sample_rate_hz,
        )

    def sight_alone(
        self, samples: Complex, position: Real, before: Sighting, found: Result, gains: Calibration
    ) -> Sighting:
        """Look again, without the echoes that were `found` with a first calibration."""
        setup, paths = self._setup, found.paths
        beams = setup.ue.cosines(paths.ue_direction - unit(setup.ap_position - position))
        period = 1 / setup.ue.spacing
        beams = np.abs((beams + period / 2) % period - period / 2) / setup.ue.beamwidths
        late = np.abs(paths.delay_s - before.delay_s) * setup.sample_rate_hz
        echoes = paths[np.maximum(beams.max(axis=1), late) > SAME_PATH]
        if len(echoes):
            faults = Impairments(found.cfo_hz or 0.0, gains.element_gain, gains.chain_gain)
            # Directions on a panel's very edge must still be heard.
            ap, ue = (replace(panel, element="isotropic") for panel in (setup.ap, setup.ue))
            simulator = Simulator(
                replace(setup, ap=ap, ue=ue),
                power_dbm=_UNIT_POWER_DBM,
                noise=False,
                impairments=faults,
            )
            first_s = float(echoes.delay_s.min())
            samples = samples - simulator.sweep(echoes, first_delay_s=first_s).samples
        return self.sight(samples, position, found.cfo_hz)

    def _spectra(self, samples: Complex, cfo_hz: float) -> Complex:
        tuned = shift_frequency(samples, -cfo_hz / self._setup.sample_rate_hz)
        return scipy.fft.fft(self._setup.by_beam(tuned))

    def _offset(self, samples: Complex, matched: Complex) -> float:
        """Return the carrier offset at which the UE's beams best match its known direction."""
        setup = self._setup
        if not setup.max_cfo_hz:
            return 0.0

        def strength(cfo_hz: float) -> float:
            profile = scipy.fft.ifft(self._spectra(samples, cfo_hz) * matched)[:, self._delays]
            return float(power(profile).sum(axis=0).max())

        step_hz = setup.sample_rate_hz / setup.combiner_samples / 4
        steps = int(setup.max_cfo_hz / step_hz) + 1
        best = max(step_hz * np.arange(-steps, steps + 1), key=strength)
        for step in (step_hz, step_hz / 4):
            best += step * parabola(np.array([[strength(best + k * step)] for k in (-1, 0, 1)]))[0]
        return float(best)
