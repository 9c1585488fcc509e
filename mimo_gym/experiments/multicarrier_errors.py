"""Figures 10 and 11 of the multi-carrier paper: SSA with errors in its subgradients."""

from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.figure import Figure

from mimo_gym._arrays import FloatArray
from mimo_gym._plotting import style as _style
from mimo_gym.experiments.base import Experiment, Job, Row, column, distinct
from mimo_gym.experiments.multicarrier_setting import draw_slots, online
from mimo_gym.problems import MCProblem
from mimo_gym.solvers import priced_subproblem

_SIZES = (0.01, 0.1)
_ERRORS = {  # the variance of the unbiased error, and the largest biased one
    **{f"unbiased, N(0, {size}) / n": (size, 0.0) for size in _SIZES},
    **{f"biased, U(0, {size})": (0.0, size) for size in _SIZES},
}


def _measure_distance(job: Job) -> list[Row]:
    rows = []
    for error, (variance, bias) in job.track(_ERRORS.items()):
        exact = online(job, "paper")
        prices = online(job, "paper", variance, bias)
        distances = np.linalg.norm(prices - exact, axis=1) / np.linalg.norm(exact[-1])
        rows += [{"error": error, "slot": n, "distance": d} for n, d in enumerate(distances, 1)]
    return rows


def _draw_distance(figure: Figure, rows: list[Row]) -> None:
    axes = figure.subplots()
    for error, (_, bias) in _ERRORS.items():
        slots, distances = (column(rows, name, error=error) for name in ("slot", "distance"))
        axes.loglog(slots, distances, "--" if bias else "-", label=error, linewidth=1.1)
    axes.set(xlabel="Slot", ylabel="Relative distance from the error-free prices")
    axes.legend(loc="lower left")


def _distance_findings(rows: list[Row]) -> Iterator[str]:
    for error in _ERRORS:
        last = column(rows, "distance", error=error)[-1]
        slots = rows[-1]["slot"]
        yield f"{error}: {100 * last:.2g}% from the error-free prices after {slots:,} slots"


def _subgradient(slots: Iterable[MCProblem], prices: FloatArray) -> FloatArray:
    """(20), with the mean over `slots` for the expectation."""
    spent = [priced_subproblem(slot, prices, peak=4, tolerance=1e-4).power for slot in slots]
    return np.asarray(1 - np.mean(spent, 0))


def _measure_subgradient(job: Job) -> list[Row]:
    # A mean that resolves a bias of 0.01 takes hundreds of slots. It is taken once, at the last
    # error-free prices, and a few slots then measure the change from there.
    anchor = online(job, "paper")[-1]
    few = list(draw_slots(job.pick(4, 16)))
    correction = _subgradient(draw_slots(job.pick(500, 10_000)), anchor) - _subgradient(few, anchor)
    rows = []
    for bias in job.track(_SIZES):
        history = online(job, "paper", 0.0, bias)
        for slot in np.linspace(0, len(history), 31, dtype=int)[3:]:
            values = _subgradient(few, history[slot - 1]) + correction
            rows += [
                {"bias": bias, "slot": slot, "link": link, "subgradient": value}
                for link, value in enumerate(values, 1)
            ]
    return rows


def _draw_subgradient(figure: Figure, rows: list[Row]) -> None:
    panels, slots = figure.subplots(1, 2), distinct(rows, "slot")
    for axes, bias in zip(panels, _SIZES, strict=True):
        first, *others = (
            column(rows, "subgradient", bias=bias, link=link) for link in distinct(rows, "link")
        )
        axes.plot(slots, np.transpose(others), color="#BBBBBB", linewidth=0.7)
        axes.plot(slots, first, color=_style.PALETTE[0], label="link 1")
        axes.plot([], [], color="#BBBBBB", linewidth=0.7, label="other links")
        axes.axhline(
            -bias / 2, color=_style.PALETTE[1], linestyle="--", label="minus the mean error"
        )
        axes.axhline(-bias, color="black", linestyle=":", label="the paper's lower bound")
        axes.set(title=f"Errors from U(0, {bias})", xlabel="Slot")
    panels[0].set_ylabel("Subgradient: 1 less the mean power")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _subgradient_findings(rows: list[Row]) -> Iterator[str]:
    late = [row for row in rows if 2 * row["slot"] > rows[-1]["slot"]]
    for bias in _SIZES:
        values = column(late, "subgradient", bias=bias)
        yield (
            f"U(0, {bias}): in the later half, the links' subgradients have the mean "
            f"{values.mean():.4f} and lie from {values.min():.4f} to {values.max():.4f}; "
            f"Theorem 8 has the edge at {-bias / 2}"
        )


FIGURE_10 = Experiment(
    "SSA with subgradient errors, on the same channels as without",
    _measure_distance,
    _draw_distance,
    _distance_findings,
)
FIGURE_11 = Experiment(
    "The true subgradient under biased errors",
    _measure_subgradient,
    _draw_subgradient,
    _subgradient_findings,
    size=(7.0, 3.6),
)
