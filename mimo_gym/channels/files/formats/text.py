"""Text in the encodings that editors and spreadsheets write."""

import codecs
import re
from typing import BinaryIO

from mimo_gym.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def marked_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the text begins with such a byte-order mark."""
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)


def decode(file: BinaryIO) -> str:
    """The whole file, with its line ends as `\\n`."""
    file.seek(0)
    head = file.read(4096)
    encoding = marked_encoding(head) or "utf-8"
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if encoding == "utf-8" and high_bytes.count(0) > 0.8 * len(high_bytes):
            encoding = name
    if re.search("[\x00-\x08\x0e-\x19]", head.decode(encoding, "replace")):
        raise InputError(
            "the file is damaged, or in none of the formats that can be read: NumPy .npy and .npz, "
            "MATLAB 4 to 7.3, Octave text, HDF5 and CSV"
        )
    data = head + file.read()
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(
                f"the file is truncated or damaged: it is not valid {encoding}"
            ) from None
        # Names and numbers are ASCII, on which the legacy code pages agree.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
