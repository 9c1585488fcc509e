"""Impulse responses: from the gains and delays of paths to subcarriers."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mimo_gym import _checks
from mimo_gym._arrays import Array, FloatArray
from mimo_gym.channels.axes import ANTENNAS, PARTS, PATH
from mimo_gym.channels.files.formats.tree import Numbers, derived, padded_shape
from mimo_gym.channels.files.formats.variables import Entry, Variable, is_delays
from mimo_gym.channels.files.formats.windows import Indices
from mimo_gym.errors import InputError

BAND = "--delays NAME --subcarriers N --spacing-hz HZ (delays, subcarriers, spacing_hz in Python)"
_LONGEST = 0.1  # seconds; a radio wave circles the Earth in little more


def frequencies(subcarriers: int, spacing_hz: float) -> FloatArray:
    """Each subcarrier's offset from the carrier, as Sionna places them."""
    return np.asarray((np.arange(subcarriers) - subcarriers // 2) * spacing_hz, np.float64)


def refuse_if_delays_lie_beside(
    variable: Variable, axes: Sequence[str], entries: Mapping[str, Entry]
) -> None:
    """Stop if an axis of subcarriers, or of times, could be one of paths. `axes` are an array's."""
    suspects = [axis for axis in ("subcarrier", "time") if axis in axes and "subcarrier" in axes]
    for delays in (
        entry for entry in entries.values() if isinstance(entry, Variable) and _may_be_delays(entry)
    ):
        if delays.name == variable.name or delays.cells not in ((), variable.cells):
            continue
        # Links differ in their paths, and a few may have as many as there are subcarriers.
        links = Counter(
            (padded_shape(gains.shape, len(axes)), times.shape)
            for gains, times in _paired(variable, delays)
            if math.prod(gains.shape)
        )
        for axis in suspects:
            named = [
                PATH if name == axis else "time" if name in suspects else name for name in axes
            ]
            votes = [
                count if _delay_axes(shape, named, times) else -count
                for (shape, times), count in links.items()
                if shape[axes.index(axis)] > 1
            ]
            if votes and sum(votes) >= 0:
                raise InputError(
                    f"the delays {delays.name} lie beside {variable.name}, so it looks like an "
                    f"impulse response, whose paths would be read as the axis {axis}. Use the "
                    f"layout sionna-cir or quadriga-cir, or name an axis path, with {BAND}. If it "
                    "is a frequency response, pass --delays none"
                )


def _may_be_delays(entry: Variable) -> bool:
    """`numpy.savez(file, a, tau)` gives them no name."""
    return is_delays(entry) or (
        entry.name.startswith("arr_") and not entry.complex and len(entry.block) > 2
    )


def frequency_response(
    gains: Variable, delays: Variable, axes: Sequence[str], offsets: FloatArray
) -> Variable:
    """`gains` with subcarriers at `offsets` in place of its paths. `axes` are an array's."""
    if PATH not in axes:
        raise InputError("the paths must be an axis of the arrays, and not of the cells")
    if delays.complex or delays.cells not in ((), gains.cells):
        raise InputError(
            f"the delays {delays.name} do not fit {gains.name}: they are {delays.description}"
        )
    pairs = _paired(gains, delays)
    return replace(
        gains, leaves=[_leaf(a, t, axes, offsets) if math.prod(a.shape) else a for a, t in pairs]
    )


def _paired(gains: Variable, delays: Variable) -> Iterator[tuple[Numbers, Numbers]]:
    """Each array of gains with its delays, which all may share."""
    each = delays.leaves if delays.cells else [delays.leaves[0]] * len(gains.leaves)
    return zip(gains.leaves, each, strict=True)


def _delay_axes(
    shape: tuple[int, ...], axes: Sequence[str], delays: tuple[int, ...]
) -> list[list[int]]:
    """Each way to read the longer axes of delays of this shape as some of the gains'.

    With one antenna, several may fit. Those with the very shape then come first, and next those
    that differ by trailing axes of length 1, which MATLAB drops.
    """
    lacking = [(), ("time",), ANTENNAS, (*ANTENNAS, "time"), tuple(set(axes) - {PATH})]
    found: dict[tuple[int, ...], int] = {}
    rank = len(axes)
    for left_out in lacking:
        kept = [k for k, axis in enumerate(axes) if axis not in (*left_out, PARTS)]
        long = tuple(k for k in kept if shape[k] > 1)
        if [shape[k] for k in long] == [length for length in delays if length > 1]:
            own = tuple(shape[k] for k in kept)
            fit = (own == delays) + (padded_shape(own, rank) == padded_shape(delays, rank))
            found[long] = max(found.get(long, 0), fit)
    return [list(long) for long, fit in found.items() if fit == max(found.values())]


def _leaf(gains: Numbers, delays: Numbers, axes: Sequence[str], offsets: FloatArray) -> Numbers:
    shape, path = padded_shape(gains.shape, len(axes)), axes.index(PATH)
    readings = _delay_axes(shape, axes, delays.shape)
    if len(readings) != 1:
        raise InputError(
            f"delays of shape {delays.shape} fit gains of shape {shape} ({','.join(axes)}) in "
            f"{len(readings)} ways. They need the same axes, though they may lack antennas and time"
        )

    def at(indices: Indices) -> Array:
        asked = [range(shape[path]) if k == path else along for k, along in enumerate(indices)]
        lengths, own = [len(along) for along in asked], iter(readings[0])
        _checks.check_size("the paths of the selection", lengths)
        seconds = delays.at([asked[next(own)] if n > 1 else range(1) for n in delays.shape])
        seconds = seconds.reshape([n if k in readings[0] else 1 for k, n in enumerate(lengths)])
        paths = gains.at(asked)
        # Ray tracers mark a path that does not exist with a delay of -1 or NaN.
        unused = ~paths.any(
            tuple(k for k in range(len(axes)) if k not in readings[0]), keepdims=True
        )
        seconds = np.where(unused, 0.0, seconds.astype(np.float64))
        if not (longest := abs(seconds).max()) <= _LONGEST:
            raise InputError(f"a delay is {longest:g}, but delays must be in seconds")
        response = [
            (paths * np.exp(-2j * np.pi * offsets[n] * seconds)).sum(path) for n in indices[path]
        ]
        return np.stack(response, path)

    return derived((*shape[:path], len(offsets), *shape[path + 1 :]), True, at, gains, delays)
