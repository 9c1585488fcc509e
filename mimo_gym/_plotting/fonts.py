"""Fonts for the characters that matplotlib's own lacks, such as Chinese ones."""

import re
from contextlib import suppress
from functools import cache

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

# These hold boxes or bitmaps.
_USELESS = re.compile("last ?resort|colou?r ?emoji", re.IGNORECASE)


def drawable(text: str) -> str:
    """`text`, with a code such as `[U+4E2D]` for what no font has. Fonts join the present style."""
    return text if text.isascii() else "".join(map(_drawable, text))


def _drawable(character: str) -> str:
    if character.isascii() or _has(font_manager.findfont(font_manager.FontProperties()), character):
        return character
    families = mpl.rcParams["font.family"]
    for entry in sorted(_installed(), key=lambda entry: entry.name not in families):
        if _has(entry.fname, character):
            if entry.name not in families:
                mpl.rcParams["font.family"] = [*families, entry.name]
            return character
    return f"[U+{ord(character):04X}]"


@cache
def _installed() -> list[font_manager.FontEntry]:
    """The regular fonts, sans serif first. matplotlib's list lacks those installed since."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        with suppress(Exception):  # it cannot read every kind
            manager.addfont(path)
    regular = [
        e
        for e in manager.ttflist
        if e.style == "normal" and str(e.weight) in ("400", "normal", "500")
    ]
    usable = [entry for entry in regular if not _USELESS.search(entry.name)]
    return sorted(
        usable, key=lambda e: ("Sans" not in e.name, "Mono" in e.name, " SC" not in e.name, e.name)
    )


@cache
def _has(path: str, character: str) -> bool:
    with suppress(OSError, RuntimeError):
        return bool(FT2Font(path).get_char_index(ord(character)))
    return False
