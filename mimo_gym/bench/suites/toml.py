"""TOML as people save it, within limits that keep reading it quick."""

import re
import tomllib
from pathlib import Path
from typing import Any

from mimo_gym.channels.files.formats.text import marked_encoding
from mimo_gym.errors import InputError

MAX_BYTES = 2**24
MAX_DEPTH = 32

# tomllib's time and memory grow with the square of a dotted key's length.
_KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(f"(?:{_KEY_PART}){{{MAX_DEPTH}}}")
_TOO_DEEP = f"is nested more than {MAX_DEPTH} deep, which is the limit"


class TOMLSyntaxError(InputError):
    """The text is not TOML."""


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file in UTF-8, or in any encoding that a byte-order mark declares."""
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"the file has {size:,} bytes; the limit is {MAX_BYTES:,}")
    content = path.read_bytes()
    encoding = marked_encoding(content) or "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not Unicode text: save the file as UTF-8") from None
    if "\0" in text:
        raise InputError("the file holds zero bytes, so it is not plain text: save it as UTF-8")
    return parse_toml(text.replace("\r\n", "\n").replace("\r", "\n"))


def parse_toml(text: str) -> dict[str, Any]:
    """The table that `text` states."""
    if found := _LONG_KEY.search(text):
        start = text.rfind("\n", 0, found.start()) + 1
        raise InputError(f"the key {text[start : start + 40]!r}... {_TOO_DEEP}")
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"a value {_TOO_DEEP}") from None
    except tomllib.TOMLDecodeError as error:
        number = str(error).partition("(at line ")[2].partition(",")[0]
        line = text.split("\n")[int(number) - 1].strip()[:100] if number.isdigit() else ""
        raise TOMLSyntaxError(f"not valid TOML. {error}" + f": {line!r}" * bool(line)) from None
    except ValueError:  # Python reads no integer of thousands of digits
        raise InputError("an integer has more than 64 bits, which is the limit") from None
    _check(table, "", 0)
    return table


def _check(value: object, key: str, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"{key[:40]} {_TOO_DEEP}")
    if isinstance(value, dict):
        for name, item in value.items():
            _check(item, name, depth + 1)
    elif isinstance(value, list):
        for item in value:
            _check(item, key, depth + 1)
    elif isinstance(value, int) and value.bit_length() > 64:
        raise InputError(f"{key[:40]} is too large: an integer may have up to 64 bits")
