"""The max-SINR algorithm, with channel knowledge."""

from dataclasses import dataclass
from typing import Any

from mimo_gym.toolkit import check_flag, problems_where

from .planner import is_max_min_of_pairs
from .streams import StreamPlanner


@dataclass(eq=False)
class MaxSINR(StreamPlanner):
    """Solves each new channel with `"max-sinr"`: full power, and each stream's best filter.

    Attributes:
        orthogonal: Whether to keep a link's filters orthogonal, which a high SNR needs.
    """

    version = 1
    problems = problems_where(is_max_min_of_pairs)
    method = "max-sinr"

    orthogonal: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("orthogonal", self.orthogonal)

    def options(self) -> dict[str, Any]:
        return {**super().options(), "orthogonal": self.orthogonal}
