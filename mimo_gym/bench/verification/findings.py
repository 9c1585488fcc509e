"""What the checks of a folder have found."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Findings:
    """Sentences for whoever reads the folder.

    Attributes:
        faults: What is not as the suite, the code or the runs have it.
        remarks: What is no fault, but bears on the ranks.
        unchecked: What the folder publishes, and no check has looked at.
    """

    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
