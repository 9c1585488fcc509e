"""The figures in docs/learners.md: `python benchmarks/learners.py [TABLE...]`.

The tables are lead, reports, large, kalman and million.
"""

import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from timing import table

import mimo_gym
from mimo_gym.bench.evaluation import run_agent
from mimo_gym.bench.loading.registry import find_agent
from mimo_gym.bench.suites.files import load_suite
from mimo_gym.bench.suites.references import read_references
from mimo_gym.families import FAMILIES

HELD_OUT = range(1000, 1020)  # the defaults were tuned on instances below 100
CURVES: dict[str, Any] = {
    "0.75 times the rate": {"name": "scaled"},
    "`log(1 + rate) + rate / 10`": lambda rates: np.log1p(rates) + rates / 10,
    "`rate^1.3 + 2`": lambda rates: rates**1.3 + 2,
}
Runs = list[mimo_gym.Run]


def measure(kind: str, agent: str, instances: range = HELD_OUT, **arguments: Any) -> Runs:
    params = arguments.pop("params", None)
    envs = (gym.make(FAMILIES[kind].env_id, instance=i, **arguments) for i in instances)
    return [mimo_gym.evaluate(env, agent, params=params) for env in envs]


def on_task(suite: str, task_id: str, agent: str) -> Runs:
    """With the suite's references where it has them, which saves solving them again."""
    loaded = load_suite(suite)
    assert loaded.references is not None
    stored, (task,) = (
        read_references(loaded.references),
        [t for t in loaded.tasks if t.id == task_id],
    )
    keys = {i: f"{task_id}/{i}" + "/0" * (not task.record["static"]) for i in HELD_OUT}
    return [run_agent(task.env(i), find_agent(agent), 0, {}, stored.get(keys[i])) for i in HELD_OUT]


def last(runs: Runs) -> str:
    return f"{np.median([run.gap[-1] for run in runs]):z.4f}"


def plays(runs: Runs) -> str:
    def late(run: mimo_gym.Run) -> float:
        k = np.searchsorted(run.steps, run.steps[-1] / 2)
        lost = (run.regret[-1] - run.regret[k]) / (run.steps[-1] - run.steps[k])
        return float(lost / (run.reference - run.isotropic))

    return f"{np.median(list(map(late, runs))):z.3f}"


def reach(runs: Runs) -> str:
    first = np.median([min(run.steps[run.gap <= 0.01], default=np.inf) for run in runs])
    return f"{first:,.0f}" if first < np.inf else f"over {runs[0].steps[-1]:,}"


def lead() -> None:
    def rows() -> Iterator[list[str]]:
        for kind, ours in (("mac", "probing-waterfilling"), ("ic", "model-fit")):
            for agent, params in ((ours, {}), (ours, {"version": 1}), ("lbfgs", {}), ("cma", {})):
                early, late = (measure(kind, agent, horizon=n, params=params) for n in (300, 3000))
                name = f"`{agent}`" + ", version 1" * bool(params)
                yield [f"`{kind}`", name, last(early), reach(late)]

    table(["Exact reports", "Agent", "Gap at 300 queries", "Queries to 0.01"], rows())


def reports() -> None:
    cases = {
        "CQI, 4 slots late, 5% lost": {"report": "cqi", "report_delay": 4, "report_loss": 0.05}
    }
    cases |= {name: {"report": curve} for name, curve in CURVES.items()}

    def rows() -> Iterator[list[str]]:
        for name, arguments in cases.items():
            pairs = measure("ic", "model-fit", horizon=2000, **arguments)
            users = measure("mac", "probing-waterfilling", horizon=2000, **arguments)
            yield [name, last(pairs), plays(pairs), last(users)]

    agents = ["`model-fit` on `ic` recommends", "and plays", "`probing-waterfilling` recommends"]
    table(["After 2,000 queries", *agents], rows())


def large() -> None:
    def rows() -> Iterator[list[str]]:
        for suite, task in (("scale", "ic-8"), ("reports", "mc-paper-subbands")):
            runs = on_task(suite, task, "model-fit")
            seconds = f"{max(run.agent_seconds for run in runs):.0f} s"
            yield [f"`{task}` of `{suite}`", f"{runs[0].steps[-1]:,}", last(runs), seconds]

    table(["Task", "Queries", "Gap", "Longest run"], rows())


def kalman() -> None:
    tasks = ("mac-medium", "mac-fast", "ic-fast", "mc-fast")
    rows = ([f"`{task}`", last(on_task("tracking", task, "kalman"))] for task in tasks)
    table(["Task of `tracking`", "Gap"], rows)


def million() -> None:
    print(last(measure("mac", "gradient-free-mxl", HELD_OUT[:3], horizon=10**6)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (lead, reports, large, kalman, million)}
    for chosen in sys.argv[1:] or parts:
        if chosen not in parts:
            sys.exit(__doc__)
        parts[chosen]()
