"""Readers of channel files. The content decides the format."""

import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from mimo_gym.channels.files.formats import (
    archive,
    hdf5,
    mat4,
    mat5,
    matrix,
    numpy_files,
    octave,
    own,
    table,
)
from mimo_gym.channels.files.formats.columns import NoHeaderError
from mimo_gym.channels.files.formats.contents import Contents
from mimo_gym.channels.files.formats.text import decode
from mimo_gym.channels.files.formats.variables import Entry, flatten
from mimo_gym.errors import InputError

_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a Python pickle, which could run code and is never loaded. Save the array with numpy.save"
    ),
    (b"\x1f\x8b",): "compressed with gzip. Unpack it first",
    (b"Octave-1-",): "in Octave's binary format. Save it with -v7",
}


@contextmanager
def open_file(
    path: Path, header_rows: int | None = None, label_columns: int | None = None
) -> Iterator[Contents]:
    """What a file holds, readable within the block. An `InputError` there gains the file's name."""
    try:
        outer, member = archive.split_path(path)
        if "\0" in str(path) or not stat.S_ISREG(outer.stat().st_mode):
            raise InputError("it is not a file")
        with ExitStack() as stack:
            file = stack.enter_context(outer.open("rb"))
            if member is None and file.read(4).startswith(numpy_files.ZIP_MARKS):
                names = archive.names_in(file)
                if own.POLICY_MARK in names:
                    yield Contents("zip", {}, about=own.POLICY)
                    return
                member = archive.only_member(names)
            if member is not None:
                outer = stack.enter_context(archive.unpacked(file, member))
                file = stack.enter_context(outer.open("rb"))
            contents = _contents(outer, file, stack, header_rows, label_columns)
            if contents.format != "CSV" and (header_rows, label_columns) != (None, None):
                raise InputError(
                    f"header_rows and label_columns are for CSV, and this is {contents.format}"
                )
            yield contents
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"cannot read {path}: there is not enough memory") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _contents(path: Path, file: BinaryIO, stack: ExitStack, *labels: int | None) -> Contents:
    file.seek(0)
    head = file.read(128)
    if not head:
        raise InputError("the file is empty")
    for marks, reason in _REFUSED.items():
        if head.startswith(marks):
            raise InputError(f"it is {reason}")

    if head.startswith(numpy_files.NPY_MARK):
        name, tree = "NumPy .npy", numpy_files.read_npy(file)
    elif head.startswith(numpy_files.ZIP_MARKS):
        name, tree = "NumPy .npz", numpy_files.read_npz(file)
    elif mat5.recognises(head):
        name, tree = "MATLAB 5 to 7", mat5.read(file)
    elif mat4.recognises(head):
        name, tree = "MATLAB 4", mat4.read(file)
    elif hdf5.recognises(file):
        name = "MATLAB 7.3" if head.startswith(b"MATLAB") else "HDF5"
        tree = stack.enter_context(hdf5.reading(path))
    elif head.startswith(b"MATLAB ") and b"MAT-file" in head:
        raise InputError("the file is truncated or damaged: its MATLAB header is incomplete")
    else:
        text = decode(file)
        if text.startswith(own.SHEET_MARK):
            return Contents("text", {}, about=own.SHEET)
        if not octave.recognises(text):
            return Contents("CSV", _csv(text, *labels))
        name, tree = "Octave text", octave.read(text)

    return own.contents(name, dict(flatten("", tree)))


def _csv(text: str, header_rows: int | None, label_columns: int | None) -> dict[str, Entry]:
    try:
        return {"table": table.read(text)}
    except NoHeaderError:
        if (found := matrix.read(text, header_rows, label_columns)) is None:
            raise
        return {"matrix": found}
