"""Starts for a utility with flat regions: serve a subset of the links fairly, and silence the rest.

Such a utility has no slope to say that a link is worth serving, or worth giving up.
"""

import numpy as np

from mimo_gym._arrays import Array, ComplexArray, FloatArray, dagger, hermitian_part, square_root
from mimo_gym.problems import NetworkProblem, Problem, Utility
from mimo_gym.problems.guards import TINY_RATE
from mimo_gym.solvers.general import climb
from mimo_gym.solvers.max_min.polish import mm_polished
from mimo_gym.solvers.sum_rate.subsets import every_choice

_ENUMERATED = 5  # links
# Beyond that, these bound the number of subsets that are solved, however many links there are.
_SIZES, _ROUNDS, _PICKS, _SWAPS = 8, 6, 2, 64


class _SoftMinimum(Utility):
    """The power mean of the rates that are `on`, with the exponent `-hardness`."""

    floor = TINY_RATE

    def __init__(self, on: Array, hardness: float) -> None:
        self.on, self.hardness = on, hardness

    def value(self, rates: FloatArray) -> FloatArray:
        least = rates[..., self.on].min(-1)
        shares = (least[..., None] / rates[..., self.on]) ** self.hardness
        return np.asarray(least * shares.mean(-1) ** (-1 / self.hardness))

    def gradient(self, rates: FloatArray) -> FloatArray:
        shares = np.where(self.on, self.value(rates)[..., None] / rates, 0)
        return np.asarray(shares ** (self.hardness + 1) / self.on.sum())


def subset_starts(
    problem: Problem, known: list[ComplexArray], rng: np.random.Generator
) -> list[ComplexArray]:
    """Two for each subset: at equal power, and with the smallest of its rates raised.

    A few links get every subset. Many get a ladder of sizes and the subsets that the `known`
    covariances serve, and then small changes to the best of those for as long as they gain.
    """
    links = len(problem.feasible.antennas)
    if problem.rate_count != links:  # one receiver, which reports only the sum
        return []
    tried: dict[bytes, list[ComplexArray]] = {}

    def value(on: Array) -> float:
        if on.tobytes() not in tried:
            tried[on.tobytes()] = [_equal_power(problem, on), _fairest(problem, on, rng)]
        return max(map(problem.objective, tried[on.tobytes()]))

    if links <= _ENUMERATED:
        max(every_choice(links)[1:], key=value)
    else:
        served = [rates >= 0.2 * rates.max() for rates in map(problem.rates, known)]
        leader = max([*_ladder(problem), *served], key=value)
        for _ in range(_ROUNDS):
            rival = max(_neighbours(problem, leader, rng), key=value)
            if value(rival) <= value(leader):
                break
            leader = rival
    return [start for pair in tried.values() for start in pair]


def _only(problem: Problem, q: ComplexArray, on: Array) -> ComplexArray:
    """`q` with the other links off, and every budget that is in use spent."""
    q = q * on[:, None, None]
    return problem.feasible.scale(q, 1 / np.maximum(problem.feasible.power(q), 1e-300))


def _equal_power(problem: Problem, on: Array) -> ComplexArray:
    return _only(problem, problem.feasible.isotropic(), on)


def _fairest(problem: Problem, on: Array, rng: np.random.Generator) -> ComplexArray:
    start = _only(problem, problem.feasible.sample(rng), on)
    on = on & (problem.rates(start) > 0)  # a link with no channel would pin the minimum
    if not on.any():
        return start
    if isinstance(problem, NetworkProblem) and not problem.has_subcarriers:
        # MM switches off the links that hear nothing.
        deaf = problem.with_gain(problem.gain * on[:, None, None, None])
        return mm_polished(deaf, start, tolerance=1e-3, max_iterations=100).covariances
    root = square_root(start)[None]
    for hardness in (4, 32, 1024) if on.all() else (8,):
        soft = problem.posed(problem.kind, _SoftMinimum(on, hardness))
        root = climb(soft, soft.gain[None], root, *((1e-9, 500) if on.all() else (1e-5, 60)))[0]
    return hermitian_part(root[0] @ dagger(root[0]))


def _ladder(problem: Problem) -> list[Array]:
    """Subsets from all links down to one. The weakest at equal power is the next to go."""
    links = problem.rate_count
    on, subsets = np.ones(links, bool), []
    for size in np.unique(np.geomspace(1, links, _SIZES).round())[::-1]:
        while on.sum() > size:
            rates = np.where(on, problem.rates(_equal_power(problem, on)), np.inf)
            on[np.argsort(rates)[: max(int(on.sum() - size) // 4, 1)]] = False
        subsets.append(on.copy())
    return subsets


def _neighbours(problem: Problem, on: Array, rng: np.random.Generator) -> list[Array]:
    """The likeliest subsets with a link more, a link fewer, or one in place of another.

    They are judged at equal power: by the utility, and since that may be flat, by fairness too.
    """
    flips = on ^ np.eye(len(on), dtype=bool)
    more, fewer, picked = flips[~on], flips[on], []
    pairs = rng.permutation(len(more) * len(fewer))[:_SWAPS]
    swapped = more[pairs // len(fewer)] ^ fewer[pairs % len(fewer)] ^ on
    for rows in (more, fewer, swapped):
        if rows.any():
            rates = np.array([problem.rates(_equal_power(problem, row)) for row in rows])
            fairness = -(rows / np.maximum(rates, TINY_RATE)).sum(1)
            for merit in (problem.utility_of(rates), fairness):
                picked += list(rows[np.argsort(-merit)[:_PICKS]])
    return picked
