"""Which columns of a matrix in a text file are labels, and not channels."""

import re
from dataclasses import dataclass, field
from itertools import takewhile

from mimo_gym.channels.files.formats.cells import Rows, counts, is_text, judge_first
from mimo_gym.channels.files.formats.numbering import family
from mimo_gym.channels.files.formats.parts import find_pairs, mentioned

_BY_PANDAS = re.compile(r"|unnamed: \d+(\.\d+|_level_\d)*|level_\d+|index(\.\d+)?", re.IGNORECASE)
_WORDS = (
    "index|idx|id|no|nr|number|row|name|label|antenna|ant|user|ue|rx|tx|receiver|receive|link"
    "|transmitter|transmit|station|bs|subcarrier|carrier|sc|frequency|freq|time|stamp|slot"
    "|snapshot|sample|packet|frame|batch|trial|realization|realisation"
)
_LABEL = re.compile(rf"#|(?:(?:{_WORDS})s?\W*){{1,4}}(?:[mun]?s|[kmg]?hz)?\W*")
_AUTOMATIC = re.compile(r"(v|var|x|col|column)?[ _]?\d+", re.IGNORECASE)  # R's, MATLAB's, pandas'
_OPTION = "(label_columns in Python or a suite)"


def names_labels(name: str) -> bool:
    """Whether a column of this name holds labels, such as `user` or `Unnamed: 0`."""
    return bool(_BY_PANDAS.fullmatch(name) or _LABEL.fullmatch(name.lower().replace("_", " ")))


@dataclass
class Frame:
    """A matrix among its title and labels, as far as they have been told apart.

    Attributes:
        start: The first of `rows` that holds data.
        names: Those of all columns, or nothing.
        labels: The columns that hold no data.
        remarks: What was assumed.
        questions: What only the user can settle.
    """

    lines: list[str]
    separator: str
    rows: Rows
    start: int
    names: list[str] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)

    @property
    def body(self) -> Rows:
        return self.rows[self.start :]

    @property
    def width(self) -> int:
        return len(self.rows[self.start][1])

    @property
    def data(self) -> list[int]:
        """The columns that hold channels."""
        return sorted(set(range(self.width)) - set(self.labels))

    def column(self, k: int) -> list[str]:
        return [row[k] for _, row in self.body]

    def holds_text(self, k: int) -> bool:
        return all(is_text(row[k]) for _, row in self.body)


def _channel_columns(names: list[str]) -> set[int]:
    """Those that the header names as parts, or else that a person has numbered."""
    if pairs := find_pairs(names):
        return {k for pair in pairs for k in (pair.first, pair.second)}
    own = ["" if names_labels(name) else name for name in names]
    return {k for k in family(own) if not _AUTOMATIC.fullmatch(own[k])}


def evident_labels(frame: Frame) -> list[int]:
    """The columns that their name or their text gives away."""
    names, channels, every = frame.names, _channel_columns(frame.names), range(frame.width)

    def text(k: int) -> bool:  # in a single row without a header, it may be a bad field
        return bool(len(frame.body) > 1 or channels) and k not in channels and frame.holds_text(k)

    def named(k: int) -> bool:
        return bool(names) and names_labels(names[k])

    first = list(takewhile(lambda k: named(k) or text(k), every))
    later = [
        k
        for k in every[len(first) :]
        if (named(k) and not _BY_PANDAS.fullmatch(names[k])) or (channels and text(k))
    ]
    return first + later if len(first + later) < frame.width else list(takewhile(text, every[:-1]))


def find_other_labels(frame: Frame) -> None:
    """Add the columns of numbers that can only be labels, and ask about those that may be."""
    names, data = frame.names or [""] * frame.width, frame.data
    channels = _channel_columns(frame.names)
    alike = channels or {data[k] for k in family([names[k] for k in data])}
    odd = [k for k in data if alike and k not in alike and not re.search(r"\d", names[k])]
    count, verdict = judge_first([frame.column(k) for k in data])
    if find_pairs(frame.names):  # what is no part cannot be an entry beside them
        found, doubtful = [k for k in odd if not mentioned(names[k])], []
    elif data[0] in channels:
        found, doubtful = [], odd
    elif verdict == "labels":
        found, doubtful = data[:count], odd
    elif data[0] in odd and len(frame.body) > 1 and counts(frame.column(data[0])):
        found, doubtful = data[:1], odd
    else:
        found, doubtful = [], sorted({*odd, *data[: count * (verdict == "either")]})

    def called(k: int) -> str:
        return f"column {k + 1}" + f" ({names[k]!r})" * bool(names[k])

    noted = [k for k in frame.labels if not (_BY_PANDAS.fullmatch(names[k]) or frame.holds_text(k))]
    frame.remarks += [
        f"{called(k)} counts the rows or describes them, so it is left out. To read it, give the "
        f"number of first columns that are labels as --label-columns {_OPTION}"
        for k in noted + found
    ]
    frame.labels = sorted(frame.labels + found)
    if doubtful := [k for k in doubtful if k not in found]:
        data = frame.data
        leading = len(list(takewhile(doubtful.__contains__, data)))
        to_drop = f"--label-columns {data[0] + leading}" if leading else "that with --select"
        frame.questions.append(
            f"{called(doubtful[0])} may be labels or data: "
            f"{', '.join(frame.column(doubtful[0])[:4])[:60]}. Pass --label-columns {data[0]} to "
            f"read it, or {to_drop} to leave it out {_OPTION}"
        )
