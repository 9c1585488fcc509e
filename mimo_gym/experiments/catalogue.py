"""The table of experiments, and the files that each one writes."""

import csv
import pkgutil
from pathlib import Path

from matplotlib.figure import Figure

from mimo_gym import _checks
from mimo_gym._io.files import replacing
from mimo_gym._plotting import style as _style
from mimo_gym.experiments.base import Experiment, Job, Row

# A name starts with its paper. A target is `module:attribute` in this package, imported on use.
EXPERIMENTS = {
    "mac-fig1": "mac:FIGURE_1",
    "multicarrier-fig4": "multicarrier_subproblem:FIGURE_4",
    "multicarrier-fig5": "multicarrier_subproblem:FIGURE_5",
    "multicarrier-fig7": "multicarrier_prices:FIGURE_7",
    "multicarrier-fig9": "multicarrier_prices:FIGURE_9",
    "multicarrier-fig10": "multicarrier_errors:FIGURE_10",
    "multicarrier-fig11": "multicarrier_errors:FIGURE_11",
    "maxmin-fig2": "maxmin_convergence:FIGURE_2",
    "maxmin-fig3": "maxmin_rivals:FIGURE_3",
    "maxmin-fig4": "maxmin_rivals:FIGURE_4",
    "maxmin-fig5": "maxmin_rivals:FIGURE_5",
    "maxmin-fig6": "maxmin_times:FIGURE_6",
    "maxmin-fig7": "maxmin_streams:FIGURE_7",
    "maxmin-fig8": "maxmin_convergence:FIGURE_8",
    "maxmin-fig9": "maxmin_robust:FIGURE_9",
    "maxmin-table3": "maxmin_times:TABLE_3",
    "learning-to-optimise": "learning_to_optimise:SHARES",
    "learning-decision-time": "learning_to_optimise:TIMES",
}


def select(name: str | None) -> list[str]:
    """The experiments that a name stands for: one, those of a paper, or all."""
    papers = {experiment: experiment.partition("-")[0] for experiment in EXPERIMENTS}
    if name is not None:
        _checks.choice("experiment", name, [*dict.fromkeys(papers.values()), *EXPERIMENTS])
    return [one for one, paper in papers.items() if name in (None, one, paper)]


def load(name: str) -> Experiment:
    """The experiment of this name."""
    experiment: Experiment = pkgutil.resolve_name(f"{__package__}.{EXPERIMENTS[name]}")
    return experiment


def run(name: str, folder: Path, job: Job) -> list[str]:
    """Write `NAME.csv` and `NAME.png` into an existing folder, and return the findings."""
    experiment = load(name)
    rows = experiment.measure(job)
    _write_csv(rows, folder / f"{name}.csv")
    with _style.style():
        figure = Figure(figsize=experiment.size)
        figure.suptitle(experiment.title, fontsize="medium")
        experiment.draw(figure, rows)
        _style.save(figure, folder / f"{name}.png")
    return list(experiment.findings(rows))


def _write_csv(rows: list[Row], path: Path) -> None:
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
