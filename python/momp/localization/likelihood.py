"""How well a position and clock offset explain the paths, and the fit that improves them.

A guess is a row x = (D, b, 1), as in `stories`. Its score is a log-likelihood ratio against
paths that say nothing about the position.
"""

from dataclasses import dataclass

import numpy as np

from momp.localization.readings import Readings
from momp.localization.stories import FREEDOM, Stories, log_student
from momp.numerics import Index, Real
from momp.training.setup import Setup

# An equation that does not hold is out by about this many times the distance to the UE.
CHANCE_WIDTH = 1.5
# No user is nearer the AP than this. At the AP itself, every equation would hold for a path of
# no length.
MIN_SCALE_M = 0.3
# The log chance that a path has none of the stories.
LOG_OUTLIER = np.log(0.3)
# No path is shorter than the straight line, and no level path climbs less. One that seems to is
# false or misread, which is rare for a path within STRONG_SHARE of the strongest amplitude.
LOG_TOO_SHORT = (-9.0, -3.0)
LOG_TOO_FLAT = -3.0
STRONG_SHARE = 0.1
BOUND_SIGMAS = 4.0
# A path that repeats a stronger one's azimuths, within this angle, met the same walls. If that
# one fits by chance then so does this, and so it counts for less.
COPY_ANGLE = 0.04
COPY_WEIGHT = 0.3
# The log prior of a user behind an AP that hears both sides, and of one above any AP.
LOG_USER_BEHIND = -4.0
LOG_USER_ABOVE = -1.0
_PEAK = 0.375  # Student's t at zero.


@dataclass(frozen=True, eq=False)
class Judgement:
    """What the paths say of each guess.

    score: (guess,). support: (guess, path) each path's part of it, from its best story.
    story: (guess, path) that story, or -1 for none.
    misfit, variance: (guess, equation) squared standard errors, and what they are relative to.
    """

    score: Real
    support: Real
    story: Index
    misfit: Real
    variance: Real


