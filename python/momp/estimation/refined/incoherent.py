"""The strongest paths of a sweep in which each frame, or each combiner, has an unknown phase.

Call each stretch that shares a phase a slot. With the slots' phases maximised out, the
log-likelihood of a model m of the sweep y is

    2 Σₛ |mₛᴴ yₛ| - ‖m‖²

It has many peaks, so paths are added one at a time, and each cosine of each path is searched again
and again on a grid (RELAX: Li and Stoica, 1996). As in `information`, a path is the
outer product of its responses over AP beams, UE beams and frequency.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from momp.compiled import compiled
from momp.estimation.refined import AP, DELAY, PARAMETERS, UE
from momp.numerics import Complex, Real, parabola, phasor, power
from momp.training.panel import Panel

# Grid points in a beamwidth, in a sample, and around the circle of a gain's phase.
COSINE_STEPS, DELAY_STEPS, PHASE_STEPS = 8, 2, 8
# Added to the paths' Gram matrix, whose diagonal is 1. The grid leaves errors of about this energy.
RIDGE = 1e-3
# A path is within a beamwidth of its brightest beam, so each search reaches that far.
_STEPS = np.arange(-COSINE_STEPS - 1, COSINE_STEPS + 2)
_TURNS = phasor(np.arange(PHASE_STEPS) / PHASE_STEPS)


@dataclass(frozen=True, eq=False)
class End:
    """One end of the link.

    beams: (element, beam) what takes a steering vector to the beams' response.
    slots: into how many equal groups, each with its own phase, the beams fall.
    """

    panel: Panel
    beams: Complex
    slots: int

    def responses(self, cosines: Real) -> Complex:
        """Return responses of unit norm. Shapes: (path, 2) -> (path, beam)."""
        rows = phasor(cosines @ self.panel.offsets.T) @ self.beams
        return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + np.float32(1e-20))

    def best(self, heard: Complex) -> Real:
        """Return the cosines that best explain what the beams hear, (beam,), of one path."""
        grid, rows = self._grid
        by_slot = (rows.conj() * heard).reshape(len(grid), self.slots, -1).sum(axis=2)
        return grid[np.abs(by_slot).sum(axis=1).argmax()]

    @cached_property
    def _grid(self) -> tuple[Real, Complex]:
        steps = [scipy.fft.fftfreq(n * COSINE_STEPS // 2 if n > 1 else 1) for n in self.panel.shape]
        grid = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2) / self.panel.spacing
        return grid, self.responses(grid)


class MatchedSweep:
    """A sweep whose frames have been matched to their pilots.

    spectra: (AP beam, UE beam, frame bin), scaled so that a path gives g a u at its own delay.
    strength: (frame bin,) the weighted power of the pilots, which adds up to 1.
    delays: those that are searched, in samples.
    cosine_steps: the grid's step for each cosine of θ that the arrays measure.
    """

    def __init__(self, ap: End, ue: End, spectra: Complex, strength: Real, delays: Real) -> None:
        self.ap, self.ue, self.delays = ap, ue, delays
        self._spectra, self._strength = spectra, strength.astype(np.float32)
        self._frequency = scipy.fft.fftfreq(len(strength))
        self.slots = ap.slots, len(spectra) // ap.slots, ue.slots, spectra.shape[1] // ue.slots
        widths = np.concatenate([ap.panel.beamwidths, ue.panel.beamwidths])
        axes = np.flatnonzero(np.array(ap.panel.shape + ue.panel.shape) > 1)
        self.cosine_steps = {axis: widths[axis] / COSINE_STEPS for axis in axes}
        self.profile = self.at(delays)

    def at(self, delays: Real) -> Complex:
        """Return what the beams hear at some delays. Shape: (delay, AP beam, UE beam)."""
        heard = phasor(np.outer(delays, self._frequency)) @ self._flat.T
        return heard.reshape(len(delays), *self._spectra.shape[:2])

    def overlap(self, delays: Real, others: Real) -> Complex:
        """Return the pilots' autocorrelation between two sets of delays."""
        first, second = (phasor(np.outer(each, self._frequency)) for each in (delays, others))
        return first * self._strength @ second.conj().T

    def by_slot(self, values: Complex) -> Complex:
        """Sum over each slot. Shapes: (n, AP beam, UE beam) -> (n, slot)."""
        return values.reshape(-1, *self.slots).sum(axis=(2, 4)).reshape(len(values), -1)

    @property
    def _flat(self) -> Complex:
        return self._spectra.reshape(-1, len(self._frequency))


