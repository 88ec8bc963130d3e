"""First guesses, each from just four equations, and the best of them refined."""

import numpy as np

from momp.localization.likelihood import MIN_SCALE_M, Likelihood, scale
from momp.localization.stories import Stories, Story
from momp.numerics import Index, Real, matches_earlier

# How many of the strongest paths' stories and equations are combined.
DIRECT_STORIES = 6
ANCHORS = 6
POOL = 18
# Distances at which a direct path alone is tried, in metres.
RANGES_M = np.array([2.0, 5.0, 12.0, 30.0])
MAX_DISTANCE_M = 1e4
# The guesses that are refined lie this far apart, as a share of their distance.
STARTS = 8
HEIGHTS = 4
APART = 0.04
# A guess that makes paths too short, by this much more in log chance than another, is not ranked.
HOPELESS = 12.0
# How unsure a guess is at each step, as a share of its distance.
BLURS = (0.01, 0.003, 0.001, 0.0, 0.0, 0.0)


def best_guesses(likelihood: Likelihood) -> Real:
    """Return refined guesses, (guess, 5). There may be none, and several may coincide."""
    guesses = _first_guesses(likelihood.stories)
    guesses = guesses[scale(guesses) > MIN_SCALE_M]
    if not len(guesses):
        return guesses
    penalty = likelihood.bounds(guesses, BLURS[0])[0].sum(axis=1)
    guesses = _best_apart(likelihood, guesses[penalty >= penalty.max() - HOPELESS], STARTS)
    for step, blur in enumerate(BLURS):
        guesses = likelihood.improve(guesses, blur)
        if step == 1:
            best = _best_apart(likelihood, guesses, 1)
            others = _best_apart(likelihood, _at_other_heights(likelihood.stories, best), HEIGHTS)
            guesses = np.vstack([guesses, others])
    return guesses


def _best_apart(likelihood: Likelihood, guesses: Real, count: int) -> Real:
    """Return the best few guesses that differ from each other."""
    score = likelihood.judge(guesses, BLURS[0]).score
    reach, chosen = APART * scale(guesses), []
    for _ in range(count):
        best = score.argmax()
        if score[best] == -np.inf:
            break
        chosen.append(best)
        score[np.linalg.norm(guesses - guesses[best], axis=1) <= reach[best]] = -np.inf
    return guesses[chosen]


def _at_other_heights(stories: Stories, guess: Real) -> Real:
    """Move a guess, (1, 5), to the height that each level path would give it.

    Its images in the floor and the ceiling explain nearly as much as the UE does.
    """
    heights = stories.equations[stories.uses[stories.kind == Story.WALLS, 0]]
    moved = np.repeat(guess, len(heights) + 1, axis=0)
    moved[1:, 2] -= heights @ guess[0]
    return moved


def _first_guesses(stories: Stories) -> Real:
    """Join a direct path to one more equation, or a single bounce to two more."""
    kind, uses = stories.kind, stories.uses
    ranging = np.vstack([uses[:, 0], np.where(kind == Story.FLOOR, uses[:, 1], -1)]).T
    ranging[(kind == Story.DIRECT) | (kind == Story.WALLS)] = -1
    pool = _distinct(stories, ranging[ranging >= 0])
    direct = uses[kind == Story.DIRECT][:DIRECT_STORIES]
    anchors = uses[(kind == Story.WALL) | (kind == Story.TILTED)][:ANCHORS, :2]
    pairs = pool[np.transpose(np.triu_indices(min(len(pool), POOL), 1))]
    heights = uses[kind == Story.WALLS, 0]
    sets = np.vstack(
        [
            _joined(direct, np.concatenate([pool[: 2 * POOL], heights[:ANCHORS]])[:, None]),
            _joined(anchors, pairs),
            _joined(anchors, anchors),
        ]
    )
    systems = stories.equations[sets]
    ranged = np.repeat(stories.equations[direct[:, [0, 0, 1, 2]]], len(RANGES_M), axis=0)
    ranged[:, 0, 3], ranged[:, 0, 4] = 0, -np.tile(RANGES_M, len(direct))
    systems = np.concatenate([systems, ranged])
    systems = systems[np.abs(np.linalg.det(systems[:, :, :4])) > 1e-6]
    solved = np.linalg.solve(systems[:, :, :4], -systems[:, :, 4:])[:, :, 0]
    solved = solved[np.abs(solved[:, :3]).max(axis=1) < MAX_DISTANCE_M]
    return np.hstack([solved, np.ones((len(solved), 1))])


def _distinct(stories: Stories, numbers: Index) -> Index:
    """Drop equations that repeat an earlier one, as they do for the two sides of a flat UE."""
    rows = stories.equations[numbers]
    same = np.abs(rows[:, None] - rows).max(axis=2, initial=0) < 1e-4
    return numbers[~matches_earlier(same)]


def _joined(first: Index, second: Index) -> Index:
    """Return each row of `first` beside each row of `second`."""
    return np.hstack([np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))])
