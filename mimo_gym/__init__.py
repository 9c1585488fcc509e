"""Environments, baselines and benchmarks for learning in multi-antenna radio networks.

Importing the package registers the envs. Everything else loads when it is first used.
"""

import sys as _sys
from typing import TYPE_CHECKING

from mimo_gym._lazy import exports as _exports
from mimo_gym._moved import OldPaths as _OldPaths
from mimo_gym.errors import InfeasibleActionError, InputError
from mimo_gym.families import register_problem
from mimo_gym.families.registry import load_installed as _load_installed
from mimo_gym.problems import Utility

if TYPE_CHECKING:
    from mimo_gym.bench.agents.function_view import FunctionView
    from mimo_gym.bench.agents.protocol import Agent
    from mimo_gym.bench.evaluation import evaluate
    from mimo_gym.bench.scoring.run import Run
    from mimo_gym.channels.data import Channels
    from mimo_gym.channels.files.loading import load_channels
    from mimo_gym.envs.config.task import Task
    from mimo_gym.envs.dynamics.base import Dynamics, Step, state_field
    from mimo_gym.envs.feedback.messages import Feedback, Slot
    from mimo_gym.families.solving import solve
    from mimo_gym.solvers.precoders import lmmse_decoders, precoders, stream_counts
    from mimo_gym.solvers.solution import Solution

__version__ = "0.2.0"

__all__ = [
    "Agent",
    "Channels",
    "Dynamics",
    "Feedback",
    "FunctionView",
    "InfeasibleActionError",
    "InputError",
    "Run",
    "Slot",
    "Solution",
    "Step",
    "Task",
    "Utility",
    "evaluate",
    "lmmse_decoders",
    "load_channels",
    "precoders",
    "register_problem",
    "solve",
    "state_field",
    "stream_counts",
]

if not TYPE_CHECKING:
    __getattr__ = _exports(
        __name__,
        {
            "bench.agents.protocol": "Agent",
            "envs.dynamics.base": "Dynamics Step state_field",
            "envs.config.task": "Task",
            "envs.feedback.messages": "Feedback Slot",
            "bench.evaluation": "evaluate",
            "bench.agents.function_view": "FunctionView",
            "bench.scoring.run": "Run",
            "channels.data": "Channels",
            "channels.files.loading": "load_channels",
            "families.solving": "solve",
            "solvers.precoders": "lmmse_decoders precoders stream_counts",
            "solvers.solution": "Solution",
        },
    )


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_sys.meta_path.insert(0, _OldPaths())  # first, or an emptied folder would pass for a package
_load_installed()
