import pydoc

import gymnasium as gym
import pytest

from mimo_gym.envs.config.arguments import Arguments
from support import NAMES, env_id


@pytest.mark.parametrize("box", [False, True])
@pytest.mark.parametrize("kind", NAMES)
def test_help_gives_the_actions_observations_reward_and_arguments(kind, box):
    env = gym.make(env_id(kind, box)).unwrapped
    text = pydoc.render_doc(env, renderer=pydoc.plaintext).partition("Method resolution")[0]
    assert ("M^2 numbers" in text, "Complex covariances" in text) == (box, not box)
    assert f"Reward: {env.problem.utility.label}" in text
    for key in gym.make(env_id(kind), feedback="csi", report_delay=1).observation_space:
        assert f"    {key} [" in text
    assert ("energy_left" in text) == (kind == "mc")
    takes = Arguments.names(env.family)
    for name in Arguments.__dataclass_fields__.keys() - {"links"}:
        assert (f"    {name} (" in text) == (name in takes), name
