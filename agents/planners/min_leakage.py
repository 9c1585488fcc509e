"""Interference alignment by minimum leakage, with channel knowledge."""

from dataclasses import dataclass

from mimo_gym.toolkit import problems_where

from .planner import is_max_min_of_pairs
from .streams import StreamPlanner


@dataclass(eq=False)
class MinLeakage(StreamPlanner):
    """Solves each new channel with `"min-leakage"`: full power, and aligned interference."""

    version = 1
    problems = problems_where(is_max_min_of_pairs)
    method = "min-leakage"
