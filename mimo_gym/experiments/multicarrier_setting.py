"""Runs on the network of Table 1, which several figures of the multi-carrier paper share."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np

import mimo_gym
from mimo_gym._arrays import FloatArray
from mimo_gym.bench.loading.registry import find_agent
from mimo_gym.experiments.base import FIRST_INSTANCE, Job
from mimo_gym.problems import MCProblem
from mimo_gym.solvers import DualSolution, dual_subgradient

ENV = "mimo_gym/MCWeightedSumRate-v1"
SCHEDULES = {"paper": "Printed steps, 10 / n", "adaptive": "Default steps"}


def draw_slots(count: int, **arguments: Any) -> Iterator[MCProblem]:
    """Independent draws of the channel. SSA's runs see none of them."""
    env: Any = gym.make(ENV, instance=FIRST_INSTANCE, **arguments).unwrapped
    for seed in range(1, count + 1):
        env.reset(seed=seed)
        yield env.problem


def offline(job: Job, schedule: str) -> tuple[DualSolution, float]:
    """Algorithm 1 on a sample of slots, and what equal power earns on them."""
    return _offline(job.pick(32, 256), schedule)


def online(job: Job, schedule: str, variance: float = 0.0, bias: float = 0.0) -> FloatArray:
    """SSA's prices `[slot, link]`. Every run has the same channels."""
    return _online(job.pick(750, 6000), schedule, variance, bias)


@cache
def _offline(size: int, schedule: str) -> tuple[DualSolution, float]:
    slots = list(draw_slots(size))
    equal = np.mean([slot.objective(slot.feasible.isotropic()) for slot in slots])
    return dual_subgradient(slots, schedule=schedule), float(equal)


@cache
def _online(size: int, schedule: str, variance: float, bias: float) -> FloatArray:
    prices = []
    ssa: Any = find_agent("ssa")

    class Recorded(ssa):  # type: ignore[misc]
        def act(self, slot: mimo_gym.Slot) -> Any:
            # A bias overspends, and the paper's iteration does not notice its budget running out.
            action = super().act(type(slot)(slot.step, slot.channels))
            prices.append(self.prices)
            return action

    env = gym.make(ENV, instance=FIRST_INSTANCE, feedback="csi", horizon=size)
    params = {"schedule": schedule, "error_variance": variance, "error_bias": bias}
    mimo_gym.evaluate(env, Recorded, seed=0, params=params)
    return np.array(prices)
