"""The scorer for a fading channel whose slots share their energy."""

import numpy as np

from mimo_gym._arrays import ComplexArray, FloatArray
from mimo_gym.bench.scoring.power_prices import sum_rate_plans, utility_at_prices
from mimo_gym.bench.scoring.reference import Reference, Sample
from mimo_gym.bench.scoring.scorers import FadingScorer
from mimo_gym.envs.config.setup import Setup
from mimo_gym.envs.episode import Episode
from mimo_gym.families.solving import solve
from mimo_gym.problems import MCProblem, Problem
from mimo_gym.solvers import dual_subgradient, priced_subproblem


class AveragePowerScorer(FadingScorer):
    """A slot's value is its objective less the price of its power."""

    def __init__(self, episode: Episode, sample: Sample) -> None:
        super().__init__(episode, sample)
        self._energy = dict.fromkeys((sample.steps // 2).tolist(), self._left())

    @classmethod
    def fits(cls, setup: Setup) -> bool:
        return setup.average_power and setup.feasible.budget > 1 and not setup.source.static

    @classmethod
    def solve(cls, setup: Setup, sample: Sample, thorough: bool) -> Reference:
        share = _sum_rate_at_prices if setup.problem.maximises_sum else utility_at_prices
        best, prices = share(setup.problem, sample.gains, setup.feasible.budget)
        return Reference(tuple(best), (), tuple(prices))

    def _left(self) -> FloatArray:
        assert self.episode.running is not None
        return np.asarray(self.episode.running.state["energy"][0])

    def note(self, step: int, gains: ComplexArray, played: ComplexArray) -> None:
        super().note(step, gains, played)
        if step in self._energy:
            self._energy[step] = self._left()

    def cost(
        self, step: int, reference: Reference, played: ComplexArray, weights: FloatArray
    ) -> float:
        """The price of the sampled slots' power, less what the window could fairly spend.

        Saving up energy then buys no score, and a sample that happens to hold an agent's strong
        slots neither helps nor hurts it. At unit power in every slot, it is zero.
        """
        sampled = weights @ np.array([self.episode.setup.feasible.power(q) for q in played])
        mean = (self._energy[step // 2] - self._left()) / (step - step // 2)
        return float(np.array(reference.prices) @ (sampled - np.minimum(mean, 1)))


def _sum_rate_at_prices(
    problem: Problem, gains: ComplexArray, peak: float
) -> tuple[list[float], list[float]]:
    """The prices of power that balance the budget, and each slot's best value at those prices."""
    assert isinstance(problem, MCProblem)
    slots = [problem.with_gain(gain) for gain in gains]
    feasible, few_carriers = problem.feasible, gains.shape[1] <= 8
    plans, prices = sum_rate_plans(problem, gains)
    if np.mean([np.maximum(feasible.power(plan) - peak, 0) for plan in plans], 0).max() > 0.01:
        prices = dual_subgradient(slots, peak=peak, tolerance=0.01, max_iterations=40).prices

    best = []
    for slot, plan in zip(slots, plans, strict=True):
        starts = [plan, feasible.isotropic()] + ([solve(slot).covariances] if few_carriers else [])
        values = [priced_subproblem(slot, prices, start=start, peak=peak).value for start in starts]
        best.append(float(max(values) + prices.sum()))
    return best, prices.tolist()
