"""Figure 1 of "Derivative-Free Optimization over Multi-User MIMO Networks"."""

import itertools
import warnings
from collections.abc import Iterator

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

import mimo_gym
from mimo_gym._plotting import style as _style
from mimo_gym.errors import MimoGymWarning
from mimo_gym.experiments.base import FIRST_INSTANCE, Experiment, Job, Row, column, distinct

_SCHEDULES = {"paper": "Printed steps", "adaptive": "Default steps"}
_PRINTED = {"schedule": "paper"}
_CASES = [
    *itertools.product(_SCHEDULES, ("mxl", "gradient-free-mxl")),
    ("adaptive", "residual-mxl"),
]


def _measure(job: Job) -> list[Row]:
    horizon, count = job.pick((10_000, 3), (100_000, 10))
    instances = range(FIRST_INSTANCE, FIRST_INSTANCE + count)
    rows = []
    for (schedule, agent), instance in job.track(itertools.product(_CASES, instances)):
        env = gym.make(
            "mimo_gym/MACThroughput-v1", instance=instance, horizon=horizon, feedback="gradient"
        )
        with warnings.catch_warnings():
            # The printed schedule just breaks the paper's own condition (7b).
            warnings.filterwarnings("ignore", r".*\(7b\)", MimoGymWarning)
            run = mimo_gym.evaluate(env, agent, params=_PRINTED if schedule == "paper" else {})
        case = {"schedule": schedule, "agent": agent, "instance": instance}
        ends = {"isotropic": run.isotropic, "optimum": run.reference}
        rows += [
            case | {"step": step, "sum_rate": rate, "gap": gap} | ends
            for step, rate, gap in zip(run.steps, run.objective, run.gap, strict=True)
        ]
    return rows


def _draw(figure: Figure, rows: list[Row]) -> None:
    steps = distinct(rows, "step")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (schedule, title) in zip(panels, _SCHEDULES.items(), strict=True):
        for agent in (agent for steps_of, agent in _CASES if steps_of == schedule):
            rates = column(rows, "sum_rate", schedule=schedule, agent=agent).reshape(-1, len(steps))
            axes.semilogx(
                steps, rates.mean(0), label=agent, markevery=0.1, **_style.look(agent).line
            )
        axes.axhline(column(rows, "optimum").mean(), color="black", linewidth=0.8, label="optimum")
        axes.axhline(column(rows, "isotropic").mean(), color=_style.GREY, ls=":", label="isotropic")
        axes.set(title=title, xlabel="Iteration")
    panels[0].set_ylabel(f"Sum rate (bit/s/Hz), mean of {len(distinct(rows, 'instance'))} networks")
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside lower center", ncols=5)


def _findings(rows: list[Row]) -> Iterator[str]:
    steps = (10, 100, rows[-1]["step"])
    for schedule, agent in _CASES:
        gaps = (column(rows, "gap", schedule=schedule, agent=agent, step=step) for step in steps)
        yield (
            f"{agent}, {_SCHEDULES[schedule].lower()}: median gap "
            f"{' / '.join(f'{np.median(gap):.2g}' for gap in gaps)} "
            f"after {' / '.join(f'{step:,}' for step in steps)} iterations"
        )


FIGURE_1 = Experiment(
    "MXL with and without gradients: 20 users, 16 receive antennas, 0 dB",
    _measure,
    _draw,
    _findings,
    size=(7.0, 3.8),
)
