"""The picture of a training."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from mimo_gym._plotting import style as _style

_ABREAST = 3


def curve_path(policy: Path) -> Path:
    return policy.with_suffix(".curve.png")


def draw_curve(
    points: Sequence[Sequence[float]], panels: Sequence[tuple[str, str]], title: str, path: Path
) -> None:
    """A point is the steps, and a value for each panel, which is a problem and a unit."""
    steps, *objectives = np.array(points).T
    columns = min(len(panels), _ABREAST)
    rows = -(-len(panels) // columns)
    with _style.style():
        figure = Figure(figsize=(1.6 + 2.8 * columns, 0.6 + 2.4 * rows))
        figure.suptitle(title, fontsize="medium")
        for index, ((name, unit), values) in enumerate(zip(panels, objectives, strict=True)):
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.plot(steps, values, marker="o", markersize=2.5)
            axes.axhline(values[0], color=_style.GREY, linestyle=":", label="at the start")
            axes.set(title=_style.plain(name), xlabel="Training steps")
            axes.set_ylabel(_style.plain(unit))
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            axes.ticklabel_format(axis="y", useOffset=False)
        figure.axes[0].legend()
        _style.save(figure, path)