class Relax:
    """The paths found so far: `params`, `gain`, and the slots' `phases` that they show."""

    def __init__(self, sweep: MatchedSweep) -> None:
        self._sweep = sweep
        self.params, self.gain = np.zeros((0, PARAMETERS)), np.zeros(0, np.complex64)
        self.phases = np.zeros(sweep.ap.slots * sweep.ue.slots)
        self._atoms = self._heard = sweep.profile[:0]
        self.likelihood = 0.0

    def next_path(self) -> Real:
        """Return θ of the brightest point of the residual, from the sizes of the beams alone."""
        sweep = self._sweep
        residual: Complex = sweep.profile * self._turn - self._model(sweep.delays, self.gain)
        point, ap_beam, ue_beam = np.unravel_index(power(residual).argmax(), residual.shape)
        ap, ue = sweep.ap.best(residual[point, :, ue_beam]), sweep.ue.best(residual[point, ap_beam])
        return np.concatenate([ap, ue, sweep.delays[point : point + 1]])

    def add(self, params: Real) -> None:
        """Add a path, with the gain that it would have if the phases were all in its favour."""
        sweep, delay = self._sweep, params[DELAY:]
        atom, heard = self._atoms_at(params[None]), sweep.at(delay)
        left: Complex = heard * self._turn - self._model(delay, self.gain)
        size = np.abs(sweep.by_slot(atom.conj() * left)).sum()
        self.params = np.vstack([self.params, params])
        self.gain = np.append(self.gain, size).astype(np.complex64)
        self._atoms, self._heard = np.vstack([self._atoms, atom]), np.vstack([self._heard, heard])

    def search(self, path: int) -> None:
        """Search each of a path's cosines, and its gain's phase, with the other paths fixed."""
        sweep, params, others = self._sweep, self.params[path], self._without(path)
        shown = others.conj() @ sweep.by_slot(self._atoms.conj() * self._heard)
        beneath = self._model(params[DELAY:], others)[0]
        heard = self._heard[path].reshape(sweep.slots)
        for axis, step in sweep.cosine_steps.items():
            tried = np.tile(params, (len(_STEPS), 1))
            tried[:, axis] += step * _STEPS
            ap, ue = sweep.ap.responses(tried[:, AP]), sweep.ue.responses(tried[:, UE])
            gains = (self.gain[path] * _TURNS).conj()
            score = np.outer(-(ap.conj() @ beneath * ue.conj()).sum(axis=1), gains).real.copy()
            _add_noncoherent(ap.conj(), ue.conj(), heard, shown, gains, score)
            best, phase = np.unravel_index(score[1:-1].argmax(), (len(_STEPS) - 2, PHASE_STEPS))
            params[axis] = tried[best + 1, axis] + step * parabola(score[best:, phase][:3, None])[0]
            self.gain[path] = gains[phase].conj()
        self._atoms[path] = self._atoms_at(params[None])[0]

    def fit(self, path: int) -> None:
        """Renew the slots' phases, then one path's delay, then all the gains."""
        sweep, atoms = self._sweep, self._atoms.conj()
        self.phases = np.angle(self.gain.conj() @ sweep.by_slot(atoms * self._heard))
        turn, step = self._turn, 1 / (2 * DELAY_STEPS)
        tried = self.params[path, DELAY] + step * np.arange(-1, 2)
        left: Complex = sweep.at(tried) * turn - self._model(tried, self._without(path))
        energy = power((left * atoms[path]).sum(axis=(1, 2)))
        self.params[path, DELAY] += step * parabola(energy[:, None])[0]
        self._heard[path] = sweep.at(self.params[path, DELAY:])[0]
        flat, delays = atoms.reshape(len(atoms), -1), self.params[:, DELAY]
        gram = flat @ flat.conj().T * sweep.overlap(delays, delays) + RIDGE * np.eye(len(flat))
        match = (atoms * self._heard * turn).sum(axis=(1, 2))
        self.gain = np.linalg.solve(gram, match).astype(np.complex64)
        self.likelihood = float(np.vdot(self.gain, match).real)

    @property
    def _turn(self) -> Complex:
        """What undoes the phases. Shape: (AP beam, UE beam)."""
        ap_slots, chains, ue_slots, beams = self._sweep.slots
        turn = phasor(self.phases.reshape(ap_slots, ue_slots) / (-2 * np.pi))
        return turn.repeat(chains, axis=0).repeat(beams, axis=1)

    def _without(self, path: int) -> Complex:
        return self.gain * (np.arange(len(self.gain)) != path)

    def _atoms_at(self, params: Real) -> Complex:
        ap, ue = self._sweep.ap.responses(params[:, AP]), self._sweep.ue.responses(params[:, UE])
        return ap[:, :, None] * ue[:, None]

    def _model(self, delays: Real, gain: Complex) -> Complex:
        """Return what paths of these gains give at some delays. (delay, AP beam, UE beam)."""
        shares = self._sweep.overlap(delays, self.params[:, DELAY]) * gain
        return np.tensordot(shares, self._atoms, 1)


@compiled
def _add_noncoherent(
    ap: Complex, ue: Complex, heard: Complex, shown: Complex, gains: Complex, score: Real
) -> None:
    """Add Σₛ |mₛᴴ yₛ| to `score`, (try, gain), for a path that is tried beside others.

    ap, ue, gains: the path's conjugate responses, (try, beam), and conjugate gains.
    heard: y at its delay, (AP slot, beam in it, UE slot, beam in it).
    shown: (slot,) the other paths' mₛᴴ yₛ.
    """
    ap_slots, ap_beams, ue_slots, ue_beams = heard.shape
    own = np.empty(len(shown), np.complex64)
    for k in range(len(ap)):
        own[:] = 0
        for c, i in np.ndindex(ap_slots, ap_beams):
            for q, j in np.ndindex(ue_slots, ue_beams):
                atom = ap[k, c * ap_beams + i] * ue[k, q * ue_beams + j]
                own[c * ue_slots + q] += atom * heard[c, i, q, j]
        for g in range(len(gains)):
            total = np.float32(0)
            for slot in range(len(own)):
                both = shown[slot] + gains[g] * own[slot]
                total += np.sqrt(both.real * both.real + both.imag * both.imag)
            score[k, g] += total
