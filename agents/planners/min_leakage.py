"""Interference alignment by minimum leakage, with channel knowledge."""

from dataclasses import dataclass

from .streams import StreamPlanner


@dataclass(eq=False)
class MinLeakage(StreamPlanner):
    """Solves each new channel with `"min-leakage"`: full power, and aligned interference."""

    version = 1
    problems = ("ic",)
    method = "min-leakage"
