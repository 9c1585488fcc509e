"""The cells of a matrix in a text file, and whether a line of numbers looks like labels."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise, takewhile
from typing import Literal

from mimo_gym.channels.files.formats.columns import parse_number, split_rows

Rows = list[tuple[int, list[str]]]  # each with the number of its line
Verdict = Literal["labels", "data", "either"]

# A comma may be a decimal mark, and a space may be part of a complex number, so they come last.
SEPARATORS = ("\t", ";", "|", ",", " ")
_LOOKED_AT = 200  # lines that decide the separator, and how a matrix writes its numbers
_LEVELS = 6  # the most rows or columns of indices
_COMMENT = re.compile(r"\s*(%|```|#(?!N/A|[A-Z/0]+[!?]))")  # and no spreadsheet's error
_NUMERAL = re.compile(r"[-+(]*[\d.,]*\d[.,]\d")


def number(cell: str) -> complex | None:
    """A cell's value, if it has one."""
    with suppress(ValueError):
        return None if cell.strip("+-") in ("i", "j", "I", "J") else parse_number(cell)
    return None


def is_text(cell: str) -> bool:
    """Whether it is neither a number nor a mistyped one."""
    return number(cell) is None and not _NUMERAL.match(cell)


def is_complex(cell: str) -> bool:
    """Whether a number is written with an imaginary unit."""
    return cell.rstrip(")").endswith(("i", "j", "I", "J", "im"))


def are_whole(cells: Iterable[str]) -> bool:
    """Whether all are written as integers."""
    return all(cell.removeprefix("-").isdecimal() for cell in cells)


def _numbers_in(cells: list[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def find_separator(lines: list[str]) -> str | None:
    """The one that gives the most numbers, if any gives one."""
    found = {s: [_numbers_in(row) for _, row in split(lines[:_LOOKED_AT], s)] for s in SEPARATORS}
    for separator in SEPARATORS[:3]:  # between these, commas are decimal marks
        if max(found[separator], default=0) > 1:
            return separator
    separator = max(SEPARATORS, key=lambda s: sum(found[s]))
    return separator if any(found[separator]) else None


def trimmed(cells: list[str]) -> list[str]:
    """Take off the last empty cells."""
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split(lines: list[str], separator: str) -> Rows:
    """The rows that are neither blank nor comments, without their last empty cells."""
    kept = ["" if _COMMENT.match(line) else line for line in lines]
    rows = []
    for place, line in enumerate(kept, 1):  # one at a time, so that a stray quote spoils only one
        for _, cells in split_rows([line], separator, place - 1):
            if trimmed(cells):
                rows.append((place, cells))
    return rows


def first_below_title(rows: Rows, label_columns: int) -> int:
    """A first row with one bad field is no title: it must be reported, and not dropped."""
    last = rows[-1][1]  # its labels show where those of other rows are
    skipped = max(len(last[:-1][:label_columns]), len(list(takewhile(is_text, last[:-1]))))
    sample = [row[skipped:] for _, row in rows[:_LOOKED_AT]]
    width = max((len(cells) for cells in sample if _numbers_in(cells) >= len(cells) - 1), default=0)
    for start, (_, row) in enumerate(rows):
        cells = row[skipped:] if len(row) == len(last) else row
        count = sum(not is_text(cell) for cell in cells)
        if count and (
            count == len(cells)
            or (len(cells) >= width and 2 * count >= len(cells))
            or 2 * count > width
        ):
            return start
    return len(rows)


def counts(cells: Sequence[str]) -> bool:
    """Whether they count from 0 or from 1."""
    values = [number(cell) for cell in cells]
    return any(values == list(range(first, first + len(cells))) for first in (0, 1))


def judge_first(grid: Sequence[Sequence[str]]) -> tuple[int, Verdict]:
    """How many of the first rows, or columns, may be labels, and whether they are."""
    count = len(list(takewhile(are_whole, grid[: _LEVELS + 1])))
    if not 0 < count < min(len(grid), _LEVELS + 1):
        count = 1
    verdicts = {_judge(line, grid[count:]) for line in grid[:count]}
    return count, verdicts.pop() if len(verdicts) == 1 else "either"


def _judge(cells: Sequence[str], others: Sequence[Sequence[str]]) -> Verdict:
    """Labels show by counting, and by being written otherwise than the `others`."""
    rest = [cell for line in others[:_LOOKED_AT] for cell in line[:_LOOKED_AT]]
    values = [value for value in map(number, cells) if value is not None]
    if not rest or not cells or len(values) < len(cells):
        return "data"
    # 1,2,3 is a likelier row of a small matrix than 0,1,2.
    run = len(cells) - int(values[0] == 1) if counts(cells) else 0
    complex_ = all(map(is_complex, rest))
    # pandas and NumPy write every entry of a complex matrix like (1+0j), and none like 1.
    by_python = complex_ and any(cell.endswith("j)") for cell in rest)
    if not are_whole(cells):
        if run > 2 and any(value != value.real // 1 for value in map(number, rest) if value):
            return "either"
        steps = [after.real - before.real for before, after in pairwise(values)]
        rising = len(steps) > 1 and min(steps) > 0  # as times and frequencies are
        real = not any(map(is_complex, cells))
        return "either" if real and complex_ and (by_python or rising) else "data"
    whole = sum(are_whole([cell]) for cell in rest) / len(rest)
    if by_python or (complex_ and run > 1) or (whole < 1 and run > 2):
        return "labels"
    if run and values[0] == 0:
        return "either"
    if whole == 1:
        return "either" if run > 1 and all(cell[0] == "-" for cell in rest) else "data"
    distinct = len(set(cells)) > 1 or (len(cells) == 1 and values[0] != 1)
    stands_out = whole == 0 or (len(cells) > 2 and whole < 0.25)
    ids = distinct and stands_out and max(value.real for value in values) >= 0
    return "either" if ids or run > 1 else "data"
