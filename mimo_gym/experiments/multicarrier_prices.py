"""Figures 7 and 9 of the multi-carrier paper: the offline method, and SSA beside it."""

import itertools
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from mimo_gym._plotting import style as _style
from mimo_gym.experiments.base import Experiment, Job, Row, column, distinct
from mimo_gym.experiments.multicarrier_setting import SCHEDULES, offline, online


def _measure_offline(job: Job) -> list[Row]:
    rows = []
    for schedule in job.track(SCHEDULES):
        solution, equal = offline(job, schedule)
        history = zip(solution.dual_history, solution.objective_history, strict=True)
        rows += [
            {"schedule": schedule, "iteration": n, "dual": dual, "primal": primal, "equal": equal}
            for n, (dual, primal) in enumerate(history, 1)
        ]
    return rows


def _draw_offline(figure: Figure, rows: list[Row]) -> None:
    axes = figure.subplots()
    n, dual, primal = (
        column(rows, name, schedule="paper") for name in ("iteration", "dual", "primal")
    )
    axes.plot(n, dual, marker="o", label="dual value, printed steps")
    axes.plot(n, primal, "--", label="best feasible solution, printed steps")
    n, dual = (column(rows, name, schedule="adaptive") for name in ("iteration", "dual"))
    axes.plot(n, dual, marker="*", markersize=8, label="dual value, default steps")
    axes.axhline(rows[0]["equal"], color=_style.GREY, linestyle=":", label="equal power")
    axes.set(xlabel="Iteration", ylabel="bit/s/Hz", yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.legend()


def _offline_findings(rows: list[Row]) -> Iterator[str]:
    for schedule, title in SCHEDULES.items():
        last = [row for row in rows if row["schedule"] == schedule][-1]
        dual, primal, equal = last["dual"], last["primal"], last["equal"]
        yield (
            f"{title.lower()}: at iteration {last['iteration']}, dual {dual:.3f} and feasible "
            f"{primal:.3f}, {abs(1 - primal / dual):.3%} apart; equal power {equal:.3f}, "
            f"a gain of {primal / equal - 1:.1%}"
        )
    yield "paper: after about 600 iterations, 5.68 and 5.65; equal power 3.83, a gain of 47.5%"


def _measure_online(job: Job) -> list[Row]:
    rows = []
    for schedule, method in job.track(itertools.product(SCHEDULES, ("offline", "ssa"))):
        if method == "ssa":
            history = online(job, schedule)
        else:
            history = offline(job, schedule)[0].price_history
        rows += [
            {"schedule": schedule, "method": method, "iteration": n, "link": link, "price": price}
            for n, prices in enumerate(history, 1)
            for link, price in enumerate(prices, 1)
        ]
    return rows


def _draw_online(figure: Figure, rows: list[Row]) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (schedule, title) in zip(panels, SCHEDULES.items(), strict=True):
        for link, color in zip(distinct(rows, "link"), _style.PALETTE, strict=False):
            learnt, known = (
                column(rows, "price", schedule=schedule, method=method, link=link)
                for method in ("ssa", "offline")
            )
            slots = np.arange(1, len(learnt) + 1)
            axes.semilogx(slots, learnt, color=color, linewidth=1, label=f"link {link}")
            axes.axhline(known[-1], color=color, linewidth=0.9, linestyle="--")
        axes.plot([], [], "--", color="black", linewidth=0.9, label="offline result")
        axes.set(title=title, xlabel="Slot", ylim=(0, 2.5))
    panels[0].set_ylabel("SSA's price (bit/s/Hz for a whole budget)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)


def _online_findings(rows: list[Row]) -> Iterator[str]:
    links = len(distinct(rows, "link"))
    for schedule, title in SCHEDULES.items():
        learnt, known = (
            column(rows, "price", schedule=schedule, method=method).reshape(-1, links)
            for method in ("ssa", "offline")
        )
        apart = abs(learnt / known[-1] - 1).max(1)
        settled = np.flatnonzero(np.append(True, apart > 0.03))[-1] + 1
        since = f", and within 3% from slot {settled} on" if settled <= len(apart) else ""
        yield (
            f"{title.lower()}: offline prices {known[-1].round(2)}; SSA's are within "
            f"{apart[-1]:.1%} after {len(apart):,} slots{since}"
        )


FIGURE_7 = Experiment(
    "The offline dual subgradient method on the network of Table 1",
    _measure_offline,
    _draw_offline,
    _offline_findings,
)
FIGURE_9 = Experiment(
    "SSA learns the offline method's prices",
    _measure_online,
    _draw_online,
    _online_findings,
    size=(7.0, 3.8),
)
