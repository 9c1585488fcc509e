"""What a reader finds in a file: a tree whose numbers are read only on demand."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimo_gym._arrays import Array
from mimo_gym.channels.files.formats.windows import Indices, take
from mimo_gym.errors import InputError

MAX_NODES = 2**21  # arrays, cells and fields in one variable
MAX_DEPTH = 16
MAX_RANK = 24

_PART_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))


@dataclass(frozen=True, eq=False, slots=True)
class Numbers:
    """A numeric array, as its header declares it.

    Attributes:
        position: Arrays are read in this order, which spares a compressed stream from rewinding.
        matlab: Whether its writer drops trailing axes of length 1.
        part: Reads some indices of each axis without making the rest.
        in_parts: Whether the file itself is then read only in part.
    """

    shape: tuple[int, ...]
    complex: bool
    read: Callable[[], Array]
    matlab: bool = False
    position: int = 0
    part: Callable[[Indices], Array] | None = None
    in_parts: bool = False

    def at(self, indices: Indices) -> Array:
        """The entries at `indices`, as far as each axis reaches. There may be more or fewer of
        them than axes, where the last have the length 1.
        """
        rank = max(len(indices), len(self.shape))
        lengths, asked = padded_shape(self.shape, rank), (*indices, *(range(1),) * rank)
        kept = [_within(asked[k], lengths[k]) for k in range(rank)]
        if not all(kept):
            return np.zeros([len(along) for along in kept[: len(indices)]])
        own = kept[: len(self.shape)]
        array = take(self.read(), own) if self.part is None else self.part(own)
        array = array.reshape(padded_shape(array.shape, rank))
        array = np.broadcast_to(array, [len(along) for along in kept])
        return array.reshape(array.shape[: len(indices)])


def _within(kept: Sequence[int], length: int) -> Sequence[int]:
    if isinstance(kept, range) and kept.step > 0:
        return range(kept.start, min(kept.stop, length), kept.step)
    return [index for index in kept if index < length]


def derived(
    shape: tuple[int, ...], complex: bool, at: Callable[[Indices], Array], *sources: Numbers
) -> Numbers:
    """An array that `at` makes from parts of others."""
    whole, first = [range(length) for length in shape], sources[0]
    in_parts = all(source.in_parts for source in sources)
    return Numbers(shape, complex, lambda: at(whole), first.matlab, first.position, at, in_parts)


@dataclass(frozen=True, eq=False, slots=True)
class Cell:
    """A cell array or a struct array, with its items in MATLAB's order: column by column."""

    shape: tuple[int, ...]
    items: Sequence["Node"]


@dataclass(frozen=True, slots=True)
class Other:
    """Something that cannot be channels. `text` is its value if it is a short string."""

    description: str
    text: str = ""


Node = Numbers | Cell | Other | dict[str, "Node"]

EMPTY = Numbers((0, 0), False, lambda: np.zeros((0, 0)), matlab=True)


def padded_shape(shape: tuple[int, ...], rank: int) -> tuple[int, ...]:
    """The first `rank` lengths, with those of 1 that MATLAB drops from the end."""
    return (*shape, *(1,) * rank)[:rank]


def check_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """A header's shape, unless no writer would declare it."""
    if len(shape) > MAX_RANK or any(length < 0 for length in shape):
        raise InputError(f"the file is damaged: it declares the shape {tuple(shape[:MAX_RANK])}")
    return tuple(shape)


def check_nesting(items: int, depth: int) -> None:
    """Refuse a container with too many items, or too deep inside others."""
    if items > MAX_NODES:
        raise InputError(f"it declares {items:,} cells or fields; the limit is {MAX_NODES:,}")
    if depth > MAX_DEPTH:
        raise InputError(f"its cells and structs are nested more than {MAX_DEPTH} deep")


def struct_array(shape: tuple[int, ...], items: Sequence[Node]) -> Node:
    """One struct adds no axis. Several are like a cell array of them."""
    return items[0] if math.prod(shape) == 1 else Cell(shape, items)


def part_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The fields of a record that hold the real and the imaginary part, if it is such a record."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in _PART_FIELDS:
        if names.keys() == {real, imaginary}:
            return names[real], names[imaginary]
    return None


def join_parts(real: Array, imaginary: Array) -> Array:
    """`real + 1j * imaginary`, in which a NaN or an infinity stays where it is."""
    values = np.empty(real.shape, np.complex128)
    with np.errstate(over="ignore", invalid="ignore"):
        values.real, values.imag = real, imaginary
    return values
