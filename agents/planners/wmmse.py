"""WMMSE on each slot of a sum-rate problem."""

from dataclasses import dataclass, field
from typing import Any

from mimo_gym.toolkit import check_integer, problems_where

from .planner import Planner


@dataclass(eq=False)
class WMMSE(Planner):
    """Runs WMMSE on each new channel. Unlike `ssa`, it never moves power between slots.

    Attributes:
        search_rounds: Above 0, it runs so many rounds of `"wmmse-search"`, the solver behind the
            reference, from a random start.
    """

    version = 1
    problems = problems_where(lambda problem: problem.maximises_sum and not problem.one_receiver)

    tolerance: float | None = 1e-5
    search_rounds: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("search_rounds", self.search_rounds, low=0)

    @property
    def method(self) -> str:  # type: ignore[override]
        """The solver's name."""
        return "wmmse-search" if self.search_rounds else "wmmse"

    def options(self) -> dict[str, Any]:
        if not self.search_rounds:
            return {}
        # The start seeds the search, so the isotropic one would replay the reference.
        feasible = self.task.feasible
        powers = self.rng.uniform(0.5, 1, feasible.group_count)  # all that one antenna can vary
        start = feasible.scale(feasible.sample(self.rng), powers)
        return {"rounds": self.search_rounds, "start": start}
