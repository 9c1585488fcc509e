"""A plain matrix as text, as `writematrix`, `savetxt`, pandas and spreadsheets write it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mimo_gym._arrays import ComplexArray
from mimo_gym.channels.files.formats import cells, parts
from mimo_gym.channels.files.formats.columns import check_decimal_mark
from mimo_gym.channels.files.formats.header import find_header, lines_above
from mimo_gym.channels.files.formats.labels import Frame, find_other_labels, names_labels
from mimo_gym.channels.files.formats.numbering import Legend, Numbering, family, in_twos, numbering
from mimo_gym.channels.files.formats.tree import Numbers
from mimo_gym.channels.files.formats.variables import Variable
from mimo_gym.errors import InputError

_SPACED_SIGN = re.compile(r"(?<=[\d.]) ([+-]) +(?=[\d.])")  # as in MATLAB's 1 + 2i
_SUMMARY = re.compile(r"(?i)(grand |sub)?totals?|sum|mean|average|avg|median|std|min|max|all")
_UNREAD = "--header-rows 0 (header_rows in Python or a suite) leaves a header of text unread"


def read(text: str, header_rows: int | None, label_columns: int | None) -> Variable | None:
    """The matrix below any title, joined and ordered as its labels say. `None` if there is none."""
    lines = _SPACED_SIGN.sub(r"\1", text).split("\n")
    if (separator := cells.find_separator(lines)) is None:
        return None
    rows = cells.split(lines, separator)
    if (start := cells.first_below_title(rows, label_columns or 0)) == len(rows):
        return None
    frame = Frame(lines, separator, rows, start)
    find_header(frame, header_rows, label_columns)
    if label_columns is None:
        find_other_labels(frame)
    values, complex_ = _numbers(frame)

    names = [_row_names(frame), [frame.names[k] for k in frame.data] if frame.names else []]
    joined, unjoined = False, []
    for axis in (1, 0):
        if pairs := parts.find_pairs(names[axis]):
            lines_of = _joined(np.moveaxis(values, axis, 0), names[axis], pairs)
            names[axis] = [name for name, _ in lines_of]
            values, joined = np.stack([line for _, line in lines_of], axis), True
        else:
            unjoined += [name for name in names[axis] if parts.mentioned(name)]
            unjoined += names[axis][:1] if axis and in_twos(names[axis]) else []
    if not frame.names and not complex_:
        unjoined += [line for line in lines_above(frame) if len(set(parts.mentioned(line))) > 1]
    down, across = _numberings(frame, names, values.shape)
    values = values[np.ix_(down.order, across.order)]
    complex_ |= joined
    leaf = Numbers(values.shape, complex_, lambda: values if complex_ else values.real, matlab=True)
    lone = unjoined[0][:60] if unjoined and not complex_ else ""
    legend = Legend((down, across), joined, lone, frame.remarks, frame.questions)
    return Variable("matrix", (), [leaf], legend=legend)


def _numbers(frame: Frame) -> tuple[ComplexArray, bool]:
    """The data, and whether it is written as complex."""
    body, data = frame.body, frame.data
    values = np.empty((len(body), len(data)), np.complex128)
    for row, (line, fields) in zip(values, body, strict=True):
        for place, k in enumerate(data):
            if (number := cells.number(fields[k])) is None:
                found = f"{fields[k][:40]!r}, not a number" if fields[k] else "empty"
                hint = ". If it is a header, see --header-rows" * (line == body[0][0])
                raise InputError(f"line {line}: field {k + 1} is {found}{hint}")
            row[place] = number
    columns = [frame.column(k) for k in data]
    check_decimal_mark(columns, [line for line, _ in body])
    return values, any(cells.is_complex(cell) for column in columns for cell in column)


def _row_names(frame: Frame) -> list[str]:
    """From the fewest last labels that tell rows apart: pandas adds a first one at each saving."""
    columns = []
    for k in frame.labels:
        name, column = frame.names[k] if frame.names else "", frame.column(k)
        beside = frame.names and k > frame.data[0] and not names_labels(name)
        # Times and frequencies that are no whole numbers have no indices to sort by.
        values = (cells.number(cell) for cell in column)
        if not beside and all(value is None or value == value.real // 1 for value in values):
            columns.append((re.sub(r"(?i)unnamed.*|level.*|index.*|\d", "", name), column))
    names = [""] * len(frame.body)
    for word, column in reversed(columns):
        # A single column of bare numbers may hold ids, which a name would turn into indices.
        stem = word if len([name for name, _ in columns if name]) > 1 else ""
        names = [f"{stem} {cell} {rest}".strip() for cell, rest in zip(column, names, strict=True)]
        if len(set(names)) == len(names):
            break
    return names if columns else []


def _joined(
    values: ComplexArray, names: Sequence[str], pairs: list[parts.Pair]
) -> list[tuple[str, ComplexArray]]:
    """Each complex line with its name. One that is given in both forms counts once."""
    paired = {k for pair in pairs for k in (pair.first, pair.second)}
    if lone := [name for k, name in enumerate(names) if k not in paired]:
        raise InputError(
            f"{names[pairs[0].first]!r} and {names[pairs[0].second]!r} are the parts of a complex "
            f"number, but {lone[0]!r} has no partner. {_UNREAD}"
        )
    exact = {pair.name for pair in pairs if not pair.polar}
    return [
        (pair.name, pair.join(names, values[pair.first], values[pair.second]))
        for pair in pairs
        if not (pair.polar and pair.name in exact)
    ]


def _numberings(frame: Frame, names: list[list[str]], shape: Sequence[int]) -> list[Numbering]:
    """Those of the rows and of the columns, with remarks on what they leave in doubt."""
    down, across = (
        numbering(own) if own else Numbering(range(length))
        for own, length in zip(names, shape, strict=True)
    )
    rows, columns = names
    if rows and len(set(rows)) == len(rows) and sorted(rows) == sorted(columns):  # links' names
        place = {name: k for k, name in enumerate(columns)}
        across = replace(down, order=[place[rows[k]] for k in down.order])
    for what, own, found in (("rows", rows, down), ("columns", columns, across)):
        if found.doubt:
            frame.remarks.append(
                f"the {what} {', '.join(own[:4])[:80]} are out of order, but {found.doubt}, so "
                "they keep the file's order. --select can put them in another"
            )
    numbered = set(family(rows))
    for k, name in enumerate(rows):
        if _SUMMARY.fullmatch(name) or (2 * len(numbered) > len(rows) and k not in numbered):
            frame.remarks.append(
                f"the row {name!r} is not named like the others. If it holds no channels, leave "
                "it out with --select"
            )
            break
    return [down, across]