class Likelihood:
    """Scores and refines guesses for the paths of one sweep, which come strongest first."""

    def __init__(self, setup: Setup, readings: Readings, stories: Stories, amplitude: Real) -> None:
        self.stories, self._readings = stories, readings
        count = len(amplitude)
        self._behind = setup.ap.axes[2] * (setup.ap.element == "isotropic")
        self._too_short = np.where(amplitude > STRONG_SHARE * amplitude[0], *LOG_TOO_SHORT)
        self._spread = stories.spread.reshape(-1, 25).T.copy()
        # Each path's stories as a row, padded with a last story that never holds.
        first = np.searchsorted(stories.path, np.arange(count + 1))
        slots = first[:-1, None] + np.arange(max(np.diff(first).max(), 1))
        self._slots = np.where(slots < first[1:, None], slots, -1)
        self._uses = np.vstack([stories.uses, [-1, -1, -1]])
        self._log_prior = np.append(stories.log_prior - LOG_OUTLIER, -1e3).astype(np.float32)
        self._sums = np.zeros((len(stories.equations) + 1, len(self._uses)), np.float32)
        self._sums[self._uses, np.arange(len(self._uses))[:, None]] = 1
        self._sums = self._sums[:-1]
        self._steepest = np.full(count, -1.0)
        level = stories.level
        bound = np.abs(level.angles[:, 0]) + BOUND_SIGMAS * np.sqrt(level.covariance[:, 0, 0])
        np.maximum.at(self._steepest, readings.path[level.reading], np.sin(bound.clip(0, 1.57)))
        self._steepest[self._steepest < 0] = 1
        self.family = _families(readings, stories, count)
        self._weight = np.where(self.family == np.arange(count), 1.0, COPY_WEIGHT)

    def bounds(self, guesses: Real, blur: float) -> tuple[Real, Real]:
        """Return the log chance, (guess, path), of each path being so short, and being so flat."""
        readings, distance = self._readings, np.linalg.norm(guesses[:, :3], axis=1, keepdims=True)
        length = guesses[:, 3:4] + readings.length_m + BOUND_SIGMAS * readings.length_std_m
        slack = (0.01 + 3 * blur) * scale(guesses)[:, None]
        too_flat = length * self._steepest + 3 * slack < np.abs(guesses[:, 2:3])
        return self._too_short * (length + slack < distance), LOG_TOO_FLAT * too_flat

    def judge(self, guesses: Real, blur: float = 0.0) -> Judgement:
        """Score guesses, (guess, 5), that are themselves unsure by `blur` times their distance."""
        size = scale(guesses)[:, None]
        squares = (guesses[:, :, None] * guesses[:, None]).reshape(-1, 25)
        variance = (np.abs(squares @ self._spread) + (blur * size) ** 2 + 1e-10).astype(np.float32)
        misfit = np.square((guesses @ self.stories.equations.T).astype(np.float32)) / variance
        width = ((CHANCE_WIDTH * size * _PEAK) ** 2).astype(np.float32)
        # An equation too vague to test neither helps nor harms.
        ratio = log_student(misfit) + 0.5 * np.log1p(width / variance)
        options = (ratio @ self._sums + self._log_prior)[:, self._slots]
        best = options.argmax(axis=2)
        gain = np.take_along_axis(options, best[:, :, None], axis=2)[:, :, 0]
        too_short, too_flat = self.bounds(guesses, blur)
        gain[too_short < 0] = -1e3
        story = np.where(gain > 0, self._slots[np.arange(len(self._slots)), best], -1)
        support = np.logaddexp(gain, 0) * self._weight
        score = (support + too_short + too_flat).sum(axis=1)
        score -= 1e3 * (size[:, 0] <= MIN_SCALE_M)
        score += LOG_USER_ABOVE * (guesses[:, 2] > 0)
        score += LOG_USER_BEHIND * (guesses[:, :3] @ self._behind < 0)
        return Judgement(score, support, story, misfit, variance)

    def equations_in_use(self, judged: Judgement) -> tuple[Real, Real, Real]:
        """Return the rows, (guess, path, 3, 5), their robust weights, and their misfits."""
        uses = self._uses[judged.story]
        guess = np.arange(len(uses))[:, None, None]
        misfit = judged.misfit[guess, uses] * (uses >= 0)
        weight = (FREEDOM + 1) / (FREEDOM + misfit) / judged.variance[guess, uses]
        belief = 1 - np.exp(-judged.support / self._weight)
        return self.stories.equations[uses], weight * (uses >= 0) * belief[:, :, None], misfit

    def improve(self, guesses: Real, blur: float) -> Real:
        """Take one step of iteratively reweighted least squares."""
        rows, weight, _ = self.equations_in_use(self.judge(guesses, blur))
        rows = rows.reshape(len(guesses), -1, 5)
        normal = (rows.transpose(0, 2, 1) * weight.reshape(len(guesses), 1, -1)) @ rows
        information = normal[:, :4, :4] + prior_information(guesses)
        better = guesses.copy()
        better[:, :4] -= np.linalg.solve(information, normal[:, :4] @ guesses[:, :, None])[:, :, 0]
        return better


def scale(guesses: Real) -> Real:
    """Return the size of each guess's scene, in metres. Shapes: (guess, 5) -> (guess,)."""
    return np.maximum(np.linalg.norm(guesses[:, :3], axis=1), MIN_SCALE_M)


def prior_information(guesses: Real) -> Real:
    """With no equation at all, a guess is unsure by its own size. Shape: (guess, 4, 4)."""
    return np.eye(4) / scale(guesses)[:, None, None] ** 2


def _families(readings: Readings, stories: Stories, count: int) -> Index:
    """Return, for each path, the strongest path that met the same walls; itself if none did."""
    level = stories.level
    path = readings.path[level.reading]
    turned = np.abs(level.turn()[0]) > COPY_ANGLE
    gap = np.abs((level.angles[:, None, 1:] - level.angles[:, 1:] + np.pi) % (2 * np.pi) - np.pi)
    first, second = np.nonzero((gap.max(axis=2) < COPY_ANGLE) & turned)
    family = np.arange(count)
    np.minimum.at(family, path[first], path[second])
    return family
