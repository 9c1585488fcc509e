"""The figures of the trained policies: their gaps on channels that training never saw.

Usage: python benchmarks/unrolled.py
"""

import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from timing import table

import mimo_gym
from mimo_gym.bench import reference
from mimo_gym.errors import MimoGymWarning
from mimo_gym.families import FAMILIES

TASKS: dict[str, tuple[str, int, dict[str, Any]]] = {
    "`ic`": ("ic", 100, {}),
    "`ic`, 6 links": ("ic", 30, {"links": 6}),
    "`ic-sum`": ("ic-sum", 100, {}),
    "`ibc`": ("ibc", 100, {}),
    "`ibc-sum`": ("ibc-sum", 100, {}),
    "`mac`": ("mac", 30, {}),
    "`mc`, slot power": ("mc", 10, {"power": "slot", "fading": "static"}),
}
COLUMNS: dict[str, tuple[str, dict[str, Any]]] = {
    "`unrolled`": ("unrolled", {}),
    "`unrolled-ppo`": ("unrolled-ppo", {}),
    "Untrained": ("unrolled", {"trained": False}),
}
SMALL_MC = {"links": 3, "tx_antennas": 2, "rx_antennas": 2, "subcarriers": 4, "power": "slot"}
SNRS_DB = (30, 50, 80)


def gap(envs: list[gym.Env[Any, Any]], agent: str, params: dict[str, Any]) -> float:
    """Of the mean objective. Each channel is static, so its reference has the most starts."""
    runs = [mimo_gym.evaluate(env, agent, params=params) for env in envs]
    missing = sum(run.reference - run.objective[-1] for run in runs)
    return float(missing / np.sum([run.reference - run.isotropic for run in runs]))


def rows() -> Iterator[list[str]]:
    for label, (kind, count, arguments) in TASKS.items():
        envs = [
            gym.make(
                FAMILIES[kind].env_id, instance=1000 + i, horizon=1, feedback="csi", **arguments
            )
            for i in range(count)
        ]
        cells = [
            f"{gap(envs, agent, params):z.3f} ({gap(envs, agent, params | {'starts': 1}):z.3f})"
            for agent, params in COLUMNS.values()
        ]
        yield [label, str(count), *cells]


def range_rows() -> Iterator[list[str]]:
    """Ten networks in each cell. The last has noise whose eigenvalues run from -30 to 30 dB."""
    for kind in ("ic", "ic-sum", "ibc", "ibc-sum", "mc"):
        usual = {"horizon": 1, "feedback": "csi", "fading": "static"}
        usual |= SMALL_MC if kind == "mc" else {}
        problem = gym.make(FAMILIES[kind].env_id, **usual).unwrapped.problem
        noise = np.eye(problem.noise.shape[-1]) * np.logspace(-3, 3, problem.noise.shape[-1])
        cases = [*({"snr_db": s} for s in SNRS_DB), {"noise_covariance": noise + 0 * problem.noise}]
        cells = []
        for case in cases:
            envs = [
                gym.make(FAMILIES[kind].env_id, instance=1000 + i, **usual, **case)
                for i in range(10)
            ]
            new, old = (gap(envs, "unrolled", {"version": version}) for version in (2, 1))
            cells.append(f"{new:z.2f} ({old:z.2f})")
        yield [f"`{kind}`", *cells]


if __name__ == "__main__":
    table(["Task", "Networks", *COLUMNS], rows())
    reference.STATIC_EFFORT = 1  # as `solve` has, since a high SNR is slow to solve
    warnings.simplefilter("ignore", MimoGymWarning)  # it warns above 50 dB
    table(["Task", *(f"{s} dB" for s in SNRS_DB), "Ill-conditioned noise"], range_rows())
