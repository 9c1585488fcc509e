"""Running a learner as one transmitter of a multi-agent env."""

from typing import TYPE_CHECKING

from mimo_gym import _checks
from mimo_gym.envs.config import task
from mimo_gym.envs.config.task import Task

if TYPE_CHECKING:
    from mimo_gym.envs.multiagent import MIMOParallelEnv


def local_task(env: "MIMOParallelEnv", agent: str) -> Task:
    """The task of a network that holds only this transmitter and its receivers.

    A bandit or gradient agent that is built from it chooses that transmitter's covariances, and
    knows nothing of the others. In place of a user's utility, it holds the sum of its own rates.
    """
    parallel = env.unwrapped
    names = parallel.possible_agents
    group = names.index(_checks.choice("agent", agent, names))
    return task.local_task(parallel.single.setup.task("bandit"), group)
