import numpy as np
import pytest

from mimo_agents.matrix_learning.gradient_free_mxl import GradientFreeMXL
from mimo_gym import Feedback, Slot
from mimo_gym.rl import local_task
from support import NAMES, env_id

pytest.importorskip("pettingzoo")

from mimo_gym.envs.multiagent import MIMOParallelEnv


@pytest.mark.parametrize("kind", NAMES)
def test_independent_learners_play_feasible_actions_of_their_own_size(kind):
    sizes = {"mc": {"subcarriers": 3}, "ibc": {"serving": [0, 1, 0]}}.get(kind, {})
    env = MIMOParallelEnv(env_id(kind), "own", tx_antennas=[2, 3], horizon=3, **sizes)
    env.reset(seed=0)
    users = {a: GradientFreeMXL(local_task(env, a), np.random.default_rng(0)) for a in env.agents}
    for step in (1, 2, 3):
        observations, rewards, *_ = env.step({a: user.act(Slot(step)) for a, user in users.items()})
        for agent, user in users.items():
            user.observe(Feedback(rewards[agent], observations[agent]["rates"]))
    for agent, user in users.items():
        assert user.recommend() in env.action_space(agent)
        assert user.task.rate_count == len(observations[agent]["rates"])
