"""The columns of a CSV file, however a person or a spreadsheet has saved it."""

import cmath
import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mimo_gym._arrays import ComplexArray, FloatArray, IntArray
from mimo_gym.channels.axes import AXES, standard
from mimo_gym.channels.files.formats.parts import Pair, find_pairs
from mimo_gym.errors import InputError

SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_LINES = 100  # a title may take this many
_VALUE_NAMES = {
    "real": re.compile(r"h?(real|re)(part)?h?"),
    "imag": re.compile(r"h?(imaginary|imag|im)(part)?h?"),
    "value": re.compile(r"value|h|channel"),
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "_": "?"})  # Python would read 1_0 as 10
_SINGLE = re.compile(r"(?<=\d)f(?=[-+]?\d)")
_UNIT = re.compile(r"(?:(?<=[\d.Nf])\*?im|(?<=[\d.])\*[iIj]|[iI])\b")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class NoHeaderError(InputError):
    """No line names the columns of a table."""


@dataclass(frozen=True, eq=False)
class Columns:
    """A table's index columns and values, with each row's line and the names of other columns."""

    indices: dict[str, FloatArray]
    values: ComplexArray
    lines: IntArray
    unused: list[str]
    complex: bool


def read_columns(text: str) -> Columns:
    """Find the header, and read the rows below it."""
    lines = text.split("\n")
    start, separator, header = _find_header(lines)
    roles, pair = _roles(header)
    for role in filter(None, roles):
        if roles.count(role) > 1:
            raise InputError(f"line {start + 1}: two columns both give {role}")
    used = {role: k for k, role in enumerate(roles) if role}
    least = max(used.values()) + 1

    numbers, rows = [], []
    for number, row in split_rows(lines[start + 1 :], separator, start + 1):
        if not any(row) or row[0].startswith(("#", "%", "```")) or row == header:
            continue
        if len(row) < least or any(row[len(header) :]):
            cause = "it is cut short" if len(row) < least else "a decimal comma needs quotes or ';'"
            raise InputError(
                f"line {number} has {len(row)} fields where the header has {len(header)}, perhaps "
                f"because {cause}: {lines[number - 1][:60]!r}"
            )
        numbers.append(number)
        rows.append(row)
    if not rows:
        raise InputError("the table has a header, but no rows")

    cells = {role: [row[k] for row in rows] for role, k in used.items()}
    check_decimal_mark([cells[role] for role in cells if role in _VALUE_NAMES], numbers)
    columns = {role: _numbers(role, column, numbers) for role, column in cells.items()}
    if pair:
        values = pair.join(header, columns["real"], columns["imag"])
    else:
        values = columns["value"] if "value" in columns else columns["real"] + 1j * columns["imag"]
    indices = {role: column.real for role, column in columns.items() if role in AXES}
    unused = [name for name, role in zip(header, roles, strict=True) if name and not role]
    return Columns(
        indices, values, np.array(numbers), unused, "imag" in used or bool(values.imag.any())
    )


def _roles(header: list[str]) -> tuple[list[str | None], Pair | None]:
    """What each column gives, and the pair of parts if they have other names than real and imag."""
    roles, pair = [_role(name) for name in header], None
    if not set(roles) & set(AXES):
        return roles, None
    pairs = find_pairs(header)
    if any(re.fullmatch(r"h? ?-?\d[\d ]*", one.name) for one in pairs):  # a matrix's columns
        return [role if role in AXES else None for role in roles], None
    if (
        len(pairs) == 1
        and not set(roles) & set(_VALUE_NAMES)
        and not re.search(r"\d", pairs[0].name)
    ):
        pair = pairs[0]
        roles[pair.first], roles[pair.second] = "real", "imag"
    if "real" in roles and "imag" in roles:
        roles = [None if role == "value" else role for role in roles]
    return roles, pair


def _role(name: str) -> str | None:
    if (axis := standard(name)) in AXES:
        return axis
    bare = re.sub(r"[\W_]+", "", name.lower())
    return next((role for role, names in _VALUE_NAMES.items() if names.fullmatch(bare)), None)


def split_rows(
    lines: Sequence[str], separator: str, before: int
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its line."""
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield before + reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"line {before + reader.line_num} is not CSV: {error}") from None


def _find_header(lines: Sequence[str]) -> tuple[int, str, list[str]]:
    """The line that names the most columns of ours, with its separator."""
    found, best = None, 0
    for start, line in enumerate(lines[:_HEADER_LINES]):
        for separator in SEPARATORS:
            # `numpy.savetxt` writes the header as a comment.
            for _, header in split_rows([line[:10000].lstrip("#%")], separator, start):
                roles = set(filter(None, _roles(header)[0]))
                parts = len(roles & {"real", "imag"})
                valued = parts == 2 or ("value" in roles and not parts)
                if valued and roles & set(AXES) and len(roles) > best:
                    found, best = (start, separator, header), len(roles)
    if found is None:
        first = next((line for line in lines if line.strip()), None)
        if first is None:
            raise InputError("the file is empty")
        raise NoHeaderError(
            "it is text, but neither Octave's nor a matrix, and no line is a CSV header such as "
            "'rx,tx,rx_ant,tx_ant,real,imag'. A table needs a column for each axis (from "
            f"{', '.join(AXES)}), and real and imag, or value. It starts with {first[:60]!r}"
        )
    return found


def check_decimal_mark(columns: list[list[str]], lines: list[int]) -> None:
    """Refuse values in which a comma might group thousands."""
    cells = [pair for column in columns for pair in zip(lines, column, strict=True)]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if not commas:
        return
    if point := next(((line, cell) for line, cell in cells if "." in cell), None):
        raise InputError(
            f"the decimal mark is ambiguous: line {commas[0][0]} has {commas[0][1]!r}, and line "
            f"{point[0]} has {point[1]!r}. Use one mark, and do not group thousands"
        )
    if all(_GROUPED.fullmatch(cell) for _, cell in commas):
        raise InputError(
            f"line {commas[0][0]}: {commas[0][1]!r} is ambiguous, as its comma may be a decimal "
            "mark or group thousands. Save the numbers with a decimal point, and no grouping"
        )


def parse_number(cell: str, any_complex: bool = True) -> complex:
    """A cell's value. MATLAB writes 1+2i, Python (1+2j), and an older NumPy (1+-2j). Julia writes
    1 + 2im, and 1.0f-3 in single precision.
    """
    plain = _SINGLE.sub("e", cell.translate(_TYPOGRAPHY).replace(",", "."))
    if not any_complex:
        return float(plain)
    if plain.startswith("(") and not re.search("(?i)[ij]", plain):
        raise ValueError  # in a spreadsheet's accounts, that is a negative number
    return complex(_UNIT.sub("j", re.sub(r" *([+-]) *", r"\1", plain)).replace("+-", "-"))


def _numbers(role: str, column: list[str], lines: list[int]) -> ComplexArray:
    numbers = np.empty(len(column), np.complex128)
    for k, cell in enumerate(column):
        try:
            number = parse_number(cell, role == "value")
        except ValueError:
            found = f"{cell[:40]!r}, not a number" if cell else "empty"
            raise InputError(f"line {lines[k]}: {role} is {found}") from None
        if not cmath.isfinite(number) or (role in AXES and abs(number) > 1e18):
            cause = "too large an index" if cmath.isfinite(number) else "not a finite number"
            raise InputError(f"line {lines[k]}: {role} is {cell[:40]}, {cause}")
        numbers[k] = number
    return numbers
