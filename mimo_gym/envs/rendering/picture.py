"""The `rgb_array` frame. Importing this loads matplotlib."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mimo_gym._arrays import Array
from mimo_gym.envs.rendering.frame import Frame

_BLUE = "#2166ac"


def picture(frame: Frame) -> Array:
    """A frame of 352 x 1024 pixels: multiples of 16, as video encoders want."""
    figure = Figure(figsize=(12.8, 4.4), dpi=80)
    # Fixed margins keep the panels still from frame to frame.
    figure.subplots_adjust(left=0.055, right=0.975, bottom=0.13, top=0.81, wspace=0.36)
    figure.suptitle(frame.title, fontsize=14)
    rates, power, history = figure.subplots(1, 3)
    for axes in (rates, power, history):
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))

    rates.bar(np.arange(len(frame.rates)), frame.rates, color=_BLUE)
    rates.set(title=frame.rate_label.capitalize(), xlabel="user", ylabel="bit/s/Hz", ylim=(0, None))
    (_eigenmodes if frame.part == "eigenmode" else _subcarriers)(power, frame)
    history.plot(frame.steps, frame.objectives, color=_BLUE, marker="o", markevery=slice(-1, None))
    history.set(title="Objective", xlabel="step", ylabel=frame.unit, xlim=(0, 1.02 * frame.horizon))
    history.ticklabel_format(axis="y", useOffset=False)

    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(np.asarray(canvas.buffer_rgba())[..., :3])  # type: ignore[no-untyped-call]


def _eigenmodes(axes: Axes, frame: Frame) -> None:
    users, modes = frame.power.shape
    below = frame.power.cumsum(1) - frame.power
    colours = colormaps["Blues"](0.2 + 0.7 * 0.45 ** np.arange(modes))
    for mode in np.flatnonzero(frame.power.max(0) > 1e-4 * frame.power.max()):
        height, bottom = frame.power[:, mode], below[:, mode]
        axes.bar(np.arange(users), height, bottom=bottom, color=colours[mode], edgecolor="white")
    top = 1.03 * max(frame.power.sum(1).max(), 1)
    title = "Power by eigenmode, strongest darkest"
    axes.set(title=title, xlabel="user", ylabel="power", xlim=(-0.6, users - 0.4), ylim=(0, top))


def _subcarriers(axes: Axes, frame: Frame) -> None:
    top = frame.power.max() or 1
    image = axes.imshow(frame.power, "Blues", vmin=0, vmax=top, aspect="auto", interpolation="none")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(title="Power by subcarrier", xlabel="subcarrier", ylabel="user")
    axes.figure.colorbar(image, pad=0.03, fraction=0.1)
