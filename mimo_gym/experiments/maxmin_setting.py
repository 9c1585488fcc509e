"""What the experiments of "Max-Min Fairness Design for MIMO Interference Channels" share."""

import math
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from matplotlib.axes import Axes

from mimo_gym import Solution, solve
from mimo_gym._plotting import style as _style
from mimo_gym.envs.env import MIMOEnv
from mimo_gym.experiments.base import FIRST_INSTANCE, Row, column, distinct
from mimo_gym.problems import Problem

RATE = "Smallest rate (bit/s/Hz)"
TOLERANCE = 1e-3 / math.log(2)  # the paper's epsilon, taken to be in nats


def network(instance: int = FIRST_INSTANCE, **arguments: Any) -> MIMOEnv:
    """By default the paper's setting: 3 links, 4 antennas at each end, and 15 dB."""
    env = gym.make("mimo_gym/ICMaxMin-v1", instance=instance, **arguments).unwrapped
    assert isinstance(env, MIMOEnv)
    env.reset(seed=instance)
    return env


def instances(count: int) -> range:
    """The networks to average over."""
    return range(FIRST_INSTANCE, FIRST_INSTANCE + count)


def design(problem: Problem, method: str, seed: int, **options: Any) -> Solution:
    """`solve`, with the paper's stopping rule for its own method."""
    if method == "mm":
        options |= {"tolerance": TOLERANCE, "max_iterations": 100_000}
    return solve(problem, method, seed=seed, **options)


def line(method: str) -> dict[str, Any]:
    """How a method is drawn."""
    if method == "mm-polished":
        return {"color": "black", "marker": ".", "label": method}
    return {**_style.look(method).line, "label": method}


def means(rows: list[Row], x: str, y: str, **where: Any) -> Iterator[float]:
    """The mean of column `y` for each value of column `x`; NaN where there are no rows."""
    for value in distinct(rows, x):
        found = column(rows, y, **where, **{x: value})
        yield float(found.mean()) if found.size else math.nan


def plot_methods(axes: Axes, rows: list[Row], x: str, y: str = "rate") -> None:
    """A curve of means for each method."""
    for method in distinct(rows, "method"):
        axes.plot(distinct(rows, x), list(means(rows, x, y, method=method)), **line(method))
    axes.set_xticks(distinct(rows, x))
    axes.legend()


def by_method(rows: list[Row], y: str = "rate", digits: int = 2, **where: Any) -> str:
    """Each method's mean, as text."""
    return ", ".join(
        f"{method} {column(rows, y, method=method, **where).mean():.{digits}f}"
        for method in distinct(rows, "method")
    )
