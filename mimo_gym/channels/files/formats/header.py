"""Where the numbers of a matrix in a text file begin, and what the lines above name its columns."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile

from mimo_gym.channels.files.formats.cells import (
    SEPARATORS,
    are_whole,
    counts,
    is_text,
    judge_first,
    trimmed,
)
from mimo_gym.channels.files.formats.columns import split_rows
from mimo_gym.channels.files.formats.labels import Frame, evident_labels, names_labels
from mimo_gym.channels.files.formats.numbering import family
from mimo_gym.channels.files.formats.parts import find_pairs, mentioned
from mimo_gym.errors import InputError

_LEVELS = 3  # the most lines of a header


def find_header(frame: Frame, header_rows: int | None, label_columns: int | None) -> None:
    """Set the frame's `start` and `names`, and the `labels` that are evident or given."""
    rows, width = frame.rows, len(frame.rows[-1][1])
    top = min(frame.start, next(k for k, (_, row) in enumerate(rows) if len(row) >= width))
    if header_rows is None:
        while frame.start + 1 < len(rows) and _is_marked_header(frame, top):
            frame.start += 1
    elif (start := max(frame.start, top + header_rows)) < len(rows):
        frame.start = start
    else:
        raise InputError(f"header_rows={header_rows} leaves no row of numbers")
    if label_columns is not None and label_columns >= width:
        raise InputError(f"label_columns={label_columns} leaves no column of numbers")
    _check_widths(frame)

    def read_names() -> None:
        frame.names = [] if header_rows == 0 else _names(frame)
        frame.labels = evident_labels(frame) if label_columns is None else [*range(label_columns)]

    read_names()
    if header_rows is None and (count := _numbered_header(frame, top)):
        frame.start += count
        read_names()
    if frame.start and not are_whole(rows[-1][1]):  # files that were joined repeat their header
        kept = [row for row in frame.body if row[1] != rows[frame.start - 1][1]]
        rows[frame.start :] = kept or frame.body


def lines_above(frame: Frame) -> list[str]:
    """The last few that are not blank, nearest first."""
    above = reversed(frame.lines[: frame.rows[frame.start][0] - 1])
    return list(islice((line for line in above if line.strip(",;\t ")), _LEVELS + 1))


def _check_widths(frame: Frame) -> None:
    for line, row in frame.body:
        if len(row) != frame.width:
            raise InputError(
                f"line {line} has {len(row)} fields, and line {frame.body[0][0]} has "
                f"{frame.width}: {frame.lines[line - 1][:60]!r}"
            )


def _is_marked_header(frame: Frame, top: int) -> bool:
    """Whether the row at `start` has a header's corner, or is one of a header's lines."""
    row, following, last = (frame.rows[k][1] for k in (frame.start, frame.start + 1, -1))
    if all(map(is_text, row)):
        name_of_index = len(row) < len(last) and frame.start > top + 1
        return name_of_index or all(map(names_labels, row)) or bool(find_pairs(row))
    if not all(is_text(cell) or are_whole([cell]) for cell in row):
        return False
    if all(map(is_text, following)) and find_pairs(following):
        return True
    if len(row) == len(last) - 1:  # R and pandas may leave the corner out
        return counts(row) and row[0] == "0" and are_whole(last[:1])
    corner = list(takewhile(is_text, row))
    if corner == last[: len(corner)]:
        return False
    numbered = len(row) > len(corner) + 1 and counts(row[len(corner) :])
    return all(map(names_labels, corner)) or (numbered and not is_text(last[0]))


def _numbered_header(frame: Frame, top: int) -> int:
    """How many first rows of numbers can only be a header."""
    (line, first), data = frame.body[0], frame.data
    has_name = is_text(first[0]) and bool(first[0]) and len(frame.body) > 1
    if has_name and family([first[0], frame.rows[-1][1][0]]):  # as the other rows have
        return 0
    grid = [[row[k] for k in data] for _, row in frame.body]
    count, verdict = judge_first(grid)
    if len(set(frame.names)) == frame.width > 1:  # it has a header already
        verdict = "either" if verdict == "labels" else "data"
    elif has_name and names_labels(first[0]) and not names_labels(frame.rows[-1][1][0]):
        verdict = "either"
    elif has_name and len(data) > 1 and are_whole(grid[0]) and counts(grid[0]):
        verdict = "either" if verdict == "data" else "labels"
    above = frame.start - top
    as_data = f"--header-rows {above} if it is data (header_rows in Python or a suite)"
    if verdict == "either":
        frame.questions.append(
            f"line {line} may be a header or data: {frame.lines[line - 1][:60]!r}. Pass "
            f"--header-rows {above + count} if it is a header, or {as_data}"
        )
    elif verdict == "labels" and not has_name:
        frame.remarks.append(
            f"line {line} counts the columns, so it is taken for a header. Pass {as_data}"
        )
    return count * (verdict == "labels")


