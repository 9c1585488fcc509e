"""From a file's tree to named variables, and the choice of the one that holds the channels."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mimo_gym import _checks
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
    join_parts,
)
from mimo_gym.channels.files.formats.windows import Indices
from mimo_gym.errors import InputError, MimoGymWarning

# `real` or `re` as a word of a name, as in H_real, re_H, H.real and Hre; or `r` set apart.
_REAL = re.compile(r"(?i:real|re)$|(?:^|(?<=[._]))(?i:real|re)|(?<=[._])[rR]$")
_DELAYS = re.compile(r"(?i)(^|[._])(tau|taus|toa|(path)?delays?)(_[a-z]{1,7})?$")
_IMAGINARY = {"real": ("imag", "imaginary"), "re": ("im",), "r": ("i",)}


class UnclearVariableError(InputError):
    """It is open which of a file's numbers are the channels, if any are."""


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
        return tuple(max((*s, *(1,) * rank)[k] for s in self._shapes) for k in range(rank))

    @property
    def complex(self) -> bool:
        return any(leaf.complex for leaf in self.leaves)

    @property
    def matlab(self) -> bool:
        return all(leaf.matlab for leaf in self.leaves)

    @property
    def summary(self) -> str:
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


@dataclass(frozen=True, eq=False)
class Contents:
    """All that a file holds, by name.

    Attributes:
        main: The channels, if the file says which they are.
        about: What the file is, if it is one of ours. Without `main`, it then holds no channels.
    """

    format: str
    entries: dict[str, Entry]
    main: str | None = None
    about: str | None = None

    @cached_property
    def pairs(self) -> dict[str, tuple[str, str]]:
        """The variables whose names say that they are two parts of one, by its name."""
        real = [k for k, v in self.entries.items() if isinstance(v, Variable) and not v.complex]
        lower, pairs = {name.lower(): name for name in real}, {}
        for name in real:
            for match in _REAL.finditer(name):
                before, after = name[: match.start()], name[match.end() :]
                for word in _IMAGINARY[match[0].lower()]:
                    if partner := lower.get(f"{before}{word}{after}".lower()):
                        stem = (before + after.lstrip("._")).strip("._")
                        taken = not stem or stem in self.entries or stem in pairs
                        pairs[f"{name},{partner}" if taken else stem] = (name, partner)
        return pairs

    def choose(self, name: object) -> Variable:
        """The variable `name`, or the only one that could be channels."""
        name = self.main if name is None else name
        if name is None and self.about:
            raise UnclearVariableError(f"it holds no channels. It is {self.about}")
        variable = self._only() if name is None else self._named(name)
        if not variable.in_parts:
            _checks.check_size(variable.name, (*variable.cells, *variable.block))
        if not variable.complex and re.search(r"(?i)(^|[._])(real|imag|re|im)$", variable.name):
            message = f"{variable.name} is read as real channels: its other part is not used"
            warnings.warn(message, MimoGymWarning, stacklevel=3)
        return variable

    def _named(self, name: object) -> Variable:
        if isinstance(name, str) and name not in self.entries:
            if name in self.pairs:
                return replace(self._joined(*self.pairs[name]), name=name)
            if name.count(",") == 1:
                return self._joined(*map(str.strip, name.split(",")))
            name = name.strip("/").replace("/", ".")  # as HDF5 tools print it
        name = _checks.choice("variable", name, [*self.pairs, *self.entries])
        entry = self.entries[name] if name in self.entries else self._named(name)
        if isinstance(entry, Other):
            raise InputError(f"{name} cannot be read as channels: it is {entry.description}")
        return entry

    def _joined(self, real_name: str, imaginary_name: str) -> Variable:
        real, imaginary = self._named(real_name), self._named(imaginary_name)
        shapes = [(v.cells, [leaf.shape for leaf in v.leaves]) for v in (real, imaginary)]
        if real.complex or imaginary.complex or shapes[0] != shapes[1]:
            raise InputError(
                f"a real and an imaginary part must be real arrays of one shape, but {real.name} "
                f"is {real.summary}, and {imaginary.name} is {imaginary.summary}"
            )
        name = f"{real.name},{imaginary.name}"
        return replace(real, name=name, leaves=list(map(_pair, real.leaves, imaginary.leaves)))

    def _only(self) -> Variable:
        parts = {part for pair in self.pairs.values() for part in pair}
        found = [v for k, v in self.entries.items() if isinstance(v, Variable) and k not in parts]
        found += [self._named(name) for name in self.pairs]
        found = [v for v in found if not is_delays(v)] or found
        # Real scalars and vectors beside a matrix are settings: an SNR, a list of frequencies.
        likely = [v for v in found if v.complex or sum(n > 1 for n in v.block) > 1]
        found = likely or [v for v in found if math.prod(v.block) > 1 or v.cells] or found
        if len(found) == 1:
            return found[0]
        if found:
            listed = "".join(f"\n  --variable {v.name}  ({v.summary})" for v in found[:20])
            raise UnclearVariableError(
                f"{len(found)} variables could be the channels. Choose one with --variable "
                "(variable= in Python or a suite), or name a real and an imaginary part as "
                f"A,B:{listed}"
            )
        others = [
            f"{k} is {v.description}" for k, v in self.entries.items() if isinstance(v, Other)
        ]
        raise InputError(
            f"no channels can be read: {'; '.join(others[:20]) or 'it has no variables'}"
        )


def _pair(real: Numbers, imaginary: Numbers) -> Numbers:
    def at(indices: Indices) -> Array:
        return join_parts(real.at(indices), imaginary.at(indices))

    return derived(real.shape, True, at, real, imaginary)
