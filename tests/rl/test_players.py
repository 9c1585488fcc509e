import copy
import functools

import gymnasium as gym
import numpy as np
import pytest

from mimo_gym import evaluate
from mimo_gym.rl import as_agent
from support import env_id

torch = pytest.importorskip("torch")
nn = torch.nn

ENV = {"users": 2, "tx_antennas": 2, "rx_antennas": 2, "horizon": 6, "feedback": "csi"}
SHELF = {}


def twin():
    return gym.make(env_id("ic", True), fading=0.5, **ENV)


def direct(act, env):
    seen, rewards = env.reset(seed=0)[0], []
    for _ in range(6):
        seen, reward, *_ = env.step(act(torch.as_tensor(seen)))
        rewards.append(reward)
    return pytest.approx(np.mean(rewards), rel=1e-6)


class Actor(nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.layers = nn.Sequential(
            nn.BatchNorm1d(35), nn.Dropout(), nn.Linear(35, 8), nn.Dropout()
        )
        self.layers[3].eval()

    def forward(self, seen):
        return self.layers(seen)

    def act(self, seen):
        return self.forward(torch.as_tensor(seen)[None])[0] + self.training


class Holder:
    def __init__(self, actor):
        self.parts = {"actors": [actor]}

    def __call__(self, seen):
        return self.parts["actors"][0].act(seen)


class Resetting(Holder):
    def reset(self):
        """So it is not copied."""


def shelved(actor):
    SHELF["actor"] = actor
    return lambda seen: SHELF["actor"].act(seen)


@pytest.mark.parametrize(
    "hold",
    [
        lambda actor: actor,
        lambda actor: actor.act,
        lambda actor: actor.forward,
        lambda actor: lambda seen: actor.act(seen),
        lambda actor: lambda seen: actor(torch.as_tensor(seen)),
        lambda actor: torch.no_grad()(lambda seen: actor.act(seen)),
        lambda actor: functools.partial(Actor.act, actor),
        Holder,
        Resetting,
        shelved,
    ],
)
def test_a_module_plays_in_evaluation_mode_and_is_left_as_it_was(hold):
    actor, env = Actor(), twin()
    before = copy.deepcopy(actor)
    run = evaluate(env, as_agent(hold(actor), env))
    assert [m.training for m in actor.modules()] == [m.training for m in before.modules()]
    torch.testing.assert_close(actor.state_dict(), before.state_dict(), rtol=0, atol=0)
    assert run.mean_objective == direct(before.eval().act, env)


def test_so_does_one_in_a_wrapper_and_also_after_a_failure():
    dropout = nn.Dropout()
    env = gym.wrappers.TransformAction(twin(), lambda a: dropout(torch.as_tensor(a)), None)
    run = evaluate(twin(), as_agent(lambda seen: seen[3:11], env))
    assert run.mean_objective == direct(lambda seen: seen[3:11], twin())
    with pytest.raises(ZeroDivisionError):
        evaluate(twin(), as_agent(lambda seen: 1 / 0, env))
    assert dropout.training


def test_a_models_own_policy_keeps_its_mode():
    model = pytest.importorskip("stable_baselines3").PPO("MlpPolicy", env := twin())
    model.policy.set_training_mode(True)
    evaluate(env, as_agent(model, env))
    assert all(module.training for module in model.policy.modules())


@pytest.mark.parametrize("frames", [1, 3])
def test_a_batch_axis_is_given_and_is_taken_back_before_a_wrapper(frames):
    env = gym.wrappers.TransformAction(twin(), lambda action: action[::-1], None)
    env = gym.wrappers.FrameStackObservation(env, frames)
    network = nn.Sequential(nn.Flatten(), nn.Linear(35 * frames, 8))
    expected = direct(lambda seen: network(seen[None])[0].detach().numpy(), env)
    assert evaluate(twin(), as_agent(network, env)).mean_objective == expected


def test_a_module_that_needs_none_gets_none():
    network, env = nn.Sequential(nn.Linear(35, 8), nn.Softmax(0)), twin()
    assert evaluate(env, as_agent(network, env)).mean_objective == direct(network, env)


def test_the_try_without_a_batch_axis_leaves_no_memory():
    class Counting(nn.Module):  # with the signature of Tianshou's actors
        calls = 0

        def forward(self, obs, state=None, info=None):
            self.calls += 1
            return obs.flatten(1)[:, 3:11] / self.calls, state

    env, steps = twin(), iter(range(1, 7))
    expected = direct(lambda seen: seen[3:11] / next(steps), env)
    assert evaluate(env, as_agent(Counting(), env)).mean_objective == expected


def test_each_transmitter_gets_one_too():
    parallel = pytest.importorskip("mimo_gym.envs.multiagent").MIMOParallelEnv
    env = parallel(env_id("ic", True), **ENV)
    layer = nn.Linear(env.observation_space("transmitter_0").shape[0], 4)
    networks = layer, nn.Sequential(nn.Flatten(), nn.Dropout(), layer)
    plain, batched = (evaluate(twin(), as_agent(one, env)).mean_objective for one in networks)
    assert batched == pytest.approx(plain, rel=1e-6)


def test_a_module_that_fits_in_neither_form_shows_both_errors():
    agent = as_agent(nn.Sequential(nn.Flatten(), nn.Linear(9, 8)), twin())
    with pytest.raises(IndexError, match=r"(?s)Dimension out of range.*batch axis.*1x35 and 9x8"):
        evaluate(twin(), agent)
