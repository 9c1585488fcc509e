"""What a channel file holds, as far as the given options settle it."""

from dataclasses import dataclass

from mimo_gym import _checks
from mimo_gym.channels.data import Channels
from mimo_gym.channels.files import levels
from mimo_gym.channels.files.formats.contents import UnclearVariableError
from mimo_gym.channels.files.formats.tree import Other
from mimo_gym.channels.files.formats.variables import Variable
from mimo_gym.channels.files.layouts import UnclearLayoutError
from mimo_gym.channels.files.loading import load
from mimo_gym.channels.files.reading import Request, Selection


@dataclass(frozen=True, eq=False)
class Inspection:
    """A file's format and variables, and either its channels or the question that remains.

    Attributes:
        about: What it is, if it is one of ours.
        recipe: How `mimo-gym generate` made it.
        sample: The channels, or some entries of a large data set.
    """

    format: str
    variables: dict[str, str]
    about: str | None
    recipe: str | None
    variable: str | None = None
    channels: Channels | None = None
    sample: Channels | None = None
    question: str | None = None


def inspect_file(request: Request, snr_db: float) -> Inspection:
    """As `load_channels`, but doubt about the variable or the layout is a result, not an error."""
    _checks.number("snr_db", snr_db, -1000, 1000)
    with request.open() as contents:
        variables = {
            name: entry.summary if isinstance(entry, Variable) else entry.description
            for name, entry in contents.entries.items()
        }
        note = contents.entries.get("recipe") if contents.main else None
        facts = (
            contents.format,
            variables,
            contents.about,
            note.text if isinstance(note, Other) else None,
        )
        try:
            selection = Selection(contents, request)
            channels, sample = load(selection)
        except (UnclearVariableError, UnclearLayoutError) as doubt:
            return Inspection(*facts, question=str(doubt))
    levels.warn_of_units(levels.link_gains_db(sample) + snr_db)
    return Inspection(*facts, selection.layout.variable.name, channels, sample)
