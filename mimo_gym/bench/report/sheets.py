"""The CSV files. `results.csv` holds no times, so that equal runs give equal files."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from mimo_gym._io.files import replacing
from mimo_gym.bench.report.boards import TARGETS
from mimo_gym.bench.report.results import Results
from mimo_gym.bench.results.store import Record, TaskEntry
from mimo_gym.bench.scoring import metrics

_KEYS = ("suite", "task", "agent", "feedback", "instance", "seed")
_FIELDS = ("mean_objective", "reference", "isotropic", "feedback_bytes", "training_steps")
_LATER = ("training_steps_exact", "trained_on_instance")  # last, so that no column moves


def write_sheets(suites: Sequence[Results], folder: Path) -> None:
    """Write `results.csv`, with a row a checkpoint, and `runs.csv`, with a row a run."""
    runs = [
        (
            [
                *map(_inert, (suite.manifest.suite, task.id, agent.name, agent.feedback)),
                instance,
                seed,
            ],
            task,
            run,
        )
        for suite in suites
        for task, agent, instance, seed, run in suite.each_run()
    ]
    scores = ("step", "objective", "gap", "regret", "status")
    rows = ([*keys, *row] for keys, task, run in runs for row in _checkpoints(task, run))
    _write(folder / "results.csv", [*_KEYS, *scores], rows)
    targets = [f"queries_to_{target}" for target in TARGETS]
    header = [*_KEYS, *scores, *targets, *_FIELDS, "agent_seconds", "message", *_LATER]
    measures = sorted({name for suite in suites for name in suite.measures(suite.manifest.tasks)})
    rows = ([*keys, *_summary(t, run), *map(run.measures.get, measures)] for keys, t, run in runs)
    _write(folder / "runs.csv", [*header, *(str(_inert(name)) for name in measures)], rows)


def _checkpoints(task: TaskEntry, run: Record) -> Iterator[Sequence[object]]:
    if run.failure:
        yield task.horizon, None, math.inf, math.inf, _inert(run.failure.kind)
    for row in zip(run.steps, run.objective, run.gap, run.regret, strict=True):
        yield *row, "ok"


def _summary(task: TaskEntry, run: Record) -> list[object]:
    steps, gaps = np.array(run.steps or [task.horizon]), np.array(run.gap or [math.inf])
    queries = [float(metrics.queries_to(steps, gaps, t)) for t in TARGETS]
    return [
        *list(_checkpoints(task, run))[-1],
        *(int(count) if math.isfinite(count) else count for count in queries),
        *(getattr(run, name) for name in (*_FIELDS, "agent_seconds")),
        run.failure and _inert(run.failure.message),
        *(getattr(run, name) for name in _LATER),
    ]


def _inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
