"""Max-min fairness by minorization-maximization, with channel knowledge."""

from dataclasses import dataclass

from mimo_gym.problems import NetworkProblem, Problem
from mimo_gym.toolkit import ComplexArray, check_flag, problems_where

from .planner import is_max_min
from .streams import StreamPlanner


@dataclass(eq=False)
class MM(StreamPlanner):
    """Solves each new channel with the method of "Max-Min Fairness Design for MIMO Interference
    Channels". A static channel is solved once.

    Attributes:
        robust: Whether to design for the env's `csi_accuracy` and `noise_radius` (Section IV), or
            to take the estimate as exact.
        polish: Whether to use `"mm-polished"`, the solver behind the reference, in place of the
            paper's `"mm"`.
        warm_start: On by default.
    """

    version = 1
    problems = problems_where(is_max_min)

    warm_start: bool = True
    robust: bool = True
    polish: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("robust", self.robust)
        check_flag("polish", self.polish)

    @property
    def method(self) -> str:  # type: ignore[override]
        """The solver's name."""
        return "mm-polished" if self.polish else "mm"

    def design_problem(self, channels: ComplexArray) -> Problem:
        problem = self.task.problem(channels)
        assert isinstance(problem, NetworkProblem)
        return problem if self.robust else problem.nominal()
