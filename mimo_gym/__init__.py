"""Environments, baselines and benchmarks for learning in multi-antenna radio networks.

Importing the package registers the envs. Everything else loads when it is first used.
"""

from typing import TYPE_CHECKING

from mimo_gym._lazy import exports as _exports
from mimo_gym.errors import InfeasibleActionError, InputError
from mimo_gym.families import register_problem
from mimo_gym.families.registry import load_installed as _load_installed
from mimo_gym.problems import Utility

if TYPE_CHECKING:
    from mimo_gym.bench.agents.function_view import FunctionView
    from mimo_gym.bench.agents.protocol import Agent, Feedback, Slot, Task
    from mimo_gym.bench.evaluation import evaluate
    from mimo_gym.bench.scoring.session import Run
    from mimo_gym.channels.data import Channels
    from mimo_gym.channels.files.loading import load_channels
    from mimo_gym.families.solving import solve
    from mimo_gym.solvers.precoders import lmmse_decoders, precoders, stream_counts
    from mimo_gym.solvers.solution import Solution

__version__ = "0.2.0"

__all__ = [
    "Agent",
    "Channels",
    "Feedback",
    "FunctionView",
    "InfeasibleActionError",
    "InputError",
    "Run",
    "Slot",
    "Solution",
    "Task",
    "Utility",
    "evaluate",
    "lmmse_decoders",
    "load_channels",
    "precoders",
    "register_problem",
    "solve",
    "stream_counts",
]

if not TYPE_CHECKING:
    __getattr__ = _exports(
        __name__,
        {
            "bench.agents.protocol": "Agent Feedback Slot Task",
            "bench.evaluation": "evaluate",
            "bench.agents.function_view": "FunctionView",
            "bench.scoring.session": "Run",
            "channels.data": "Channels",
            "channels.files.loading": "load_channels",
            "families.solving": "solve",
            "solvers.precoders": "lmmse_decoders precoders stream_counts",
            "solvers.solution": "Solution",
        },
    )


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_load_installed()
