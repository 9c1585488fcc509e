"""What a wrapper changes is scored, or else it is refused."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import mimo_gym
from support import env_id


def make(**arguments):
    sizes = {"links": 3, "tx_antennas": 1, "rx_antennas": 1, "horizon": 30}
    return gym.make(env_id("ic-sum"), **sizes | arguments)


class Backlog(gym.Wrapper):
    def step(self, action):
        seen, _, *rest, info = self.env.step(action)
        return seen, -np.maximum(5 - info["rates"], 0).sum(), *rest, info


class Arms(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.MultiDiscrete([3, 3, 3])

    def action(self, action):
        return np.reshape(action, (3, 1, 1)) / 2


class HalvesInPlace(gym.Wrapper):
    def step(self, action):
        action /= 2
        return self.env.step(action)


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (Backlog, "Backlog.*changes the reward"),
        (wrappers.NormalizeReward, "changes the reward"),
        (
            lambda env: wrappers.RecordEpisodeStatistics(wrappers.ClipReward(env, 0, 1)),
            "ClipReward",
        ),
        (Arms, "changes the action space to MultiDiscrete"),
        (HalvesInPlace, "cannot be repeated"),
        (lambda env: wrappers.StickyAction(env, 0.5), "cannot be repeated"),
        (Twice, "steps or resets of its own"),
    ],
)
def test_a_change_that_the_score_would_miss_is_refused(wrap, cause):
    with pytest.raises(mimo_gym.InputError, match=cause):
        mimo_gym.evaluate(wrap(make()), "spsa")
    with pytest.raises(mimo_gym.InputError, match=cause):
        mimo_gym.FunctionView(wrap(make()))(np.random.default_rng(0).uniform(-1, 0, (30, 3)))


@pytest.mark.parametrize("feedback", ["bandit", "csi"])
def test_so_is_a_subclass_with_a_reward_of_its_own(feedback):
    class Mine(type(make().unwrapped)):
        def step(self, action):
            seen, reward, *rest = super().step(action)
            return seen, reward - 1, *rest

    with pytest.raises(mimo_gym.InputError, match=r"changes the reward|would be lost"):
        mimo_gym.evaluate(
            Mine(feedback=feedback, links=2, horizon=2), "mxl" if feedback == "csi" else "spsa"
        )


@pytest.mark.parametrize(
    ("fading", "wrap"),
    [
        ("static", lambda env: wrappers.TransformAction(env, lambda q: q / 2, None)),
        ("iid", lambda env: wrappers.TransformAction(env, lambda q: q / 2, None)),
        ("iid", HalvesInPlace),
    ],
)
def test_a_changed_action_is_scored_as_if_the_agent_had_played_it(fading, wrap):
    def agent(share):
        class Steady(mimo_gym.Agent):
            def act(self, slot):
                return self.recommend()

            def recommend(self):
                return share * self.task.feasible.isotropic()

        return Steady

    env = make(fading=fading, horizon=4)
    wrapped, direct = mimo_gym.evaluate(wrap(env), agent(1)), mimo_gym.evaluate(env, agent(0.5))
    np.testing.assert_array_equal([wrapped.gap, wrapped.regret], [direct.gap, direct.regret])
