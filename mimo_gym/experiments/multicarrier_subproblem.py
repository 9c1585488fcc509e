"""Figures 4 and 5 of the multi-carrier paper: local against global maxima of (19)."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mimo_gym._plotting import style as _style
from mimo_gym.experiments.base import Experiment, Job, Row, column, distinct
from mimo_gym.experiments.multicarrier_setting import draw_slots
from mimo_gym.problems import MCProblem
from mimo_gym.solvers import PricedSolution, global_search, priced_subproblem

_SEARCH, _DISTRIBUTED, _CENTRALISED = "global search", "distributed", "centralised"
_LINES: dict[str, dict[str, Any]] = {
    _SEARCH: {"marker": "o", "linestyle": "-"},
    _DISTRIBUTED: {"marker": "s", "linestyle": "--", "markerfacecolor": "none"},
    _CENTRALISED: {"marker": "x", "linestyle": ":"},
}


def _ergodic(snr_db: ArrayLike, draws: int, weights: ArrayLike = 1.0) -> MCProblem:
    """Draws of one subcarrier's channel, as the subcarriers of a problem with that much power."""
    snr = np.asarray(snr_db) + 10 * np.log10(draws)
    sizes = {"tx_antennas": 2, "rx_antennas": 2, "subcarriers": draws}
    return next(draw_slots(1, snr_db=snr, weights=weights, **sizes))


def _solutions(problem: MCProblem, price: float, starts: int) -> dict[str, PricedSolution]:
    return {
        _SEARCH: global_search(problem, price, starts=starts),
        _DISTRIBUTED: priced_subproblem(problem, price, distributed=True),
        _CENTRALISED: priced_subproblem(problem, price),
    }


def _measure_region(job: Job) -> list[Row]:
    draws, starts, points = job.pick((200, 24, 21), (1000, 64, 41))
    rows = []
    for weight in job.track(np.linspace(0, 1, points).round(6)):
        problem = _ergodic([[20, 17], [16, 20]], draws, [weight, 1 - weight])
        for method, solution in _solutions(problem, 0.8, starts).items():
            first, second = problem.rates(solution.covariances)
            rates = {"rate_1": first, "rate_2": second, "value": solution.value}
            rows.append({"weight_1": weight, "method": method, **rates})
    return rows


def _draw_region(figure: Figure, rows: list[Row]) -> None:
    axes = figure.subplots()
    for method, line in _LINES.items():
        rates = (column(rows, name, method=method) for name in ("rate_1", "rate_2"))
        axes.plot(*rates, label=method, **line)
    axes.set(xlabel="Rate of link 1 (bit/s/Hz)", ylabel="Rate of link 2 (bit/s/Hz)")
    axes.legend(loc="lower left")


def _losses(rows: list[Row]) -> Iterator[str]:
    best, distributed, centralised = (column(rows, "value", method=method) for method in _LINES)
    losses = (1 - distributed / best).max(), (1 - centralised / best).max()
    yield "largest loss to the global search: distributed {:.1%}, centralised {:.1%}".format(
        *losses
    )
    apart = abs(1 - distributed / centralised).max()
    yield f"the two gradient projections differ by at most {apart:.1%}"


def _measure_values(job: Job) -> list[Row]:
    draws, starts, spacing = job.pick((48, 64, 5), (200, 256, 2.5))
    rows = []
    for snr, inr in job.track(itertools.product((10, 15, 20), np.arange(-5, 16, spacing))):
        problem = _ergodic(np.where(np.eye(5), snr, inr), draws)
        rows += [
            {"snr_db": snr, "inr_db": inr, "method": method, "value": solution.value}
            for method, solution in _solutions(problem, 2.0, starts).items()
        ]
    return rows


def _draw_values(figure: Figure, rows: list[Row]) -> None:
    axes, inr = figure.subplots(), distinct(rows, "inr_db")
    for snr, color in zip(distinct(rows, "snr_db"), _style.PALETTE, strict=False):
        for method, line in _LINES.items():
            axes.plot(inr, column(rows, "value", snr_db=snr, method=method), color=color, **line)
        axes.plot([], [], color=color, label=f"SNR {snr} dB")
    for method, line in _LINES.items():
        axes.plot([], [], color="black", label=method, **line)
    axes.set(xlabel="INR (dB)", ylabel="Sum rate less the cost of power (bit/s/Hz)")
    axes.legend(ncols=2)


def _value_findings(rows: list[Row]) -> Iterator[str]:
    best, local, _ = column(rows, "value", snr_db=10, inr_db=15)
    yield (
        f"SNR 10 dB, INR 15 dB: distributed {local:.2f}, global search {best:.2f}, "
        f"a loss of {1 - local / best:.1%} (paper: 11.17, 12.13, 7.9%)"
    )
    yield from _losses(rows)


FIGURE_4 = Experiment(
    "Ergodic rate region at prices of 0.8: 2 links, 2 antennas",
    _measure_region,
    _draw_region,
    _losses,
    size=(4.8, 4.2),
)
FIGURE_5 = Experiment(
    "The subproblem's value at prices of 2: 5 links, 2 antennas",
    _measure_values,
    _draw_values,
    _value_findings,
)
