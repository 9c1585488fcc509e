"""The general solver on utilities with flat regions, beside the shipped solvers' answers.

Usage: python benchmarks/own_utilities.py [NETWORKS]
"""

import sys
from collections.abc import Iterator
from itertools import cycle
from time import process_time
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.special import expit
from timing import show, table

import mimo_gym
from mimo_gym.families import FAMILIES


class Served(mimo_gym.Utility):
    """A smooth count of the links above 6 bit/s/Hz."""

    def value(self, rates):
        return expit(4 * (rates - 6)).sum(-1)

    def gradient(self, rates):
        return 4 * expit(4 * (rates - 6)) * expit(4 * (6 - rates))


class Surplus(mimo_gym.Utility):
    """Nothing up to 4 bit/s/Hz, and the square of what a link has beyond."""

    def value(self, rates):
        return (np.maximum(rates - 4, 0) ** 2).sum(-1)

    def gradient(self, rates):
        return 2 * np.maximum(rates - 4, 0)


class Satisfied(mimo_gym.Utility):
    """Each link rises from 0 at 2 bit/s/Hz to 1 at 4, and is exactly flat elsewhere."""

    def value(self, rates):
        x = np.clip(rates / 2 - 1, 0, 1)
        return (3 * x**2 - 2 * x**3).sum(-1)

    def gradient(self, rates):
        x = np.clip(rates / 2 - 1, 0, 1)
        return 3 * x * (1 - x)


TWO = {"tx_antennas": 2, "rx_antennas": 2}
NETWORKS: list[tuple[list[str], dict[str, Any]]] = [
    (["ic", "ic-sum"], {"links": 4, "snr_db": 25, **TWO}),
    (["ic", "ic-sum"], {"links": 8, "snr_db": 25, "tx_antennas": 1, "rx_antennas": 1}),
    (["ibc", "ibc-sum"], {"users": 6, "snr_db": 20, "tx_antennas": 3, "rx_antennas": 1}),
    (["mc"], {"links": 3, "snr_db": 20, "subcarriers": 4, "power": "slot", **TWO}),
    (["mac"], {"users": 4, "snr_db": 15, "tx_antennas": 2, "rx_antennas": 3}),
]


def problem(kind: str, instance: int, sizes: dict[str, Any]) -> Any:
    env: Any = gym.make(FAMILIES[kind].env_id, instance=instance, fading="static", **sizes)
    return env.unwrapped.problem


def rows(count: int) -> Iterator[list[str]]:
    networks = list(zip(range(1000, 1000 + count), cycle(NETWORKS)))
    answers = [
        [mimo_gym.solve(problem(kind, instance, sizes)).covariances for kind in kinds]
        for instance, (kinds, sizes) in networks
    ]
    for utility in (Served(), Surplus(), Satisfied()):
        floors, whole, alone = [], [], []
        for (instance, (kinds, sizes)), shipped in zip(networks, answers, strict=True):
            mimo_gym.register_problem(
                "own", env_id="own/Own-v0", like=kinds[0], utility=utility, replace=True
            )
            own = problem("own", instance, sizes)
            floors.append(max(map(own.objective, shipped)))
            whole.append(solved(own, plain=False))
            if len(alone) < count // 4:
                alone.append(solved(own, plain=True))
        cells = [summary(runs, floors) for runs in (whole, whole[: len(alone)], alone)]
        yield [f"`{type(utility).__name__}`", f"{np.mean(floors):.2f}", *cells]


def solved(own: Any, plain: bool) -> tuple[float, float]:
    started = process_time()
    return mimo_gym.solve(own, plain=plain, progress=False).objective, process_time() - started


def summary(runs: list[tuple[float, float]], floors: list[float]) -> str:
    values, seconds = np.transpose(runs)
    below = (values < (1 - 1e-9) * np.array(floors[: len(runs)])).sum()
    return f"{values.mean():.2f} in {show(seconds.mean())}; below on {below} of {len(runs)}"


if __name__ == "__main__":
    header = ["Utility", "Best shipped answer", "`general`", "On the first quarter", "Also `plain`"]
    table(header, rows(int(sys.argv[1]) if sys.argv[1:] else 100))
