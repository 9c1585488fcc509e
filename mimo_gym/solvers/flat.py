"""What `general` adds to its random starts, since a climb cannot cross a utility's flat region."""

from typing import Any

import numpy as np

from mimo_gym._arrays import ComplexArray, square_root
from mimo_gym.problems import Problem, guards
from mimo_gym.solvers.general import ascend
from mimo_gym.solvers.serving import subset_starts
from mimo_gym.solvers.solution import Ascent

_CLIMBS = 6


def improve(
    problem: Problem, best: Ascent, answers: list[ComplexArray], seed: int, **options: Any
) -> Ascent:
    """The best of `best`, other solvers' `answers`, subsets of the links, and climbs from those."""
    subsets = subset_starts(problem, [best.covariances, *answers], np.random.default_rng(seed))
    for starts in (answers, subsets):
        by_value = {problem.objective(q): q for q in starts}
        for value in sorted(by_value, reverse=True)[:_CLIMBS]:
            climbed = ascend(problem, square_root(by_value[value])[None], **options)
            # A climb first wakes the silent links, so it can end below its start.
            stayed = Ascent(by_value[value], np.array([value]), climbed.stop_reason)
            best = max(best, climbed, stayed, key=lambda run: problem.objective(run.covariances))
    return best


def on_flat_region(problem: Problem, q: ComplexArray) -> bool:
    """Whether higher rates, of one link or of all, would pay far more than the slopes say.

    That is never so for a concave utility.
    """
    if not problem.own_utility:
        return False
    rates = np.maximum(problem.rates(q), guards.TINY_RATE)[None]
    value, slopes = problem.utility_of(rates)[0], problem.utility_slopes(rates)[0]
    directions = np.vstack([np.eye(rates.size), np.ones(rates.size)])
    for bits in 4.0 ** np.arange(-2, 4):
        gains = guards.call(problem.utility, "value", rates + bits * directions, False) - value
        if (gains > 10 * bits * directions @ abs(slopes) + 1e-6 * abs(value)).any():
            return True
    return False
