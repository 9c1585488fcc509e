"""A comment in an output file that proves which command wrote it, and that it is unchanged."""

import hashlib
import os
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

_MAT_TEXT = range(20, 116)  # what follows "MATLAB 5.0 MAT-file " in the header is free text
_PNG_END = b"\0\0\0\0IEND\xaeB`\x82"
# How many last bytes give way to the seal: the length of a zip's comment, or a PNG's last chunk.
_CUT = {".npz": 2, ".zip": 2, ".png": len(_PNG_END), ".pdf": 0, ".svg": 0, ".mat": 0}


def seal(path: Path, command: str) -> None:
    """Mark a file that `command` has just written, if its format has room for a comment."""
    if (suffix := path.suffix.lower()) not in _CUT:
        return
    with path.open("rb+") as file:
        size = file.seek(0, os.SEEK_END)
        place = _MAT_TEXT if suffix == ".mat" else range(size - _CUT[suffix], size)
        comment = _comment(suffix, command, _digest(file, place))
        file.seek(place.start)
        file.write(comment)


def is_sealed(path: Path, command: str) -> bool:
    """Whether `path` is a plain file that is just as `command` left it."""
    if (suffix := path.suffix.lower()) not in _CUT or path.is_symlink() or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            size, length = file.seek(0, os.SEEK_END), len(_comment(suffix, command, "0" * 32))
            place = _MAT_TEXT if suffix == ".mat" else range(max(size - length, 0), size)
            file.seek(place.start)
            found = file.read(length)
            return b"mimo-gym" in found and found == _comment(suffix, command, _digest(file, place))
    except OSError:
        return False


def _digest(file: BinaryIO, skipped: range) -> str:
    """A hash of all bytes before and after the seal."""
    digest = hashlib.sha256()
    file.seek(0)
    while block := file.read(min(2**20, skipped.start - file.tell())):
        digest.update(block)
    file.seek(skipped.stop)
    while block := file.read(2**20):
        digest.update(block)
    return digest.hexdigest()[:32]


def _comment(suffix: str, command: str, digest: str) -> bytes:
    text = f"Written by mimo-gym {command}, {digest}".encode()
    if suffix == ".mat":
        return text.ljust(len(_MAT_TEXT))
    if suffix == ".png":
        chunk = b"tEXtComment\0" + text
        length, check = struct.pack(">I", len(chunk) - 4), struct.pack(">I", zlib.crc32(chunk))
        return length + chunk + check + _PNG_END
    if suffix == ".pdf":
        return b"% " + text + b"\n"
    return b"<!-- " + text + b" -->\n" if suffix == ".svg" else struct.pack("<H", len(text)) + text
