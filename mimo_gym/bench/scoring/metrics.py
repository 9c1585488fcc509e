"""Statistics over runs, after Agarwal et al., "Deep Reinforcement Learning at the Edge of the
Statistical Precipice" (NeurIPS 2021).

Scores come as one array `[instance, seed, ...]` for each task. Lower is better, and a run that
failed or missed its target scores infinity. `instances` names the rows of each task: equal names
are the same network. By default, each task's i-th row is.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

from mimo_gym._arrays import FloatArray, IntArray

RESAMPLES = 2000
TIE = 1e-4  # gaps closer than this are within the solvers' stopping tolerance
TARGETS = np.logspace(-0.2, -3, 15)
_NORMAL = 1.959964  # the 97.5% quantile
_BLOCK_ENTRIES = 2**21

Instances = Sequence[Sequence[Hashable]] | None


class Estimate(NamedTuple):
    """A statistic and its 95% interval, each with the trailing axes of the scores."""

    value: FloatArray
    low: FloatArray
    high: FloatArray


def interquartile_mean(scores: FloatArray, axis: int = 0) -> FloatArray:
    """The mean without the lowest and the highest quarter, each rounded down to whole runs."""
    ordered = np.sort(np.moveaxis(scores, axis, -1))
    cut = ordered.shape[-1] // 4
    return np.asarray(ordered[..., cut : ordered.shape[-1] - cut].mean(-1))


def _draws(names: Sequence[Sequence[Hashable]], resamples: int) -> list[IntArray]:
    """For each task, the rows of each resample. Tasks that share a network draw it together."""
    holders = defaultdict(list)
    for task, own in enumerate(names):
        for row, name in enumerate(own):
            holders[name].append((task, row))
    strata = defaultdict(list)
    for places in holders.values():
        strata[tuple(task for task, _ in places)].append([row for _, row in places])
    rng = np.random.RandomState(0)  # a frozen stream: equal runs give equal intervals, for good
    picks: list[list[IntArray]] = [[] for _ in names]
    for tasks, rows in strata.items():
        drawn = np.array(rows)[rng.randint(len(rows), size=(resamples, len(rows)))]
        for column, task in enumerate(tasks):
            picks[task].append(drawn[..., column])
    return [np.hstack(parts) for parts in picks]


def _bootstrap(
    tasks: Sequence[FloatArray],
    instances: Instances,
    statistic: Callable[[list[FloatArray]], FloatArray],
    resamples: int,
) -> tuple[FloatArray, FloatArray, int]:
    """A statistic of `[resample, run, ...]` for each task, its resamples, and the fewest units.

    An instance keeps its seeds, which are not independent of each other. A task with one instance
    has its seeds drawn.
    """
    names = instances or [range(len(scores)) for scores in tasks]
    names = [
        own if len(scores) > 1 else [(own[0], seed) for seed in range(scores.shape[1])]
        for own, scores in zip(names, tasks, strict=True)
    ]
    units = [scores.swapaxes(0, 1) if len(scores) == 1 else scores for scores in tasks]
    picks = _draws(names, resamples)

    def over(drawn: Sequence[FloatArray]) -> FloatArray:
        return statistic([part.reshape(len(part), -1, *part.shape[3:]) for part in drawn])

    block = max(_BLOCK_ENTRIES // sum(scores.size for scores in units), 1)
    values = [
        over([s[pick[start : start + block]] for s, pick in zip(units, picks, strict=True)])
        for start in range(0, resamples, block)
    ]
    fewest = min((len(scores) for scores in units if len(scores) > 1), default=1)
    return over([scores[None] for scores in units])[0], np.concatenate(values), fewest


def _widening(count: int) -> float:
    """A bootstrap of few units is too narrow: it lacks Bessel's factor, and Student's tails."""
    if count < 2:
        return 1.0
    return float(np.sqrt(count / (count - 1)) * stdtrit(count - 1, 0.975) / _NORMAL)


def aggregate(
    tasks: Sequence[FloatArray], resamples: int = RESAMPLES, instances: Instances = None
) -> Estimate:
    """The interquartile mean over all runs of all tasks, with a widened percentile interval."""
    value, drawn, count = _bootstrap(
        tasks, instances, lambda parts: interquartile_mean(np.concatenate(parts, 1), 1), resamples
    )
    # Order statistics, because interpolating between infinite scores is undefined.
    ends = np.quantile(drawn, [0.025, 0.975], axis=0, method="inverted_cdf")
    with np.errstate(invalid="ignore"):
        low, high = np.where(np.isfinite(value), value + _widening(count) * (ends - value), ends)
    least = np.min([scores.min((0, 1)) for scores in tasks], 0)
    # No run has beaten its reference, so the interval does not either.
    low = np.maximum(low, np.where(least > -TIE, least.clip(max=0), -np.inf))
    return Estimate(value, low, high)


def _task_mean(parts: list[FloatArray]) -> FloatArray:
    return np.asarray(np.mean([part.mean(1) for part in parts], 0))


def mean_and_margin(
    tasks: Sequence[FloatArray], instances: Instances = None
) -> tuple[float, float]:
    """The mean, with tasks weighted equally, and half the width of its 95% interval."""
    value, drawn, count = _bootstrap(tasks, instances, _task_mean, RESAMPLES)
    return float(value), _NORMAL * _widening(count) * float(drawn.std())


def win_probability(
    first: Sequence[FloatArray], second: Sequence[FloatArray], instances: Instances = None
) -> Estimate:
    """The chance that `first` is lower on the same episode of a random task. Ties count half.

    The interval is Clopper and Pearson's, for as many independent games as would give the
    bootstrap's variance. So it does not shrink to a point where one side wins every game.
    """
    wins = [
        0.5 + 0.5 * (a < b - TIE) - 0.5 * (b < a - TIE) for a, b in zip(first, second, strict=True)
    ]
    chance, drawn, count = _bootstrap(wins, instances, _task_mean, RESAMPLES)
    variance, games = float(drawn.var()) * _widening(count) ** 2, float(count)
    if variance > 1e-12:
        games = float(np.clip(chance * (1 - chance) / variance, count, sum(w.size for w in wins)))
    won, lost = chance * games, (1 - chance) * games
    low = betaincinv(won, lost + 1, 0.025) if won > 0 else 0.0
    high = betaincinv(won + 1, lost, 0.975) if lost > 0 else 1.0
    return Estimate(chance, np.asarray(low), np.asarray(high))


def lasting_gaps(gaps: FloatArray) -> FloatArray:
    """At each checkpoint on the last axis, the highest gap from there on."""
    return np.maximum.accumulate(gaps[..., ::-1], -1)[..., ::-1]


def queries_to(steps: FloatArray, gaps: FloatArray, target: float) -> FloatArray:
    """The first of `steps` from which the gap stays at most `target`; or infinity.

    A first crossing would reward guessing, since a lucky gap would count for ever.
    """
    return np.asarray(np.where(lasting_gaps(gaps) <= target, steps, np.inf).min(-1))


def targets_met(gaps: FloatArray) -> FloatArray:
    """The share of `TARGETS` that each gap meets."""
    return np.asarray((gaps[..., None] <= TARGETS).mean(-1))


def speed(steps: FloatArray, gaps: FloatArray, budget: int) -> FloatArray:
    """The mean of `targets_met` over log(queries). Each gap stands until the next checkpoint.

    The axis runs from 1 to twice the budget, so that the last recommendation counts too.
    """
    stands = np.diff(np.log(steps), append=np.log(2 * budget))
    return np.asarray(targets_met(gaps) @ stands / np.log(2 * budget))
