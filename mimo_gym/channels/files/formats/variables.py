"""From a file's tree to named variables."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mimo_gym._arrays import Array
from mimo_gym.channels.axes import ANTENNAS, NODES, owner
from mimo_gym.channels.data import Channels
from mimo_gym.channels.files.formats.numbering import Legend
from mimo_gym.channels.files.formats.tree import (
    EMPTY,
    Cell,
    Node,
    Numbers,
    Other,
    derived,
    padded_shape,
)
from mimo_gym.channels.files.formats.windows import Indices

_DELAYS = re.compile(r"(?i)(^|[._])(tau|taus|toa|(path)?delays?)(_[a-z]{1,7})?$")


@dataclass(frozen=True, eq=False)
class Variable:
    """An array, or a cell array of arrays.

    Attributes:
        cells: The cell array's shape; empty for an array.
        leaves: Its arrays, row by row.
        axes: The names of all axes, if the file gives them.
        nested: Whether `cells` joins several levels of cells, or the arrays are fields in them.
    """

    name: str
    cells: tuple[int, ...]
    leaves: Sequence[Numbers]
    axes: tuple[str, ...] | None = None
    nested: bool = False
    legend: Legend | None = None

    @cached_property
    def _shapes(self) -> set[tuple[int, ...]]:
        return {leaf.shape for leaf in self.leaves if math.prod(leaf.shape)}

    @cached_property
    def block(self) -> tuple[int, ...]:
        """The smallest shape that holds each of the arrays."""
        rank = max(map(len, self._shapes), default=0)
        return tuple(max(padded_shape(s, rank)[k] for s in self._shapes) for k in range(rank))

    @property
    def complex(self) -> bool:
        return any(leaf.complex for leaf in self.leaves)

    @property
    def matlab(self) -> bool:
        return all(leaf.matlab for leaf in self.leaves)

    @property
    def description(self) -> str:
        kind = "complex" if self.complex else "real"
        if not self.cells:
            return f"a {kind} array of shape {self.block}"
        ragged = "up to " * (len(self._shapes) > 1)
        return f"a cell array {self.cells} of {kind} arrays of shape {ragged}{self.block}"

    @property
    def in_parts(self) -> bool:
        """Whether a selection can be read without the rest."""
        return not self.cells and self.leaves[0].in_parts

    def read(self, positions: Sequence[int], indices: Indices) -> list[Array | None]:
        """`indices` of the arrays at `positions` of `leaves`, or `None` for an empty one."""
        filled = {k for k in positions if math.prod(self.leaves[k].shape)}
        order = sorted(filled, key=lambda k: self.leaves[k].position)
        arrays = {k: self.leaves[k].at(indices) for k in order}
        return [arrays.get(k) for k in positions]

    def without_offset(self, offset: float) -> "Variable":
        """With `offset` taken from each real and each imaginary part."""
        # An array, so that unsigned integers become floats, and do not wrap.
        shift = np.asarray(offset * (1 + 1j) if self.complex else offset)

        def shifted(leaf: Numbers) -> Numbers:
            return derived(leaf.shape, self.complex, lambda indices: leaf.at(indices) - shift, leaf)

        return replace(self, leaves=list(map(shifted, self.leaves)))

    @classmethod
    def of(cls, name: str, channels: Channels, complex: bool = True) -> "Variable":
        """Channels that a reader has in memory, with their padding taken off."""
        counts = dict(zip(ANTENNAS, (channels.rx_antennas, channels.tx_antennas), strict=True))
        outer = [axis for axis in channels.axes if axis in NODES and any(counts.values())]
        inner = [axis for axis in channels.axes if axis not in outer]
        values = channels.values.transpose([channels.axes.index(axis) for axis in outer + inner])
        leaves = []
        for index in np.ndindex(values.shape[: len(outer)]):
            ends = {
                antenna: each[index[outer.index(owner(channels.axes, antenna) or "")]]
                for antenna, each in counts.items()
                if each
            }
            block = values[(*index, *(slice(ends.get(axis)) for axis in inner))]
            leaves.append(Numbers(block.shape, complex, partial(np.asarray, block)))
        return cls(name, values.shape[: len(outer)], leaves, (*outer, *inner))


Entry = Variable | Other


def is_delays(entry: Entry) -> bool:
    """Whether its name says that it holds the delays of paths."""
    return isinstance(entry, Variable) and not entry.complex and bool(_DELAYS.search(entry.name))


def flatten(name: str, node: Node) -> Iterator[tuple[str, Entry]]:
    """The variables in `node`. A field of the structs in a cell array is a cell array itself."""
    if isinstance(node, dict):
        for field, child in node.items():
            yield from flatten(f"{name}.{field}" if name else field, child)
    elif isinstance(node, Numbers):
        yield name, Variable(name, (), [node]) if math.prod(node.shape) else Other("empty")
    elif isinstance(node, Other):
        yield name, node
    elif not node.items:
        yield name, Other("empty")
    else:
        by_row = np.arange(len(node.items)).reshape(node.shape, order="F").ravel().tolist()
        columns: dict[str, dict[int, Entry]] = {}
        for row, k in enumerate(by_row):
            for path, entry in flatten(name, node.items[k]):
                columns.setdefault(path, {})[row] = entry
        for path, entries in columns.items():
            yield path, _gathered(path, node, entries, is_field=path != name)


def _gathered(name: str, node: Cell, entries: dict[int, Entry], is_field: bool) -> Entry:
    """One variable from what the cells hold under one name."""
    filled = {row: entry for row, entry in entries.items() if entry != Other("empty")}
    parts = {row: entry for row, entry in filled.items() if isinstance(entry, Variable)}
    if not filled:
        return Other("empty")
    if other := next((entry for entry in filled.values() if isinstance(entry, Other)), None):
        return Other(f"a cell array {node.shape}, of which a cell is {other.description}")
    inner, *unequal = {part.cells for part in parts.values()}
    if unequal:
        return Other(f"a cell array {node.shape} of cell arrays whose shapes differ")
    if len(node.items) * math.prod(inner) > 64 * sum(len(p.leaves) for p in parts.values()) + 2**16:
        return Other(f"a cell array {node.shape} that is nearly empty")
    blank = [EMPTY] * math.prod(inner)
    rows = (parts[row].leaves if row in parts else blank for row in range(len(node.items)))
    cells = (*_as_vector(node.shape), *_as_vector(inner)) if inner else node.shape
    return Variable(
        name, cells, [leaf for row in rows for leaf in row], nested=is_field or bool(inner)
    )


def _as_vector(shape: tuple[int, ...]) -> tuple[int, ...]:
    """In `H{i}{j}`, a row or a column of cells is one axis."""
    return (max(shape),) if len(shape) == 2 and 1 in shape else shape
