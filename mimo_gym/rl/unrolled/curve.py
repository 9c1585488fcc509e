"""The picture of a training."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from mimo_gym._plotting import style as _style
from mimo_gym.families import Family
from mimo_gym.rl.unrolled.policy import Policy

_ABREAST = 3


def curve_path(policy: Path) -> Path:
    return policy.with_suffix(".curve.png")


def draw_curve(policy: Policy, families: Sequence[Family], path: Path) -> None:
    """One panel a problem, with the untrained layers as a dotted line."""
    steps, *objectives = np.array(policy.curve).T
    columns = min(len(families), _ABREAST)
    rows = -(-len(families) // columns)
    with _style.style():
        figure = Figure(figsize=(1.6 + 2.8 * columns, 0.6 + 2.4 * rows))
        figure.suptitle("Mean objective on fixed channels, from one start", fontsize="medium")
        for index, (family, values) in enumerate(zip(families, objectives, strict=True)):
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.plot(steps, values, marker="o", markersize=2.5)
            axes.axhline(values[0], color=_style.GREY, linestyle=":", label="untrained")
            axes.set(title=_style.plain(family.name), xlabel="Training steps")
            axes.set_ylabel(_style.plain(family.utility.unit or "Objective"))
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            axes.ticklabel_format(axis="y", useOffset=False)
        figure.axes[0].legend()
        _style.save(figure, path)
