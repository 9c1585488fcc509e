"""Axes that a layout splits (`rx_ant=4*tx_ant`), or merges by repeating a name."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mimo_gym import _checks
from mimo_gym._arrays import Array
from mimo_gym.channels.files.formats.tree import Numbers, derived, padded_shape
from mimo_gym.channels.files.formats.variables import Variable
from mimo_gym.channels.files.formats.windows import Indices, take
from mimo_gym.errors import InputError

Factors = Sequence[tuple[str, int | None]]  # of one axis in the file, slowest first


def regrouped(variable: Variable, groups: Sequence[Factors]) -> Variable:
    """The variable whose arrays have one axis for each name, in the order of first mention."""
    return replace(
        variable,
        leaves=[_leaf(leaf, groups) if math.prod(leaf.shape) else leaf for leaf in variable.leaves],
    )


def _lengths(factors: Factors, length: int) -> list[int]:
    known = math.prod(size for _, size in factors if size is not None)
    unknown = sum(size is None for _, size in factors)
    text = "*".join(name + f"={size}" * (size is not None) for name, size in factors)
    if unknown > 1:
        raise InputError(f"in {text}, give the length of every part but one, as in rx_ant=4*tx_ant")
    if not known or length % known or (not unknown and known != length):
        raise InputError(f"{text} does not fit an axis of length {length}")
    return [length // known if size is None else size for _, size in factors]


def _leaf(leaf: Numbers, groups: Sequence[Factors]) -> Numbers:
    given = padded_shape(leaf.shape, len(groups))
    sizes = [size for g, length in zip(groups, given, strict=True) for size in _lengths(g, length)]
    names = [name for group in groups for name, _ in group]
    axes = list(dict.fromkeys(names))
    order = sorted(range(len(names)), key=lambda k: axes.index(names[k]))
    shape = tuple(math.prod(s for s, n in zip(sizes, names, strict=True) if n == a) for a in axes)
    # An axis that stays as it is can be selected in the file, and the others only afterwards.
    plain = {g[0][0] for g in groups if len(g) == 1 and names.count(g[0][0]) == 1}

    def at(indices: Indices) -> Array:
        wanted = dict(zip(axes, indices, strict=True))
        asked = [
            wanted[g[0][0]] if g[0][0] in plain else range(n)
            for g, n in zip(groups, given, strict=True)
        ]
        _checks.check_size("the axes that are split or merged", [len(along) for along in asked])
        parts = [len(wanted[n]) if n in plain else s for s, n in zip(sizes, names, strict=True)]
        merged = [len(wanted[a]) if a in plain else n for a, n in zip(axes, shape, strict=True)]
        array = np.reshape(leaf.at(asked), parts).transpose(order).reshape(merged)
        return take(array, [range(len(wanted[a])) if a in plain else wanted[a] for a in axes])

    return derived(shape, leaf.complex, at, leaf)
