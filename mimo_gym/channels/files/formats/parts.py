"""Names that say which columns, or rows, are the two parts of one complex number."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mimo_gym._arrays import Array, ComplexArray
from mimo_gym.errors import InputError

_MAGNITUDE = r"magnitude|mag|absolute|abs|amplitude|ampl|amp|modulus|mod|gain|power|\|(?=.*\|)"
_PHASE = "phase|pha|phi|ph|angle|ang|argument|arg|theta|∠"
# The words for each part, and whether they are polar. A bare unit or letter says less, so is later.
_SPELLINGS = (
    ("realteil|real|re", "imaginärteil|imaginary|imag|img|im", False),
    (r"in[\W_]?phase|i", "quadrature|quad|q", False),
    (_MAGNITUDE, _PHASE, True),
    ("db|a", "degrees|deg|°|radians|rad|" + _PHASE, True),
    ("real|re|r", "imag|im|i|j", False),
)
_FILLER = re.compile(r"(?<![a-z])(part|of|db|lin|linear|deg|degrees|rad|radians)(?![a-z])|°")
_PART = re.compile(r"(?<![a-z])(real|re|imaginary|imag|im|phase|angle)(?![a-z])")


@dataclass(frozen=True)
class Pair:
    """Two positions among names. `name` is what is left of theirs without the word for the part."""

    name: str
    first: int
    second: int
    polar: bool

    def join(self, names: Sequence[str], first: Array, second: Array) -> ComplexArray:
        """The complex numbers of these two parts."""
        own = names[self.first], names[self.second]
        if first.imag.any() or second.imag.any():
            raise InputError(f"{own[0]!r} and {own[1]!r} name parts, but hold complex numbers")
        if self.polar:
            first, second = _amplitudes(own[0], first.real), _radians(own[1], second.real)
        with np.errstate(invalid="ignore"):  # the loader names what is not finite
            return np.asarray(first * np.exp(1j * second) if self.polar else first + 1j * second)


def _amplitudes(name: str, values: Array) -> Array:
    if "db" in name.lower():
        with np.errstate(over="ignore"):
            return np.asarray(10 ** (values / 20))
    if (values < 0).any():
        raise InputError(f"{name!r} is negative: if it is in dB, end its name in _db")
    return np.sqrt(values) if "power" in name.lower() else values


def _radians(name: str, values: Array) -> Array:
    if re.search("deg|°", name.lower()):
        return np.asarray(np.radians(values))
    if "rad" not in name.lower() and (abs(values) > 6.3).any():
        raise InputError(
            f"{name!r} reaches {abs(values).max():.4g}, so it may be in degrees or in unwrapped "
            "radians: end the name of each phase in _deg or _rad"
        )
    return values


def mentioned(text: str) -> list[str]:
    """The words in `text` that can only mean a part."""
    return _PART.findall(_words(text))


def _words(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower()


def find_pairs(names: Sequence[str]) -> list[Pair]:
    """The names that differ only in the word for a part, wherever they and that word stand."""
    pairs: list[Pair] = []
    for first, second, polar in _SPELLINGS:
        taken = {k for pair in pairs for k in (pair.first, pair.second)}
        seconds, found = _without(second, names), []
        for key, (k, name) in _without(first, names).items():
            if key in seconds and len({k, other := seconds[key][0]} - taken) == 2:
                taken |= {k, other}
                found.append(Pair(name, k, other, polar))
        lettered = all(len(names[pair.first]) == 1 for pair in found)
        if not lettered or 4 * len(found) >= len(names):  # columns named a to z have an i and a q
            pairs += found
    return sorted(pairs, key=lambda pair: min(pair.first, pair.second))


def _without(words: str, names: Sequence[str]) -> dict[tuple[str, int], tuple[int, str]]:
    """Each way to take one of `words` out of a name. Equal names pair in their order."""
    found, seen = {}, Counter[str]()
    for k, name in enumerate(map(_words, names)):
        for match in re.finditer(words, name):
            rest = _FILLER.sub("", f"{name[: match.start()]} {name[match.end() :]}")
            key = " ".join(re.findall(r"[^\W\d_]+|-?\d+", rest))
            found[key, seen[key]] = k, key
            seen[key] += 1
    return found
