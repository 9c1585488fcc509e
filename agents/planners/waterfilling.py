"""The optimum of the multiple-access channel, from channel knowledge."""

from dataclasses import dataclass

from .planner import Planner


@dataclass(eq=False)
class Waterfilling(Planner):
    """Runs iterative water-filling on each new channel. With exact knowledge, its gap is 0."""

    version = 1
    problems = ("mac",)
    method = "waterfilling"

    warm_start: bool = True
