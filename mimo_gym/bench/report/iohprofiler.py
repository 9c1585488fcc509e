"""Runs in IOHprofiler's format, for IOHanalyzer and IOHinspector.

A task is a function to minimise. Those tools show the lowest value so far, so they get the gap that
lasts, and no low that a run gave up again. No user's text goes into `experiment_attributes`, since
IOHinspector evaluates those as Python.
"""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mimo_gym.bench.report.results import Cell, Results
from mimo_gym.bench.results.store import slug, write_text
from mimo_gym.bench.scoring import metrics

VERSION = "0.3.15"  # of IOHexperimenter, whose files these follow
FAILED = 1e9  # the format has no failed run, and leaving one out would flatter its agent
_LARGEST_INSTANCE = 2**16 - 1


def omissions(results: Results) -> Iterator[str]:
    """A sentence for each part of the results that the export leaves out."""
    if fading := [task.id for task in results.tasks if not task.static]:
        yield (
            f"Left out {', '.join(fading)}: IOHanalyzer shows the lowest gap so far, which on a "
            "changing channel is luck."
        )
    runs = [run for cell in results.cells.values() if cell.task.static for run in cell.runs]
    if rising := sum(bool((np.diff(run.gap) > metrics.TIE).any()) for run in runs):
        yield (
            f"In {rising:,} of {len(runs):,} runs the gap fell and rose again. IOHanalyzer would "
            "keep the low, so it is left out: each value is the highest gap from there on."
        )


def write_iohprofiler(results: Results, folder: Path) -> int:
    """A folder for each agent, with a file for each static task that it has finished.

    Returns the number of those.
    """
    cells = {key: cell for key, cell in results.cells.items() if cell.task.static}
    numbers = {task.id: number for number, task in enumerate(results.manifest.tasks, 1)}
    for (task_id, name), cell in cells.items():
        agent, number = results.agents[name], numbers[task_id]
        home, stem = (
            folder / slug(results.manifest.suite) / slug(name),
            f"f{number}_{slug(task_id)}",
        )
        data = f"data_{stem}/IOHprofiler_f{number}_DIM{cell.task.dimension}.dat"
        text, runs = _runs(cell)
        write_text(home / data, text)
        about = {
            "version": VERSION,
            "suite": f"mimo-gym {results.manifest.suite}@{results.manifest.version}",
            "function_id": number,
            "function_name": task_id,
            "maximization": False,
            "algorithm": {"name": name, "info": f"{agent.feedback} feedback"},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": [{"dimension": cell.task.dimension, "path": data, "runs": runs}],
        }
        write_text(home / f"IOHprofiler_{stem}.json", json.dumps(about, indent=1) + "\n")
    return len(cells)


def _runs(cell: Cell) -> tuple[str, list[dict[str, object]]]:
    task, lines, runs = cell.task, [], list[dict[str, object]]()
    small = max(task.instances) <= _LARGEST_INSTANCE
    names = {instance: instance if small else row for row, instance in enumerate(task.instances)}
    for (instance, _), run in zip(task.episodes(), cell.runs, strict=True):
        steps = run.steps or sorted({1, task.horizon})
        gaps = metrics.lasting_gaps(np.array(run.gap or [FAILED] * len(steps), float)).tolist()
        lines += ["evaluations raw_y", *(f"{s} {g!r}" for s, g in zip(steps, gaps, strict=True))]
        lowest = int(np.argmin(gaps))
        best = {"evals": steps[lowest], "y": gaps[lowest], "x": []}
        runs.append({"instance": names[instance], "evals": task.horizon, "best": best})
    return "\n".join(lines) + "\n", runs
