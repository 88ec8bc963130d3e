"""A sweep's paths as the receiver finds them, less the ghosts of what is not yet calibrated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.fft

from momp.calibration.comparison import Comparison
from momp.calibration.model import Model, Rays
from momp.calibration.stand import AP, ENDS, UE, Anchor, wrapped
from momp.estimation.refined.estimator import RefinedEstimator
from momp.methods import Options
from momp.numerics import Index, Real, power
from momp.training.whitening import ChainMixer

# The fit takes this many of a sweep's paths. Weaker ones are as good as noise to it.
MAX_PATHS = 16
# The direct path must be found within this many beamwidths of where the survey puts it.
DIRECT_REACH = 0.5
# An error along one dimension (AP beams, UE beams or frequency) makes ghosts that share their
# path's place in the other two. A path is a ghost if it is that near to another, in resolution
# cells, and below that share of its energy. The fainter a ghost, the less sharply it is placed.
# RF chains in the wrong order make ghosts of any strength, and those are the sharpest.
GHOSTS = ((0.02, 1.0), (0.05, 0.1), (0.4, 0.01))


class EchoFinder:
    """Runs the refined estimator under a calibration in the making."""

    def __init__(self, model: Model) -> None:
        self._setup = setup = replace(
            model.calibration.applied_to(model.training.setup), max_cfo_hz=0
        )
        self._estimate = RefinedEstimator(setup, Options(), phases_are_near=True)
        self._whiten = ChainMixer(setup.whitening)
        self._panels = setup.ap, setup.ue

    def __call__(self, sweep: Comparison, anchors: Sequence[Anchor]) -> Rays | None:
        """Return the paths, the direct one first; or None if none lies where the survey says."""
        rays = self._paths(sweep)
        rays = _chosen(rays, self._without_ghosts(rays))
        for path in range(len(rays.gain)):
            misses = [anchors[end].miss(rays.cosines[end, path])[0] for end in ENDS]
            cells = [misses[end] / self._panels[end].beamwidths for end in ENDS]
            if np.abs(cells).max() < DIRECT_REACH:
                others = np.delete(np.arange(len(rays.gain)), path)[: MAX_PATHS - 1]
                return self._unaliased(_chosen(rays, np.append(path, others)), anchors, misses)
        return None

    def _paths(self, sweep: Comparison) -> Rays:
        setup = self._setup
        by_beam = scipy.fft.ifft(sweep.corrected, norm="ortho").reshape(sweep.left.shape)
        samples = by_beam.transpose(0, 2, 1).reshape(-1, setup.ap.rf_chains)
        paths = self._estimate(self._whiten(samples)).paths.strongest_first()
        cosines = [setup.ap.cosines(paths.ap_direction), setup.ue.cosines(paths.ue_direction)]
        return Rays(paths.gain, np.array(cosines), paths.delay_s * setup.sample_rate_hz)

    def _without_ghosts(self, rays: Rays) -> Index:
        gaps = [np.abs(rays.delay[:, None] - rays.delay)]
        for panel, cosines in zip(self._panels, rays.cosines, strict=True):
            cells = wrapped(panel, cosines[:, None] - cosines) / panel.beamwidths
            gaps.append(np.abs(cells).max(axis=2, initial=0))
        energy = power(rays.gain)
        second_least = np.median(gaps, axis=0)
        is_ghost = [
            (second_least < gap) & (energy[:, None] < share * energy) for gap, share in GHOSTS
        ]
        return np.flatnonzero(~np.any(is_ghost, axis=(0, 2)))

    def _unaliased(self, rays: Rays, anchors: Sequence[Anchor], misses: Sequence[Real]) -> Rays:
        """Give the direct path the alias that the survey names, since the others squint wrongly."""
        cosines, gain = rays.cosines.copy(), rays.gain.copy()
        for end in (AP, UE):
            panel, candidates = self._panels[end], anchors[end].candidates
            gaps = wrapped(panel, cosines[end, 0] - candidates)
            cosines[end, 0] = candidates[(gaps**2).sum(axis=1).argmin()] + misses[end]
            gain[0] *= panel.steering(rays.cosines[end, 0] - cosines[end, 0])[0]
        return replace(rays, gain=gain, cosines=cosines)


def _chosen(rays: Rays, paths: Index) -> Rays:
    return Rays(rays.gain[paths], rays.cosines[:, paths], rays.delay[paths])
