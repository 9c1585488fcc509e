"""The order that the names of rows or columns give them, as in `tx2,tx1,tx0` or `h11,h21,h12`."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

# A minus is a hyphen in tx-1,tx-2 and a sign in sc-1,sc0.
_INDICES = (re.compile(r"((?:^-)?\d{1,18})"), re.compile(r"(-?\d{1,18})"))

Index = tuple[int, ...]


@dataclass(frozen=True)
class Numbering:
    """What the names of all rows, or of all columns, say.

    Attributes:
        order: Their positions in the file, by rising indices with the first slowest.
        words: What stands before each index that varies, such as `rx` and `tx`.
        lengths: How many values each of those takes.
        transposed: Whether the file has the first index fastest, as MATLAB's `H(:)` has.
        doubt: Why they keep an order that may not be meant.
    """

    order: Sequence[int]
    words: tuple[str, ...] = ()
    lengths: tuple[int, ...] = ()
    transposed: bool = False
    doubt: str = ""


@dataclass(frozen=True, eq=False)
class Legend:
    """What the labels of a matrix in a text file say. It is told once there is a layout.

    Attributes:
        axes: The numbering of the rows, and of the columns.
        joined: Whether they named parts, which are joined.
        lone_part: One that names a part, but found no partner.
        remarks: What was assumed.
        questions: What only the user can settle.
    """

    axes: tuple[Numbering, Numbering]
    joined: bool
    lone_part: str
    remarks: Sequence[str]
    questions: Sequence[str]


def _parsed(names: Sequence[str]) -> list[tuple[tuple[str, ...], Index]]:
    """Each name's words and indices."""

    def split(pattern: re.Pattern[str]) -> list[tuple[tuple[str, ...], Index]]:
        pieces = (pattern.split(re.sub(r"(?<=\d)\.0+$", "", name.lower())) for name in names)
        return [
            (tuple(re.sub(r"[^\w-]|_", "", word) for word in p[::2]), tuple(map(int, p[1::2])))
            for p in pieces
        ]

    return min(map(split, _INDICES), key=lambda parsed: len({words for words, _ in parsed}))


def family(names: Sequence[str]) -> list[int]:
    """The positions of the commonest names that differ only in their indices, if there are two."""
    parsed = _parsed(names)
    commonest = Counter(words for words, index in parsed if index).most_common(1)
    found = [k for k, (words, _) in enumerate(parsed) if commonest and words == commonest[0][0]]
    return found if len(found) > 1 else []


def in_twos(names: Sequence[str]) -> bool:
    """Whether two kinds of names share their indices, as those of two parts would."""
    parsed = _parsed(names)
    each = set(Counter(index for _, index in parsed).values())
    return len({words for words, _ in parsed}) == 2 and each == {2} and all(i for _, i in parsed)


def numbering(names: Sequence[str]) -> Numbering:
    """Indices are sorted. Other names, and bare numbers such as users' ids, keep their order."""
    parsed, kept = _parsed(names), range(len(names))
    if len(family(names)) < len(names):
        stems: dict[tuple[str, ...], list[Index]] = {}
        for words, index in parsed:
            stems.setdefault(words, []).append(index)
        rising = all(indices == sorted(indices) for indices in stems.values())
        return Numbering(kept, doubt="" if rising else "they mix several names")
    varying = [k for k in range(len(parsed[0][1])) if len({i[k] for _, i in parsed}) > 1]
    indices = [tuple(index[k] for k in varying) for _, index in parsed]
    words = tuple(parsed[0][0][k] for k in varying)
    if len(varying) == 1 and (digits := _digits(names, indices)):
        indices, words = digits, (words[0], *[""] * (len(digits[0]) - 1))
    order = sorted(kept, key=indices.__getitem__)
    values = [sorted(set(along)) for along in zip(*indices, strict=True)]
    lengths = tuple(map(len, values))
    counting = all(v[0] in (0, 1) and v[-1] - v[0] == len(v) - 1 for v in values)
    named = all(word.strip("-") for word in words)
    if len(set(indices)) == math.prod(lengths) == len(names) and (counting or named):
        transposed = len(lengths) > 1 and indices == sorted(indices, key=lambda i: i[::-1])
        return Numbering(order, words, lengths, transposed)
    return Numbering(kept, doubt="" if order == list(kept) else "their numbers repeat or have gaps")


def _digits(names: Sequence[str], indices: Sequence[Index]) -> list[Index]:
    """In `h11,h12,h21,h22` each digit is an index, and in `h08,h09,h10,h11` none is."""
    written = [re.findall(r"\d+", name) for name in names]
    if any(len(runs) != 1 or len(runs[0]) != len(written[0][0]) for runs in written):
        return []
    digits = [tuple(map(int, runs[0])) for runs in written]
    values = [sorted(set(along)) for along in zip(*digits, strict=True)]
    first = values[0][0]
    grid = all(len(v) > 1 and v == list(range(first, first + len(v))) for v in values)
    whole = math.prod(map(len, values)) == len(names)
    gaps = max(indices)[0] - min(indices)[0] >= len(names)
    return digits if first in (0, 1) and grid and whole and gaps else []