def _names(frame: Frame) -> list[str]:
    """The likeliest name for each column. A comment or a title counts only if it tells much."""
    found = list(_readings(frame))
    telling = [names for names in found if _tells(names)]
    distinct = [n for n in telling if len(set(n) - {""}) == len(n) - n.count("")]
    plain = [row for _, row in frame.rows[: frame.start][-1:] if row in found]
    cornered = [names for names in found if names_labels(names[0])]
    names = [*distinct, *telling, *plain, *cornered, []][0]
    if names or not frame.start:
        return names
    (line, row), width = frame.rows[frame.start - 1], frame.width
    if _tells(row, 1) or (row[width:] and _tells(row)):
        if row[width:] and not any(
            re.search(r"\d", name) or mentioned(name) for name in row[width:]
        ):
            return row[:width]  # such as an empty column for notes
        raise InputError(
            f"line {line} names {len(row)} columns, and the rows below have {width}: is one empty? "
            "If that line is a title, pass --header-rows 0 (header_rows in Python or a suite)"
        )
    if row[width:] and frame.lines[frame.body[0][0] - 1].rstrip(" ").endswith(frame.separator):
        frame.remarks.append(f"the column {row[width]!r} is empty, so it is left out")
    return []


def _tells(names: Sequence[str], share: float = 0.5) -> bool:
    """Whether this share of the names are numbered, or are parts. A title has bare numbers too."""
    own = [name for name in names if not names_labels(name)]
    numbered = [own[k] for k in family(own)]
    told = max(
        len(numbered) * (numbered == own or not are_whole(numbered)), 2 * len(find_pairs(own))
    )
    return told > 0 and told >= share * len(own)


def _readings(frame: Frame) -> Iterator[list[str]]:
    """Ways to get a name for each column from the lines above the numbers, nearest first."""
    levels, width = [_fields(frame, line) for line in lines_above(frame)], frame.width
    labelled = frame.holds_text(0) or are_whole(frame.column(0))
    if len(levels) > 2 and len(levels[0]) < len(levels[1]) == width:  # pandas' name of the index
        levels = levels[1:]
    for count, level in enumerate(levels[:_LEVELS], 1):
        if len(level) == width:
            yield level
        elif len(level) == width - 1 and count == 1 and labelled and _tells(level):
            yield ["", *level]  # it lacks its corner
        if count > 1 and len(levels[0]) == width and all(len(up) <= width for up in levels[:count]):
            yield _stacked(levels[:count][::-1], width)


def _fields(frame: Frame, line: str) -> list[str]:
    """`numpy.savetxt` writes a header as a comment, and with any separator."""
    text = re.sub(r"^\s*[#%]+ *(?![,;\t])", "", line)
    text = re.sub(r"(?<=[(\[]\d),(?=\d+[)\]])", " ", text)  # H(1,2), without quotes
    own, *others = (
        trimmed(next(split_rows([text], separator, 0), (0, []))[1])
        for separator in (frame.separator, *SEPARATORS)
    )
    fitting = (names for names in others if len(names) == frame.width and _tells(names))
    return own if len(own) == frame.width else next(fitting, own)


def _stacked(levels: list[list[str]], width: int) -> list[str]:
    """One name a column from several lines. An empty cell repeats the last, as a merged one does,
    and pandas has each line's name in the corner.
    """
    filled = [[*level, *[""] * (width - len(level))] for level in levels]
    for row in filled:
        for k in range(1, width):
            row[k] = row[k] or row[k - 1]
    columns = list(zip(*filled, strict=True))
    corner = columns[0] if all(map(names_labels, columns[0])) else ("",) * len(levels)
    return [
        " ".join(f"{word} {cell}".strip() for word, cell in zip(corner, column, strict=True))
        if not all(map(names_labels, column))
        else ""
        for column in columns
    ]
